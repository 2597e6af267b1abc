"""Whether a DNS can be trusted, judged from its snapshots.

For a nonlinear equation, a cheap pass over the snapshots raises suspicions. A few more steps then
settle each of them, so that a sudden start, a front or a quick forcing is not taken for an
instability. Transport is stable at any dt, but without SUPG it can have wiggles in space.

The tests find gross faults only. The constants below have their thresholds.

- A sawtooth: from a snapshot at which u and its extrapolation w differ, some more steps are taken.
  At some node, u turns back at most of them, and does not die down. A sawtooth is missed if it ends
  before `dns.start_time`, or within the first steps.
- A blow-up: |u| passes several times the largest value that the same data give without convection.
- A failed implicit step, or a steady solve that has not converged: a snapshot differs from its w.
- Gross wiggles, in transport: in a sampled snapshot, u swings three times in a row from node to
  node along the flow, in a cell whose Péclet number is above 1.
- A coarse mesh: in over a quarter of the sampled snapshots, u crosses much of its range within a
  cell whose Reynolds number is high.
- Aliasing: u_t is mostly far larger than the differences of the snapshots show.

The first four make a run `unstable`. A coarse mesh gets a warning, and an aliased run gets no
frequencies.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vmspod.base.arrays import Array, largest, thinned
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN
from vmspod.dns.clock import EULER, Clock, changes_between_snapshots
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.burgers import Burgers
from vmspod.dns.equations.coupled import Carried, Coupled
from vmspod.dns.equations.transport import Transport
from vmspod.dns.steps.dns import Checkpoint, Dns
from vmspod.dns.steps.history import RecentStates
from vmspod.dns.steps.pace import Pace
from vmspod.dns.system import BoundaryValueSolver
from vmspod.fem.probes import probes_inside

_BLOW_UP = 5  # times the largest |u| that the same data give without convection
_SAWTOOTH = 0.02  # of the largest |u|, from one step to the next
_OWN_SHARE = 0.2  # of the largest change; smaller teeth may be overtones of a quick forcing
_TRIAL_STEPS = 12
_MOST_TRIALS = 6
_STEPS_PER_TRIAL = 100  # of the run, so that the trials cost little beside it
_START_STEPS = 20  # in which a sudden start may ring
_SAMPLES = 12
_STEEP = 0.4  # of the range of u, within one cell
# Burgers' fronts ring at once. A flow's boundary layers are as thin as the root of eps only.
_CELL_REYNOLDS_OF_SCALARS = 20
_CELL_REYNOLDS_OF_FLOWS = 200
_WIGGLE = 0.25  # of the range of u, in each of three swings from node to node
_OVERSHOOT = 1.2  # times the range of the data, within which u may wiggle twice as much
_STEEPEST_CELLS = 200


_NOT_FOUND = (
    "Newton's method does not converge, so the state is only its last guess. There may be no "
    "steady state, or none on this mesh: refine it, give a problem.initial near the solution, or "
    "solve in time"
)


@dataclass(frozen=True)
class Health:
    """What is wrong with a run. Each of the `warnings` has a time, a place and a remedy."""

    unstable: bool = False  # it has a sawtooth or wiggles, blows up, or has not converged
    aliased: bool = False  # it changes too quickly for its snapshots to show a frequency
    warnings: list[str] = field(default_factory=list)
    has_wiggles: bool = False  # of the kind that SUPG removes


Blocks = Callable[[], Iterable[tuple[Array, Array]]]  # (snapshots, unknowns) of u and of w


def examine(system: Equation, clock: Clock, blocks: Blocks, read: Callable[[int], Array]) -> Health:
    """Judge each field of a DNS. `read` gives the snapshot of a number, and `blocks` gives all."""
    for name, part in system.parts.items():
        if isinstance(part, Transport) and not isinstance(part, Carried):
            own = system.space.unknowns_of(name)
            health = examine_transport(part, clock, lambda n, own=own: read(n)[own])  # type: ignore[misc]
            if health.unstable:
                return health
    if system.is_linear:
        return Health()

    runs = [_Run(system, name, clock, blocks()) for name in system.parts]
    if clock.is_steady:
        aliased = False
        instability = None if runs[0].first_extrapolated is None else _NOT_FOUND
    else:
        aliased = _is_aliased(runs[0])
        instability = _failed_step(runs[0]) or _blow_up(runs[0])
    for run in runs:
        instability = instability or _sawtooth(run)
    if instability:
        return Health(unstable=True, aliased=aliased, warnings=[instability])
    return Health(aliased=aliased, warnings=[w for run in runs for w in _coarse_mesh(run)])


def examine_transport(system: Transport, clock: Clock, read: Callable[[int], Array]) -> Health:
    """Look for gross wiggles in a DNS without SUPG. `read` gives the snapshot of a number.

    Wiggles are three swings in a row, from node to node along the flow, where convection outweighs
    diffusion within a cell. A front or a peak has fewer. They are measured against the range of u,
    so neither units nor an offset matter.
    """
    numbers = _sampled(clock)
    times = clock.snapshot_times
    if not any(_is_convective(system, times[n]).any() for n in thinned(numbers, 3)):
        return Health()
    states = {n: read(n) for n in numbers}
    start = states[0][system.fixed] if clock.is_steady else system.initial_state
    spread = np.ptp(np.hstack([start, *states.values()]))
    if spread <= 1e-9 * largest(states[numbers[0]]):
        return Health()  # u is constant but for rounding
    given = np.hstack([start, *(u[system.fixed] for u in states.values())])
    given_spread = np.ptp(given) if len(given) else 0.0
    least = spread * (_WIGGLE if spread > _OVERSHOOT * given_spread else 2 * _WIGGLE)
    # Rough initial data are carried along as they are, and that is no fault of the scheme.
    if not clock.is_steady:
        least = max(least, 2 * _largest_wiggle(system, start, times[1], least / 2)[0])
    for n, u in states.items():
        height, point = _largest_wiggle(system, u, times[n], least)
        if height > least:
            warning = (
                f"it has gross wiggles{_when(clock, times[n])} near {_place(point)}: "
                f"{next(iter(system.parts))} swings from node to node by {height / spread:.0%} of "
                "its range, since the mesh does not "
                "resolve a layer. Set dns.stabilization: supg, or refine the mesh there"
            )
            return Health(unstable=True, warnings=[warning], has_wiggles=True)
    return Health()


def _sampled(clock: Clock) -> list[int]:
    """Choose some snapshots that the DNS has computed, which an initial state is not."""
    return thinned(list(range(0 if clock.is_steady else 1, clock.snapshots)), _SAMPLES)


def _when(clock: Clock, time: float) -> str:
    return "" if clock.is_steady else f" at t = {time:g},"


def _is_convective(system: Transport, time: float) -> np.ndarray:
    """Mark the cells whose Péclet number ‖b‖ h / (2 m eps κ) is above 1."""
    space = system.space
    centroids = space.domain.centroids
    speeds = np.linalg.norm(system.coefficients.velocity(centroids, time), axis=0)
    if not speeds.any():
        return speeds > 0
    return speeds * space.cell_sizes > 2 * space.degree * system.diffusivity.at(centroids)


def _largest_wiggle(system: Transport, u: Array, time: float, least: float) -> tuple[float, Array]:
    """Return the height and the place of the largest wiggle. Any below `least` may be missed."""
    space = system.space
    jumps = np.ptp(u[space.cells], axis=1)
    cells = np.flatnonzero(jumps > least)
    if len(cells):
        cells = cells[_is_convective(system, time)[cells]]
    if not len(cells):
        return 0.0, space.nodes[:, 0]
    cells = cells[np.argsort(-jumps[cells], kind="stable")[:_STEEPEST_CELLS]]
    nodes = space.nodes.T[space.cells[cells]]  # (cells, nodes, dimension)
    along = system.coefficients.velocity(nodes.mean(axis=1).T, time).T
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    spacings = np.ptp(np.vecdot(nodes, along[:, None]), axis=1) / space.degree
    steps = np.arange(-3, 4)[:, None] * (spacings[:, None] * along)[:, None, None]
    points = nodes[:, :, None] + steps  # seven on the line of the flow through each node
    matrix, inside = probes_inside(space, points.reshape(-1, space.dimension))
    values = np.full(len(inside), np.nan)
    values[inside] = matrix @ u
    swings = sliding_window_view(np.diff(values.reshape(-1, 7)), 3, axis=1) * [1, -1, 1]
    heights = np.nan_to_num(np.maximum(swings.min(axis=2), -swings.max(axis=2))).max(axis=1)
    return max(heights.max(), 0.0), nodes.reshape(-1, space.dimension)[heights.argmax()]


class _State(NamedTuple):
    step: int  # counted from the start, with the skipped steps
    u: Array
    w: Array


class _Run:
    """What one pass over the snapshots keeps of them, for the field `name`."""

    def __init__(
        self, system: Equation, name: str, clock: Clock, blocks: Iterable[tuple[Array, Array]]
    ) -> None:
        self.system = system
        self.name = name
        self.part = system.parts[name]
        self.own = system.space.unknowns_of(name)
        self.clock = clock.with_skipped_steps()
        self.times = clock.snapshot_times
        self.peaks: list[float] = []  # the largest |u| of each snapshot
        self.peak_nodes: list[int] = []
        self.samples: list[tuple[_State, Array]] = []  # each with its rate since the last snapshot
        self.suspects: dict[int, _State] = {}  # in each stretch of time, where u is farthest from w
        self.first_extrapolated: int | None = None  # the snapshot after a failed implicit step

        count = len(self.times)
        sampled = set(_sampled(clock))
        stretches = min(_MOST_TRIALS, 2 + self.clock.steps // _STEPS_PER_TRIAL)
        gaps = np.zeros(stretches)
        last = np.zeros(system.space.size)
        for n, (u, w) in enumerate(pair for block in blocks for pair in zip(*block, strict=True)):
            state = _State(clock.skipped + n * clock.every, u.copy(), w.copy())
            sizes = self.sizes(u)
            self.peaks.append(sizes.max())
            self.peak_nodes.append(int(sizes.argmax()))
            if n in sampled:
                self.samples.append((state, (u - last) / (clock.every * clock.dt)))
            last = u
            gap = self.sizes(u - w).max()
            if clock.implicit and (u != w).any() and self.first_extrapolated is None:
                self.first_extrapolated = n
            stretch = n * stretches // count
            if state.step > _START_STEPS and gap > max(gaps[stretch], _SAWTOOTH * sizes.max()):
                gaps[stretch] = gap
                self.suspects[stretch] = state

    def sizes(self, u: Array) -> Array:
        """Return the size of the field at each node, from a state u of all fields."""
        return np.linalg.norm(u[self.own].reshape(self.part.space.components, -1), axis=0)

    def rate(self, state: _State) -> Array:
        """Return the scheme's u_t at a snapshot, from M u_t = F - A(w) u."""
        form = self.system.galerkin
        times = self.clock.times_of(np.maximum(state.step - np.arange(3), 0))
        forces = form.load(times[:1])[0] - form.forces(times[0], state.u, state.w)
        weights = np.array(self.clock.weights(state.step)) / self.clock.dt
        return self._mass_solver(forces, weights @ self.system.dirichlet.values(times))

    @cached_property
    def _mass_solver(self) -> BoundaryValueSolver:
        return self.system.solver(self.system.galerkin.mass)


def _failed_step(run: _Run) -> str | None:
    n = run.first_extrapolated
    if n is None:
        return None
    node = run.peak_nodes[n]
    return (
        f"an implicit step before t = {run.times[n]:g} does not converge, so the later steps are "
        f"extrapolated. By then |u| reaches {run.peaks[n]:.3g} near "
        f"{_place(run.system.space.nodes[:, node])}. {_remedy(run, node)}"
    )


def _blow_up(run: _Run) -> str | None:
    """Look for a |u| many times larger than the same problem has without convection.

    Convection only moves energy about. The problem without it still has the nozzles and forcing.
    """
    system = run.system
    if isinstance(system, Coupled) and system.reacts:
        return None  # a reaction may well make u grow, and `check_step` has watched it
    peak = max(run.peaks)
    if peak * _speed_per_unit(run.part) * np.ptp(system.space.nodes, axis=1).max() <= system.eps:
        return None  # convection plays no part, as in a fluid at rest
    form = system.galerkin
    linear = replace(form, terms=tuple(term for term in form.terms if term is not form.quadratic))
    boundary = run.part.dirichlet.values(np.array(thinned(list(run.clock.times), 200)))
    driven = largest(boundary) if boundary.size else 0.0
    states = iter(Dns(system, linear, replace(run.clock, every=1), "plain"))
    while peak > _BLOW_UP * driven:
        u = next(states, None)
        if u is None:
            return _blow_up_warning(run, driven)
        driven = max(driven, run.sizes(u).max())
    return None


def _blow_up_warning(run: _Run, driven: float) -> str:
    first = int(np.argmax(np.array(run.peaks) > _BLOW_UP * driven))
    node = run.peak_nodes[first]
    return (
        f"it blows up by t = {run.times[first]:g}, near {_place(run.system.space.nodes[:, node])}: "
        f"|u| reaches {max(run.peaks):.3g}, where the data account for {driven:.3g}. "
        f"{_remedy(run, node)}"
    )


def _remedy(run: _Run, node: int) -> str:
    """Say what to do about a solution that grows too large at `node`."""
    space = run.system.space
    neighbours = space.cells[(space.cells == node).any(axis=1)]
    if np.isin(neighbours, space.mesh.facets[:, run.system.open_facets]).any():
        return (
            "That is at an open boundary, where backflow brings in energy without limit. Give "
            "that part Dirichlet data, move it downstream, or refine the mesh there"
        )
    remedy = f"Lower dns.dt from {run.clock.dt:g}, or refine the mesh there"
    return remedy if run.clock.implicit else f"{remedy}, or set dns.nonlinearity: implicit"


def _sawtooth(run: _Run) -> str | None:
    """Look for a node at which u turns back at almost every step, and goes on doing so."""
    for state in run.suspects.values():
        states = _next_states(run, state)
        if len(states) < _TRIAL_STEPS // 2:
            continue
        changes = np.diff(states[:, run.own], axis=0)
        # A tooth is the smaller of two successive changes, if they are opposed.
        opposed = changes[1:] * changes[:-1] < 0
        teeth = opposed * np.minimum(np.abs(changes[1:]), np.abs(changes[:-1]))
        early, late = (np.median(half, axis=0) for half in np.array_split(teeth, 2))
        lasting = np.where(late > early / 2, np.minimum(early, late), 0)
        height = lasting.max() / run.sizes(state.u).max()
        if height > _SAWTOOTH / 2 and lasting.max() > _OWN_SHARE * largest(changes):
            space = run.system.space
            place = _place(space.nodes[:, lasting.argmax() % space.node_count])
            return (
                f"it has a sawtooth at t = {run.clock.time_of(state.step):g}, near {place}: "
                f"{run.name} jumps back and forth by {height:.0%} of its largest size at every "
                f"step. Lower dns.dt from {run.clock.dt:g}"
                + ("" if run.clock.implicit else ", or set dns.nonlinearity: implicit")
            )
    return None


def _next_states(run: _Run, state: _State) -> Array:
    """Return a snapshot, and the states of the steps that followed it."""
    step, u, w = state
    if run.clock.weights(step) == EULER:
        before = w
    else:  # from dt u_t = 3/2 u - 2 u^n + 1/2 u^{n-1}, and w = 2 u^n - u^{n-1}
        before = 1.5 * u - 0.5 * w - run.clock.dt * run.rate(state)
    history = RecentStates.at_rest(before, step - 1)
    history.append(u)
    clock = replace(run.clock, steps=step + _TRIAL_STEPS, every=1)
    start = Checkpoint(step, history, Pace())
    states = [u]
    with suppress(VmspodError):  # the data need not reach beyond the end time
        for following in Dns(run.system, run.system.galerkin, clock, start=start):
            states.append(following)
    return np.array(states)


def _coarse_mesh(run: _Run) -> list[str]:
    """Warn if a field often crosses much of its range within a cell, in spite of diffusion."""
    part = run.part
    space = part.space
    if isinstance(part, Transport) and not isinstance(part, Carried):
        return []  # `examine_transport` has judged it
    is_carried = isinstance(part, Carried)
    diffusivity = part.diffusivity.at(space.domain.centroids) if is_carried else part.eps  # type: ignore[attr-defined]
    limit = _CELL_REYNOLDS_OF_FLOWS if part.is_vector or is_carried else _CELL_REYNOLDS_OF_SCALARS
    found = []
    for state, _ in run.samples:
        u = state.u[run.own].reshape(space.components, -1)
        jumps = np.ptp(u[:, space.cells], axis=2).max(axis=0)
        speeds = jumps * _speed_per_unit(part)
        if is_carried:
            velocity = state.u[run.system.space.unknowns_of(MAIN)].reshape(space.dimension, -1)
            speeds = np.linalg.norm(velocity, axis=0)[space.cells].max(axis=1)
        is_steep = jumps > max(_STEEP * np.ptp(u, axis=1).max(), 1e-9 * largest(u))
        with np.errstate(all="ignore"):
            numbers = np.nan_to_num(
                is_steep * speeds * space.cell_sizes / diffusivity, posinf=np.inf
            )
        if numbers.max() > limit:
            found.append((state.step, int(numbers.argmax()), numbers.max()))
    if len(found) <= len(run.samples) / 4:
        return []
    step, cell, number = found[0]
    return [
        f"it is under-resolved{_when(run.clock, run.clock.time_of(step))} near "
        f"{_place(space.domain.centroids[:, cell])}: {run.name} jumps within one cell, whose "
        f"{'Péclet' if is_carried else 'Reynolds'} number is "
        f"{f'{number:,.0f}' if number < np.inf else 'infinite'}. Refine the mesh until that is "
        f"well below {limit}, or raise eps"
    ]


def _is_aliased(run: _Run) -> bool:
    """Return whether u mostly changes much faster than its differences between snapshots show."""
    mass = run.part.space.mass
    duration = run.times[-1] - run.times[0]
    norms = [
        [
            np.sqrt(v @ (mass @ v))
            for v in np.array([state.u, run.rate(state), apparent])[:, run.own]
        ]
        for state, apparent in run.samples
    ]
    sizes, rates, apparent = np.reshape(norms, (-1, 3)).T
    return changes_between_snapshots(sizes, rates, apparent, duration)


def _speed_per_unit(system: Equation) -> float:
    """Return the speed of transport where |u| = 1."""
    return float(np.linalg.norm(system.b)) if isinstance(system, Burgers) else 1.0


def _place(point: Array) -> str:
    return "(" + ", ".join(f"{x:.3g}" for x in point) + ")"
