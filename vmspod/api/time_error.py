"""An estimate of a DNS's own error from its time step, which needs no second DNS.

With enough modes, the Galerkin ROM of a DNS has the same error in time as the DNS. So the ROM is
solved with the steps dt and 2 dt, and by Richardson's extrapolation

    ‖u_dt - u‖ ≈ ‖u_2dt - u_dt‖ / (2^order - 1).

`error_dt` is the mean of this over time, divided by the DNS's variation. The ROM has SUPG if the
DNS has, and an L² basis of its own. The estimate is no bound, and says nothing of the mesh's error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from vmspod.api.basis import Basis
from vmspod.api.case import Case
from vmspod.api.closure import Closure
from vmspod.api.pod import decomposed
from vmspod.api.reduction import Reduction
from vmspod.api.rows import Rows
from vmspod.api.snapshots import Snapshots
from vmspod.api.training import PodSettings, Training
from vmspod.base.arrays import Array
from vmspod.base.spill import spill_folder
from vmspod.rom.models import MODELS
from vmspod.rom.targets import Splitter, variation

_MOST_SNAPSHOTS = 100
_FEWEST_MODES = 30  # on a large mesh
_FOLLOWS = 0.1  # the error_relative up to which the ROM stands for its DNS


def error_dt(dns: Snapshots) -> float | None:
    """Estimate the `error_relative` of `dns` against the same mesh's solution with no time error.

    There is no estimate for imported snapshots, an unstable DNS or a run of under four steps. Nor
    is there one if no ROM follows the DNS, as in irregular flow.
    """
    if dns.case.imported is not None or dns.case.clock.steps < 4 or dns.unstable:
        return None
    dns = _thinned(dns)
    with spill_folder() as spill:
        basis = decomposed([dns], Training((dns.case,), PodSettings("l2", True, False)), spill)
        return _from_two_steps(dns, basis) if basis.rank else None


def _from_two_steps(dns: Snapshots, basis: Basis) -> float | None:
    case, clock = dns.case, dns.case.clock
    r = _affordable_modes(case)
    model = MODELS["supg" if case.dns.stabilization == "supg" else "galerkin"]
    reduction = Reduction(basis, case, r, {model.form} - {"galerkin"})

    # Double steps meet every snapshot if an even number of steps lies between them.
    stride = 1 if clock.every % 2 == 0 else 2
    every = stride * clock.every // 2
    steps = (clock.snapshots - 1) // stride * every
    doubled = replace(
        clock, dt=2 * clock.dt, steps=steps, every=every, start=clock.time_of(0), skipped=0
    )
    if steps < 2:
        return None
    projection, coarse_projection, offset = reduction.at_two_steps(doubled, dns)
    fine, coarse = (Closure(model, {}).solve(each) for each in (projection, coarse_projection))
    if fine.diverged or coarse.diverged:
        return None

    size = variation(basis.space.mass, dns.blocks, dns.times).mean()
    target = (
        Splitter(basis.space, reduction.modes).compare(dns.times, offset, dns.blocks(), None).dns
    )
    assert target is not None
    if not target.distances(projection.coordinates(fine.coefficients)).mean() < _FOLLOWS * size:
        return None
    difference = projection.coordinates(fine.coefficients[::stride] - coarse.coefficients)
    order = 2 if clock.scheme == "bdf2" else 1
    return float(np.linalg.norm(difference, axis=1).mean() / size / (2**order - 1))


def _affordable_modes(case: Case) -> int:
    """Choose r. The modes take r values for each unknown, and a quadratic term r³ operations."""
    size = case.space.size
    r = min(80, 2e7 / size) if case.problem.is_linear else min(60, np.cbrt(1e9 / size))
    return max(_FEWEST_MODES, int(r))


def _thinned(dns: Snapshots) -> Snapshots:
    """Return at most _MOST_SNAPSHOTS of `dns`, evenly spaced, whose POD costs little."""
    stride = ceil((len(dns) - 1) / _MOST_SNAPSHOTS)
    case = dns.case
    keys = case.dns.model_copy(update={"snapshot_every": stride * case.dns.snapshot_every})
    return Snapshots.of(replace(case, dns=keys, check=False), _Every(stride, dns.rows))


@dataclass(frozen=True)
class _Every:
    """Every `stride`-th snapshot of some `rows`."""

    stride: int
    rows: Rows
    names: Sequence[str] = ("snapshots",)

    def read(self, name: str, rows: slice) -> Array:
        first, last = self.stride * rows.start, self.stride * (rows.stop - 1)
        return self.rows.read(name, slice(first, last + 1, self.stride))
