"""The DNS of a case that only trains a basis. It ends with the training, unless one is cached.

The study reads a longer DNS only as far as the training goes, so no result depends on the cache.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.dns.clock import Clock
from vmspod.keys.clock import ending_at
from vmspod.keys.grid import Case
from vmspod.study.jobs import DnsJob
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan


def stored_clock(plan: Plan, case: Case) -> Clock:
    """The steps in the store of a case's DNS, which may go on after the case's own."""
    clock = plan.clock(case)
    return ending_at(clock, case.dns_end, "problem.end_time") if case.dns_end else clock


def dns_ends(plan: Plan) -> list[float]:
    """The end time of the store that serves each of `plan.only_trained`.

    A DNS whose basis is cached too comes first, and then the shortest.
    """
    if not plan.only_trained:
        return []
    until = plan.training(plan.points[0]).until
    with_a_basis: set[str] = set()
    for _, settings in _cached(plan, "pod"):
        if settings["until"] == until:
            with_a_basis.update(settings["from"])
    cached: dict[str, list[tuple[bool, float]]] = {}
    for name, settings in _cached(plan, "dns"):
        choice = (name not in with_a_basis, settings["problem"].get("end_time", 0.0))
        cached.setdefault(_apart_from_the_end(settings), []).append(choice)

    names = StoreNames(plan)
    ends = []
    for case in plan.only_trained:
        last = plan.clock(replace(case, dns_end=plan.clock(case).end)).end
        needed = float(f"{last:.12g}")  # as a study would have it
        alike = cached.get(_apart_from_the_end(names.settings(DnsJob(case))), [])
        long_enough = [(lacks_basis, end) for lacks_basis, end in alike if end >= needed]
        ends.append(min(long_enough)[1] if long_enough else needed)
    return ends


def _cached(plan: Plan, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the settings of each intact store of a kind."""
    for path in (plan.cache / kind).glob("*.zarr"):
        with suppress(VmspodError):
            attributes = Store(path).attributes
            if attributes.get("numerics") == plan.numerics:
                yield path.stem, attributes["settings"]


def _apart_from_the_end(settings: dict[str, Any]) -> str:
    return digest(settings | {"problem": settings["problem"] | {"end_time": None}})
