"""Stores from before revision 1 whose content is wrong, and which must not be reused.

Such a store can hold a misread mesh or misread snapshots, or modes that are only noise. Its name
does not tell, so its content is compared with what it would be now. A wrong store stays where it
is, since a saved plan may refer to it, and the study gets one under another name.
"""

from pathlib import Path

import numpy as np

from vmspod.cases.setup import Setup
from vmspod.common.errors import VmspodError
from vmspod.planning.jobs import DnsJob, PodJob
from vmspod.planning.names import StoreNames
from vmspod.planning.plan import Plan
from vmspod.reduction.pod.noise import lifting_noise, significant_rank
from vmspod.storage.store import Store
from vmspod.study.grid import Case, Training


def superseded_stores(plan: Plan) -> list[str]:
    """The names of the wrong stores that `plan` would otherwise use."""
    stores = StoreNames(plan)
    setup = Setup(plan.study, plan.folder)
    reads_files = bool(plan.inputs.keys() - {"output.published"})
    misread = []
    for case in plan.cases:
        store = _early_store(stores.path(DnsJob(case)))
        if store and reads_files and _misread(store, setup, case):
            misread.append(case)
    names = [stores.name(DnsJob(case)) for case in misread]
    for training in plan.trainings:
        store = _early_store(stores.path(PodJob.of(training)))
        # The basis of a renamed DNS has a new name anyway.
        same_snapshots = set(misread).isdisjoint(training.cases)
        if store and same_snapshots and _has_noise(store, plan, setup, training):
            names.append(stores.name(PodJob.of(training)))
    return names


def _early_store(path: Path) -> Store | None:
    """The store, if it is from before revision 1. One missing or damaged is left to its job."""
    try:
        store = Store(path)
    except VmspodError:
        return None
    return None if "revision" in store.attributes else store


def _misread(store: Store, setup: Setup, case: Case) -> bool:
    if not np.array_equal(store.read("cells"), setup.space(case).cells):
        return True
    if setup.study.dns.snapshots is None:
        return False
    blocks = zip(store.blocks("snapshots"), setup.imported_snapshots(case), strict=True)
    return not all(np.allclose(old, new, rtol=1e-12, atol=0) for old, new in blocks)


def _has_noise(store: Store, plan: Plan, setup: Setup, training: Training) -> bool:
    eigenvalues = store.read("eigenvalues")
    lifted = max(lifting_noise(setup.system(case), plan.clock(case)) for case in training.cases)
    rank = significant_rank(
        eigenvalues, lambda rows: store.read("modes", rows), plan.noise(training), lifted
    )
    return rank < len(eigenvalues)
