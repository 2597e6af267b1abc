"""One case of a problem, on its space and its clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.setup import Setup
from vmspod.base.arrays import Array, Sparse
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import PanelSource
from vmspod.dns.reduced import Offset
from vmspod.dns.steps.dns import panel_source
from vmspod.fem.errors import ErrorQuadrature, Errors
from vmspod.fem.space import Space
from vmspod.keys import schema
from vmspod.keys.clock import stepping
from vmspod.rom.lifting import lifting, no_lifting


@dataclass(frozen=True)
class DiscreteProblem:
    """A problem at some `values`, with the settings of its DNS.

    It holds no matrices, so that a basis can keep one for each of its training cases.
    """

    setup: Setup
    values: Values
    dns: schema.Dns
    clock: Clock
    refine: int = 0
    imported: bool = False  # whether its snapshots come from another solver
    given_times: Array | None = None  # theirs, where no equation sets the clock

    @property
    def space(self) -> Space:
        return self.setup.space(self.refine, self.dns.degree)

    @property
    def times(self) -> Array:
        """The times (snapshots) at which solutions are kept."""
        return self.clock.snapshot_times if self.given_times is None else self.given_times

    @property
    def has_equation(self) -> bool:
        return self.setup.problem.has_equation

    @property
    def starts_from_a_snapshot(self) -> bool:
        """Whether a ROM's initial state comes from snapshots, and not from the formulas."""
        return self.imported or self.dns.start_time > 0

    @property
    def probes(self) -> Sparse | None:
        return self.setup.probes(self.space)

    def changed(
        self, values: Values | None = None, clock: Clock | None = None, setup: Setup | None = None
    ) -> DiscreteProblem:
        """The same settings at other values, on another clock, or for another problem."""
        if setup is not None and self.imported:
            setup = setup.on_elements(self.dns.degree)
        return DiscreteProblem(
            setup or self.setup,
            values or self.values,
            self.dns,
            clock or self.clock,
            self.refine,
            self.imported,
            self.given_times if clock is None else None,
        )

    def system(self) -> Equation:
        """A new system, which assembles its matrices when they are first used."""
        if not self.has_equation:
            raise VmspodError("this needs an equation; give problem.convection")
        formulas = self.setup.formulas(self.refine, self.values)
        plain = self.dns.method == "plain"
        return self.setup.equation(
            self.space, formulas, self.dns.quadrature_points, plain, self.dns.grad_div
        )

    def system_if_any(self) -> Equation | None:
        return self.system() if self.has_equation else None

    # A subclass may know these three beforehand.

    def panels(self, system: Equation) -> PanelSource:
        """Where the system's loads come from."""
        return panel_source(self.dns.method)

    def lifting(self, system: Equation | None) -> Offset:
        """E d(t) at every step."""
        if system is None:
            return no_lifting(self.clock, self.space.size)
        return lifting(system, self.clock)

    def errors(self, system: Equation) -> Errors | None:
        """The errors against the exact solution, if there is one, for one pass over the times."""
        exact = system.data.exact
        return None if exact is None else ErrorQuadrature(system.space, exact)


def discretized(setup: Setup, values: Values, dns: schema.Dns, refine: int = 0) -> DiscreteProblem:
    """The case that vmspod's own DNS solves with these settings."""
    if not setup.problem.has_equation:
        raise VmspodError("problem.convection: this key is required; write [0, 0] for none")
    if setup.problem.end_time is None:
        raise VmspodError("problem.end_time: this key is required")
    if dns.dt is None:
        raise VmspodError("dns.dt: this key is required")
    clock = stepping(first_step(setup, dns, dns.dt), dns.start_time, setup.problem.end_time)
    return DiscreteProblem(setup, values, dns, clock, refine)


def first_step(setup: Setup, dns: schema.Dns, dt: float, start: float = 0.0) -> Clock:
    """A clock with the scheme of these settings, and no steps yet."""
    is_linear = setup.problem.has_equation and setup.equation.is_linear
    implicit = dns.nonlinearity == "implicit" and not is_linear
    return Clock(dt, 0, dns.snapshot_every, dns.scheme, start, implicit=implicit)


def has_same_nodes(space: Space, points: Array) -> bool:
    """Whether `points` (nodes, dimension) are the nodes of a space, in their order."""
    if points.shape != space.nodes.T.shape:
        return False
    if not points.size:
        return True
    # Release 0.1.0 stored the points of OpenFOAM's meshes in single precision.
    return bool(np.abs(points - space.nodes.T).max() <= 1e-3 * space.cell_sizes.min())
