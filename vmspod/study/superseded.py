"""Stores of an earlier revision whose content is wrong, and which must not be reused.

Before revision 1, a store can hold a misread mesh or misread snapshots, or modes that are only
noise. Before revision 2, it can hold a DNS that a shortcut or a misread file has spoilt. Its name
does not tell, so its content is compared with what it would be now. A wrong store stays where it
is, since a saved plan may refer to it, and the study gets one under another name.
"""

from dataclasses import replace

import numpy as np

from vmspod.api.basis import noise_levels
from vmspod.api.discrete import DiscreteProblem, has_same_nodes
from vmspod.api.imported_rows import ImportedRows
from vmspod.api.setup import Setup
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import largest
from vmspod.base.digests import REVISION
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.keys.data import used_data
from vmspod.keys.grid import Training
from vmspod.keys.schema import Study
from vmspod.rom.pod import significant_rank
from vmspod.study.cases import discrete_problem, setup_of
from vmspod.study.jobs import DnsJob, Job, PodJob
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan
from vmspod.study.stiff_runs import is_spoilt
from vmspod.study.training_runs import stored_clock


def superseded_stores(plan: Plan) -> list[str]:
    """The names of the wrong stores that `plan` would otherwise use."""
    setup = setup_of(plan.study, plan.folder, plan.findings.components)
    names: list[str] = []
    stores = _stores_without(plan, names)
    # The DNS come first, since the basis of a renamed one has a new name anyway.
    for job in [*map(DnsJob, plan.cases), *map(PodJob.of, plan.trainings)]:
        # The store that replaced a wrong one can itself be wrong, for a later reason.
        for _ in range(REVISION):
            store = _early_store(stores, job)
            if store is None:
                break
            renamed = _stores_without(plan, [*names, stores.name(job)])
            if not (renamed.path(job).exists() or _is_wrong(store, plan, setup, job)):
                break
            names.append(stores.name(job))
            stores = renamed
    return names


def _stores_without(plan: Plan, superseded: list[str]) -> StoreNames:
    return StoreNames(replace(plan, findings=replace(plan.findings, superseded=list(superseded))))


def _early_store(stores: StoreNames, job: Job) -> Store | None:
    """The store, if it is of an earlier revision. One missing or damaged is left to its job."""
    try:
        store = Store(stores.path(job))
    except VmspodError:
        return None
    return store if store.attributes.get("revision", 0) < REVISION else None


def _is_wrong(store: Store, plan: Plan, setup: Setup, job: Job) -> bool:
    if isinstance(job, PodJob):
        before_revision_1 = "revision" not in store.attributes
        return before_revision_1 and _has_noise(store, plan, setup, job.training)
    assert isinstance(job, DnsJob)
    reads_files = bool(plan.inputs.keys() - {"output.published"})
    discrete = discrete_problem(plan, setup, job.case)
    if job.case.dns_end:
        discrete = discrete.changed(clock=stored_clock(plan, job.case))
    if reads_files and _has_misread_input(store, plan.study, discrete):
        return True
    return not discrete.imported and is_spoilt(store, discrete)


def _has_misread_input(store: Store, study: Study, discrete: DiscreteProblem) -> bool:
    """The store shows its cells and snapshots. Of parts, regions and data, the readers tell."""
    setup = discrete.setup
    if not np.array_equal(store.read("cells"), discrete.space.cells):
        return True
    if not has_same_nodes(discrete.space, store.read("points")):
        return True
    if study.has_equation and setup.data.was_misread:
        return True
    if setup.mesh_file and setup.mesh_file.was_misread and _names_groups(study):
        return True
    if study.dns.snapshots is None:
        return False
    times = store.read("time")
    if times.shape != discrete.times.shape or not np.allclose(times, discrete.times, 1e-6, 1e-12):
        return True
    rows = ImportedRows(setup, discrete.dns, discrete.values)
    if "revision" in store.attributes and not rows.file.may_have_been_misread:
        return False
    # Release 0.1 averaged cell values in single precision.
    tolerance = 4 * rows.file.precision if rows.file.is_averaged else 1e-12
    blocks = zip(store.blocks("snapshots"), Snapshots._of(discrete, rows)._blocks(), strict=True)
    return any(largest(old - new) > tolerance * largest(new) for old, new in blocks)


def _names_groups(study: Study) -> bool:
    """Whether a study may use its mesh's parts or regions."""
    problem = study.problem
    return (
        any(entry.part is not None for entry in problem.boundary or [])
        or any(datum.region is not None for datum in used_data(problem).values())
        or bool(study.output.quantities)
    )


def _has_noise(store: Store, plan: Plan, setup: Setup, training: Training) -> bool:
    eigenvalues = store.read("eigenvalues")
    cases = [discrete_problem(plan, setup, case) for case in training.cases]
    noise = noise_levels(cases, training.pod, plan.findings.rounding)
    rank = significant_rank(eigenvalues, lambda rows: store.read("modes", rows), *noise)
    return rank < len(eigenvalues)
