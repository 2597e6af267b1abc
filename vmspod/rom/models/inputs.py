"""The signals of a problem with no equation, as the inputs f of `opinf` and `dmd`.

No equation says when a signal acts, so each model takes several features of it, and its fit weighs
them. The features are scaled by the signal's deviation in training, so its units do not matter.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.formulas.signal import Signal
from vmspod.rom.models.cases import Arrays, at_steps
from vmspod.rom.projection import Projection

SIGNAL = "signal."  # before a name, for its mean and its standard deviation in training
_ROUNDING = 1e-11  # of a signal's size


def sampled(signals: Mapping[str, Signal], clock: Clock) -> dict[str, Array]:
    """Evaluate `signals` at the steps 0, 1, ... of `clock`, in the order of their names."""
    return {name: np.asarray(signals[name].values({"t": clock.times})) for name in sorted(signals)}


def by_step(signals: Mapping[str, Signal], clock: Clock) -> Array | None:
    """Return `Projection.signals` for a run on `clock`."""
    if not signals:
        return None
    values = np.column_stack([*sampled(signals, clock).values()])
    return np.stack([values[:-1], values[1:]], axis=1)


def describe_signals(runs: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Return each signal's mean and deviation over the training `runs`. A steady one has 0."""
    described = {}
    for name in runs[0]:
        values = np.concatenate([run[name] for run in runs])
        varies = np.ptp(values) > _ROUNDING * largest(values)
        described[SIGNAL + name] = np.array([values.mean(), values.std() if varies else 0.0])
    return described


def check_learned(signals: Mapping[str, Array], described: Arrays) -> None:
    """Raise if one of `signals` leaves a value that it had throughout the training."""
    for name, values in signals.items():
        mean, deviation = described[SIGNAL + name]
        if not deviation and largest(values - mean) > 10 * _ROUNDING * abs(mean):
            raise VmspodError(
                f"problem.data.{name}: opinf and dmd cannot learn how this signal acts, since it "
                f"is {mean:g} throughout their training. Train on times or runs in which it varies"
            )


def signals_of(projection: Projection) -> Array:
    """Return the signals (steps + 1, signals) of a case. Raise unless the fit has learned them."""
    assert projection.signals is not None
    ends = at_steps(projection.signals[:, 1], np.arange(1, projection.clock.steps + 1))
    values = np.vstack([projection.signals[:1, 0], ends])
    data = projection.prepared
    check_learned(dict(zip(signal_names(data), values.T, strict=True)), data)
    return values


def signal_names(data: Arrays) -> list[str]:
    return sorted(key.removeprefix(SIGNAL) for key in data if key.startswith(SIGNAL))


def input_sizes(data: Arrays) -> Array:
    """Return the scale of each column of `inputs`, in which a signal's features lie together."""
    means, deviations = np.array([data[SIGNAL + name] for name in signal_names(data)]).T
    sizes = np.where(deviations > 0, deviations, np.where(means != 0, np.abs(means), 1.0))
    features = data["inputs"].shape[1] // len(sizes)
    return np.repeat(sizes, features) * np.sqrt(features)


def smoothed(data: Arrays, cutoff: float) -> Array:
    """Return the `inputs` without the principal components below `cutoff` of their signal's first.

    Each signal keeps two at least, which for a smooth one are its level and its slope.
    """
    mean = data["inputs"].mean(axis=0)
    kept = []
    for features in np.hsplit(data["inputs"] - mean, len(signal_names(data))):
        left, singular, right = np.linalg.svd(features, full_matrices=False)
        singular[2:] *= singular[2:] > cutoff * singular[0]
        kept.append(left * singular @ right)
    return mean + np.hstack(kept)
