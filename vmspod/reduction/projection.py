"""Projection of a case on a basis: all the work of a ROM that grows with the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from vmspod.common.arrays import Array, Sparse, apply, sandwich
from vmspod.fem import fast_loads
from vmspod.fem.coercivity import coercivity
from vmspod.fem.problem import Clock
from vmspod.fem.system import System, WeakForm
from vmspod.reduction.lifting import Offset
from vmspod.reduction.model import Equations, Probes, ReducedModel, Residual
from vmspod.reduction.pod import tails
from vmspod.reduction.residual import ResidualBuilder
from vmspod.reduction.targets import Splitter


@dataclass(frozen=True)
class Basis:
    """The first r modes (r, unknowns), the mean ū, and all eigenvalues."""

    modes: Array
    mean: Array
    eigenvalues: Array


@dataclass(frozen=True)
class Extras:
    """The optional parts of a reduced model."""

    supg: bool = False
    bound: bool = False
    exact: bool = True
    probes: Sparse | None = None


class Projection(NamedTuple):
    model: ReducedModel
    dns_errors: Array | None  # of the snapshots against the exact solution, where both are known
    measuring_seconds: float  # the time spent on what only the errors need


def project(
    system: System,
    clock: Clock,
    basis: Basis,
    offset: Offset,
    extras: Extras,
    snapshots: Iterable[Array] | None = None,
    initial: Array | None = None,
) -> Projection:
    """The model of u_r = offset(t) + Σ a_j φ_j, and the errors of `snapshots` where known."""
    space, modes = system.space, basis.modes
    builder = None
    if extras.bound and clock.scheme == "euler":
        decay = coercivity(system)
        if decay is not None and decay * clock.dt * clock.steps > -1:
            builder = ResidualBuilder(system, clock, modes, offset, decay)
    galerkin = _equations(system.galerkin, clock, basis, offset, builder)
    residual: Residual | None = builder.finish() if builder else None

    splitter = Splitter(space, modes)
    start = system.initial_state if initial is None else initial
    exact = system.problem.exact if extras.exact else None
    at_snapshots = offset.every(clock.every)
    started = perf_counter()
    comparison = splitter.compare(clock.snapshot_times, at_snapshots, snapshots, exact)
    measuring_seconds = perf_counter() - started
    probes = None
    if extras.probes is not None:
        offsets = at_snapshots.amplitudes @ apply(extras.probes, offset.shapes)
        probes = Probes(offsets, apply(extras.probes, modes))
    model = ReducedModel(
        clock=clock,
        h=space.h,
        degree=space.degree,
        tails=tails(basis.eigenvalues),
        stiffness=sandwich(modes, space.stiffness, modes),
        galerkin=galerkin,
        initial=splitter.split(start - offset.at(slice(0, 1))),
        mean=splitter.split(basis.mean[None].copy()),
        supg=_equations(system.supg, clock, basis, offset) if extras.supg else None,
        exact=comparison.exact,
        dns=comparison.dns,
        residual=residual,
        probes=probes,
    )
    return Projection(model, comparison.dns_errors, measuring_seconds)


def _equations(
    form: WeakForm,
    clock: Clock,
    basis: Basis,
    offset: Offset,
    builder: ResidualBuilder | None = None,
) -> Equations:
    modes = basis.modes
    loads = -clock.rates(offset.amplitudes) @ sandwich(modes, form.mass, offset.shapes).T
    loads -= offset.amplitudes[1:] @ sandwich(modes, form.operator, offset.shapes).T
    for panel in fast_loads.panels(form.load, clock):
        rows = slice(panel.steps.start - 1, panel.steps.stop - 1)
        loads[rows] += panel.weights @ (panel.vectors @ modes.T)
        if builder:
            builder.add(rows, panel)
    return Equations(
        mass=sandwich(modes, form.mass, modes),
        operator=sandwich(modes, form.operator, modes),
        loads=loads,
        operator_on_mean=modes @ (form.operator @ basis.mean),
    )
