"""Which cases and times train a basis, and whether those cases can share one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmspod.api.case import Case, check_distinct
from vmspod.api.imported import check_common_start
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.weights import time_weights
from vmspod.dns.clock import count_until
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.matrices import MatrixEquation
from vmspod.fem.solvers import is_definite
from vmspod.keys.derived import used_in


@dataclass(frozen=True, order=True)
class PodSettings:
    """The keys of `pod` that a grid can vary."""

    inner_product: str
    center: bool
    difference_quotients: bool


@dataclass(frozen=True)
class Training:
    """What decides a basis: the snapshots of some `cases` up to a time, and the POD's settings."""

    cases: tuple[Case, ...]
    pod: PodSettings
    until: float | None = None

    def count(self, case: Case) -> int:
        """Count the snapshots of `case` that lie in the training time."""
        return count_until(case.times, self.until)

    @property
    def counts(self) -> list[int]:
        return list(map(self.count, self.cases))

    @property
    def times(self) -> list[Array]:
        """The training times of each case."""
        return [case.times[: self.count(case)] for case in self.cases]

    def has_run(self, case: Case) -> bool:
        """Return True if `case` is a training case, though it may last longer."""
        return any(case.is_run_of(trained) for trained in self.cases)

    def seen(self, case: Case) -> int | None:
        """Return the number of snapshots at which `until` splits a training case, or else None."""
        return self.count(case) if self.until is not None and self.has_run(case) else None

    def has_seen_all(self, case: Case) -> bool:
        """Return True if the basis has seen every snapshot of `case`."""
        return self.has_run(case) and self.count(case) == case.clock.snapshots

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest training value of each parameter that can change the state."""
        first = self.cases[0]
        deciding = {
            "eps",
            *first.problem.deciding_names,
            *used_in(first.problem.keys.eps_formula or 0),
        }
        is_imported = first.imported or first.dns.snapshots  # whose solver may be yet to run
        names = [name for name in first.values if name in deciding or is_imported]
        values = {name: [case.values[name] for case in self.cases] for name in names}
        return {name: (min(seen), max(seen)) for name, seen in values.items()}

    def is_spoilt_at(self, revision: int) -> bool:
        """Return True if a store of that `revision` may have wrong time weights or a wrong rank."""
        weights = time_weights(*self.times)
        is_rounded = any(c.imported and any(c.imported.rounding.values()) for c in self.cases)
        return revision < 3 and (is_rounded or bool(np.any(weights != 1)))

    def check_keys(self, until_key: str) -> None:
        """Raise if a setting speaks of time in a steady problem. This needs no mesh."""
        if self.cases[0].is_steady and (self.until is not None or self.pod.difference_quotients):
            key = "pod.difference_quotients" if self.until is None else until_key
            raise VmspodError(f"{key}: a steady problem has no time; leave it out")

    def check(self, until_key: str) -> None:
        """Raise unless the cases can share a basis."""
        check_distinct(self.cases)
        first = self.cases[0]
        self.check_keys(until_key)
        for case in self.cases[1:]:
            _check_alike(case, first)
            if case.has_equation:
                self.check_dirichlet(case.system())
        if self.until is not None and min(map(self.count, self.cases)) < 2:
            raise VmspodError(f"{until_key}: {self.until:g} is before the second snapshot")
        if self.pod.inner_product != "l2":
            first.problem.check_stiffness(f"pod.inner_product: {self.pod.inner_product}")
        if self.pod.inner_product == "h1_semi" and not self._holds_each_field():
            raise VmspodError(
                "pod.inner_product: h1_semi is no norm without Dirichlet data; use h1"
            )

    def check_dirichlet(self, system: Equation | None) -> None:
        """Raise unless `system` fixes the unknowns at which the modes vanish, and no others."""
        if _fixed_unknowns(system) != self._fixed:
            raise VmspodError(
                "problem.boundary: these cases have different Dirichlet facets or slip walls, as a "
                "`where` can give them, so they cannot share a basis"
            )

    def _holds_each_field(self) -> bool:
        system = self.cases[0].system_if_any()
        if isinstance(system, MatrixEquation):  # its Dirichlet unknowns may have been taken out
            return is_definite(system.space.stiffness[system.free][:, system.free])
        return system is not None and all(len(part.fixed) for part in system.parts.values())

    @cached_property
    def _fixed(self) -> frozenset[int]:
        return _fixed_unknowns(self.cases[0].system_if_any())


def _fixed_unknowns(system: Equation | None) -> frozenset[int]:
    """Return the Dirichlet unknowns, and the tied ones as negative numbers."""
    return frozenset() if system is None else frozenset([*system.fixed, *(-1 - system.ties.tied)])


def _check_alike(case: Case, first: Case) -> None:
    """A ROM steps as its training runs do, so they must agree on how."""
    are_imported = case.imported is not None and first.imported is not None
    same = {
        "their nodes": case.has_nodes(first.space.nodes.T),
        "`mass` and `stiffness`": case.problem.products == first.problem.products,
        "their fields": [*case.layout.items()] == [*first.layout.items()],
        "problem.steady": case.is_steady == first.is_steady,
        "dt": np.isclose(case.clock.dt, first.clock.dt, rtol=1e-9, atol=0),
        "snapshot_every": case.imported or case.clock.every == first.clock.every,
        "scheme": case.clock.scheme == first.clock.scheme,
        "nonlinearity": case.clock.implicit == first.clock.implicit
        or (case.chooses_its_steps and first.chooses_its_steps),
        "stabilization": case.dns.stabilization == first.dns.stabilization,
        "start_time": are_imported or np.isclose(case.times[0], first.times[0], rtol=1e-9, atol=0),
        "equation": case.problem.equation is first.problem.equation,
        "parameters": case.values.keys() == first.values.keys(),
        "the names of their signals": case.inputs.keys() == first.inputs.keys(),
    }
    for key, agrees in same.items():
        if not agrees:
            raise VmspodError(f"snapshots: the runs of one basis must agree in {key}")
    if are_imported and case.has_equation and not case.is_steady:
        check_common_start(case, first, f"the series at {case.description}")
