"""The jobs into which a large import and its POD are split, and the gathering of their stores."""

from functools import reduce
from operator import add
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from vmspod.api.basis import Basis
from vmspod.api.pod import SlabPod
from vmspod.api.slabs import SlabModes, stack_of, stored_type, write_snapshots
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.fem.space import Vectors
from vmspod.rom.slabs import Differences, Eigenvectors, Share
from vmspod.study.jobs import EigenvectorsJob, ModesJob, PartJob, PodJob, ShareJob, TimesJob
from vmspod.study.parts import parts_read_by
from vmspod.study.workspace import Workspace


def run(job: PartJob, workspace: Workspace) -> None:
    """Store one part. Its `seconds` include those of the parts that only it reads."""
    started = perf_counter()
    with workspace.cache.create(job, job.title) as store:
        read = [workspace.cache.open(part) for part in parts_read_by(workspace.plan, job)]
        match job:
            case TimesJob():
                with workspace.imported(job.whole.case) as snapshots:
                    write_snapshots(store, snapshots, len(snapshots), job.part, job.parts)
            case ShareJob():
                share = _pod(job.whole, workspace).share(job.part, job.parts)
                store.put("matrices", share.matrices)
                store.put("sizes", share.sizes)
                store.attributes["is_factored"] = share.is_factored
            case EigenvectorsJob():
                share = reduce(add, map(_share_in, read))
                found = _pod(job.whole, workspace).eigenvectors(share)
                for name, array in vars(found).items():
                    store.put(name, array)
                started -= _seconds(read)
            case ModesJob():
                z = _pod(job.whole, workspace).z
                modes = SlabModes.of(z, _eigenvectors_in(read[0]))
                dtype = stored_type(job.whole.training.cases)
                store.put("peaks", modes.write(store, z.slabs(job.part, job.parts), dtype))
        store.attributes["seconds"] = perf_counter() - started


def gather_basis(job: PodJob, workspace: Workspace, store: Writer) -> tuple[Basis, float]:
    """Join the parts of a POD in `store`. Return its basis, and the seconds that they took."""
    found, *parts = map(workspace.cache.open, parts_read_by(workspace.plan, job))
    peaks = np.max([part.read("peaks") for part in parts], axis=0)
    modes = _pod(job, workspace).modes(_eigenvectors_in(found), lambda some: peaks[some])
    basis = Basis(tuple(map(workspace.snapshots, job.training.cases)), job.training, modes)
    store.join("modes", parts, basis.rank)
    store.join("mean", parts)
    basis.write_the_rest(store)
    return basis, _seconds([found, *parts])


def _pod(job: PodJob, workspace: Workspace) -> SlabPod:
    """Open the stores of the training cases by slabs. This reads no mesh, which may be large."""
    stores = [workspace.cache.open(dns) for dns in job.inputs]
    layout = dict(stores[0].attributes["fields"])
    nodes = workspace.plan.unknowns(job.training.cases[0]) // sum(layout.values())
    mass = sp.diags_array(stores[0].read("volumes")) if workspace.plan.problem.is_on_cells else None
    stacks = list(map(stack_of, stores, job.training.counts))
    return SlabPod(job.training, Differences(Vectors(nodes, layout, mass), stacks))


def _share_in(store: Store) -> Share:
    return Share(store.read("matrices"), store.read("sizes"), store.attributes["is_factored"])


def _eigenvectors_in(store: Store) -> Eigenvectors:
    return Eigenvectors(**{name: store.read(name) for name in store.names})


def _seconds(stores: list[Store]) -> float:
    return float(sum(store.attributes["seconds"] for store in stores))
