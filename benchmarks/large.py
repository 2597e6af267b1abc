"""The POD, dmd and its errors on large data of full rank, beside NumPy, opinf and pyMOR.

python -m benchmarks.large

All get the same array in single precision, and work in double precision unless their row says
otherwise. The times are the processor's, with one thread.
"""

from collections.abc import Callable
from functools import partial
from time import process_time
from typing import TypeVar

import numpy as np
import opinf
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks import with_pymor
from benchmarks.table import Table
from benchmarks.turbulence import turbulence
from vmspod.base.arrays import Array

SNAPSHOTS = 500
UNKNOWNS = 160_000
R = 20
REPEATS = 3

Result = TypeVar("Result")


def with_vmspod(snapshots: Array) -> tuple[Array, float]:
    """Return the eigenvalues, and the mean distance of dmd from the snapshots."""
    run = vmspod.Snapshots(snapshots)
    basis = vmspod.pod(run)
    rom = vmspod.project(None, basis, "dmd", r=R, ridge=0)
    return basis.eigenvalues, vmspod.compare(rom.solve(), run)["error_dns"]


def with_numpy(snapshots: Array, precision: type = float) -> tuple[Array, float]:
    """Do the same by the method of snapshots. The errors too need only the correlation matrix."""
    centred = snapshots - snapshots.mean(axis=0, dtype=precision)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    coefficients = (vectors * np.sqrt(np.abs(values)))[:, ::-1]
    kept = coefficients[:, :R]
    step = np.linalg.lstsq(np.insert(kept[:-1], 0, 1, axis=1), kept[1:])[0]
    predicted = np.zeros_like(coefficients)
    predicted[0, :R] = kept[0]
    for n in range(1, len(kept)):
        predicted[n, :R] = step[0] + predicted[n - 1, :R] @ step[1:]
    return values[::-1] / len(values), np.linalg.norm(predicted - coefficients, axis=1).mean()


def modes_of_vmspod(snapshots: Array) -> Array:
    return vmspod.pod(vmspod.Snapshots(snapshots)).leading(R)


def modes_of_opinf(snapshots: Array) -> Array:
    centred = snapshots - snapshots.mean(axis=0, dtype=float)
    basis = opinf.basis.PODBasis(num_vectors=R, svdsolver="method-of-snapshots")
    return basis.fit(centred.T).entries.T


def modes_of_pymor(snapshots: Array) -> Array:
    return with_pymor.method_of_snapshots(snapshots.astype(float), None, R)


def streamed(snapshots: Array) -> Array:
    """Return the eigenvalues of the streaming factorization."""
    return vmspod.pod(vmspod.Snapshots(snapshots, method="plain")).eigenvalues


def measured(
    work: Callable[[Array], Result], snapshots: Array, repeats: int = REPEATS
) -> tuple[float, Result]:
    """Return the median of the processor's seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = process_time()
        result = work(snapshots)
        seconds.append(process_time() - started)
    return float(np.median(seconds)), result


def main() -> None:
    snapshots = np.array(list(turbulence(SNAPSHOTS, UNKNOWNS)))
    size = f"{SNAPSHOTS} x {UNKNOWNS:,}"
    table = Table()
    with threadpool_limits(1):
        ours, (eigenvalues, own_error) = measured(with_vmspod, snapshots)
        theirs, (_, error) = measured(with_numpy, snapshots)
        work = f"POD of {size} at rank {len(eigenvalues)}, dmd and errors"
        table.compare(work, ours, "NumPy", theirs, 0.5, f"errors {own_error:.6g} and {error:.6g}")
        theirs, (rounded, _) = measured(partial(with_numpy, precision=np.float32), snapshots)
        gap = np.abs(rounded[: len(eigenvalues)] / eigenvalues - 1).max()
        agreement = f"eigenvalues within {gap:.1g}"
        table.compare(work, ours, "NumPy in single precision", theirs, agreement=agreement)

        work = f"POD of {size}, {R} modes"
        ours, own_modes = measured(modes_of_vmspod, snapshots)
        for peer, modes_of in [("opinf", modes_of_opinf), ("pyMOR", modes_of_pymor)]:
            theirs, modes = measured(modes_of, snapshots)
            gap = np.abs(np.abs(own_modes @ modes.T) - np.eye(R)).max()
            table.compare(work, ours, peer, theirs, agreement=f"modes within {gap:.1g}")

        theirs, expected = measured(streamed, snapshots, repeats=1)
        gap = np.abs(eigenvalues / expected[: len(eigenvalues)] - 1).max()
        agreement = f"{len(eigenvalues)} of {len(expected)} eigenvalues, each within {gap:.1g}"
        table.compare(work, ours, "The streaming factorization", theirs, agreement=agreement)
    print(table)


if __name__ == "__main__":
    main()
