"""opinf and dmd beside the opinf package and PyDMD, from an array of snapshots to a prediction.

python -m benchmarks.learned

Both sides get the same plain vectors, the velocities of a small wake. They build a basis and a
model from the earlier ones, and predict all. The times are the processor's, with one thread.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from time import process_time

import numpy as np
import opinf
import pydmd
import yaml
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks.table import Table
from vmspod.base.arrays import Array
from vmspod.rom.models.base import zero_and_decades

DATA = Path(__file__).parents[1] / "tests" / "data"
R = 12
TRAINED = 100  # of 151 snapshots
RIDGES = zero_and_decades(1.0, -10, 2)  # the candidates of `ridge: tuned`
REPEATS = 10

Predictor = Callable[[Array, Array], Array]  # from the training snapshots and all times


def wake() -> tuple[Array, Array]:
    """The snapshots (times, unknowns) and their times."""
    study = yaml.safe_load((DATA / "wake_small.yaml").read_text("utf-8"))
    keys = study["problem"] | {"mesh": DATA / study["problem"]["mesh"]["file"]}
    snapshots = vmspod.simulate(vmspod.Problem(**keys), {"eps": 1e-3}, **study["dns"])
    fields = [snapshots.field(index=n).ravel() for n in range(len(snapshots))]
    return np.array(fields), snapshots.times


def with_vmspod(model: str, ridge: float | str, **steps: object) -> Predictor:
    def predict(training: Array, times: Array) -> Array:
        snapshots = vmspod.Snapshots(training, times[: len(training)], **steps)
        basis = vmspod.pod(snapshots, inner_product="l2")
        degree = {"opinf_degree": 2} if model == "opinf" else {}  # as the opinf package is given
        rom = vmspod.project(None, basis, model, r=R, ridge=ridge, **degree)
        return rom.mean + rom.replace(end_time=times[-1]).solve().coefficients @ rom.modes

    return predict


def with_opinf(training: Array, times: Array) -> Array:
    """The package's own search, with its usual integrator. At s = 1 its penalty is like ours."""
    mean = training.mean(axis=0)
    s = np.sqrt(((training - mean) ** 2).sum(axis=1).mean())
    states = (training - mean).T / s
    seen = times[: len(training)]
    rom = opinf.ROM(
        basis=opinf.basis.PODBasis(num_vectors=R),
        ddt_estimator=opinf.ddt.UniformFiniteDifferencer(seen, "ord6"),
        model=opinf.models.ContinuousModel("cAH", solver=opinf.lstsq.L2Solver()),
    )
    rom.fit_regselect_continuous(np.sqrt(len(seen) * RIDGES), seen, states)
    return mean + s * rom.predict(states[:, 0], times).T


def with_pydmd(training: Array, times: Array) -> Array:
    """One more mode stands for the mean."""
    dmd = pydmd.DMD(svd_rank=R + 1).fit(training.T)
    dmd.dmd_time["tend"] = len(times) - 1
    return dmd.reconstructed_data.real.T


def measured(predict: Predictor, snapshots: Array, times: Array) -> tuple[float, float]:
    """The seconds of one run, and the relative error at the times that were not seen."""
    started = process_time()
    predicted = predict(snapshots[:TRAINED], times)
    seconds = process_time() - started
    distance = np.linalg.norm(predicted - snapshots, axis=1)[TRAINED:].mean()
    variation = np.linalg.norm(snapshots - snapshots.mean(axis=0), axis=1).mean()
    return seconds, distance / variation


def main() -> None:
    snapshots, times = wake()
    # Four steps between snapshots make ours as accurate as the package.
    tuned_opinf = with_vmspod("opinf", "tuned", scheme="bdf2", snapshot_every=4)
    table = Table()
    for work, ours, peer, theirs, target in [
        ("opinf: basis, ridge and prediction", tuned_opinf, "opinf", with_opinf, 5),
        ("dmd: basis, fit and prediction", with_vmspod("dmd", 0), "PyDMD", with_pydmd, 1),
    ]:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the candidates that blow up
            own_runs, their_runs = [], []
            for _ in range(REPEATS):  # in turns, since the machine's speed drifts
                own_runs.append(measured(ours, snapshots, times))
                their_runs.append(measured(theirs, snapshots, times))
        own_seconds, own_error = np.median(own_runs, axis=0)
        seconds, error = np.median(their_runs, axis=0)
        errors = f"errors {own_error:.2g} and {error:.2g}"
        table.compare(work, own_seconds, peer, seconds, target, errors)
    print(table)


if __name__ == "__main__":
    main()
