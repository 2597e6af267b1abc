"""A case that takes its loads, lifting and exact solution from stores that several cases share."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path

from vmspod.api.discrete import DiscreteProblem
from vmspod.base.arrays import Array
from vmspod.base.store import Store
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import Load, Panel, PanelSource
from vmspod.dns.reduced import Offset
from vmspod.dns.steps.exact import ExactPanel, ProjectedErrors
from vmspod.fem.errors import Errors
from vmspod.keys.grid import Case
from vmspod.study.cache import Cache
from vmspod.study.sharing import Sharing


def with_shared_integrals(
    discrete: DiscreteProblem, case: Case, sharing: Sharing, cache: Cache
) -> DiscreteProblem:
    """The same case, able to read whatever it shares."""
    jobs = list(
        filter(None, (sharing.of_case(what, case) for what in ("loads", "lifting", "exact")))
    )
    if not jobs:
        return discrete
    paths = {job.what: cache.names.path(job) for job in jobs}
    own = {member.name: getattr(discrete, member.name) for member in fields(discrete)}
    return _Sharing(**own, paths=paths, share=case.eps / jobs[0].case.eps)


@dataclass(frozen=True)
class _Sharing(DiscreteProblem):
    """Where a store is missing or empty, it computes what it gives, as any case does."""

    paths: dict[str, Path] = field(default_factory=dict)
    share: float = 1.0  # its eps over the largest

    def panels(self, system: Equation) -> PanelSource:
        """Only the loads of the Galerkin form are shared."""
        own = super().panels(system)
        store = self._store("loads")
        if store is None:
            return own

        def panels(load: Load, clock: Clock, first_step: int) -> Iterator[Panel]:
            if load is not system.galerkin.load:
                return own(load, clock, first_step)
            return _stored_loads(store, self.share, system.space.size, first_step)

        return panels

    def lifting(self, system: Equation | None) -> Offset:
        store = self._store("lifting")
        if store is None:
            return super().lifting(system)
        return Offset(store.read("weights_0"), store.read("vectors_0"))

    def errors(self, system: Equation) -> Errors | None:
        store = self._store("exact")
        if store is None:
            return super().errors(system)
        names = ("weights", "vectors", "remainders")
        panels = (
            ExactPanel(*(store.read(f"{name}_{k}") for name in names))
            for k in range(store.attributes["panels"])
        )
        return ProjectedErrors(system.space.mass, panels)

    def _store(self, what: str) -> Store | None:
        if what not in self.paths or not self.paths[what].exists():
            return None
        store = Store(self.paths[what])
        return store if store.attributes["panels"] else None


def _stored_loads(store: Store, share: float, size: int, first_step: int) -> Iterator[Panel]:
    """F = F_0 + share (F_1 - F_0), where F_1 is the load at the largest eps."""
    steps = slice(1, 1)
    for k in range(store.attributes["panels"]):
        weights = store.read(f"weights_{k}")
        steps = slice(steps.stop, steps.stop + len(weights))
        if steps.stop > first_step:
            both: Array = store.read(f"vectors_{k}")
            yield Panel(steps, weights, (1 - share) * both[:, :size] + share * both[:, -size:])
