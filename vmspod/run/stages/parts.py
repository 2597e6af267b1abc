"""The jobs into which a large import and its POD are split, and the gathering of their stores."""

from functools import reduce
from operator import add
from time import perf_counter

import numpy as np

from vmspod.api.basis import Basis, SlabPod
from vmspod.api.slabs import SlabModes, stored_type, write_snapshots
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.rom.slabs import Eigenvectors, Share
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
                share = _pod(job.whole, workspace, store).share(job.part, job.parts)
                store.put("matrices", share.matrices)
                store.put("sizes", share.sizes)
                store.attributes["is_factored"] = share.is_factored
            case EigenvectorsJob():
                share = reduce(add, map(_share_in, read))
                found = _pod(job.whole, workspace, store).eigenvectors(share)
                for name, array in vars(found).items():
                    store.put(name, array)
                started -= _seconds(read)
            case ModesJob():
                z = _pod(job.whole, workspace, store).z
                modes = SlabModes.of(z, _eigenvectors_in(read[0]))
                dtype = stored_type(job.whole.training.cases)
                store.put("peaks", modes.write(store, z.slabs(job.part, job.parts), dtype))
        store.attributes["seconds"] = perf_counter() - started


def gather_basis(job: PodJob, workspace: Workspace, store: Writer) -> tuple[Basis, float]:
    """Join the parts of a POD in `store`. Return its basis, and the seconds that they took."""
    found, *parts = map(workspace.cache.open, parts_read_by(workspace.plan, job))
    peaks = np.max([part.read("peaks") for part in parts], axis=0)
    basis = _pod(job, workspace, store).basis(_eigenvectors_in(found), lambda some: peaks[some])
    store.join("modes", parts, basis.rank)
    store.join("mean", parts)
    basis.write_the_rest(store)
    return basis, _seconds([found, *parts])


def _pod(job: PodJob, workspace: Workspace, store: Writer) -> SlabPod:
    snapshots = [workspace.snapshots(case) for case in job.training.cases]
    return SlabPod.of(snapshots, job.training, store.path / "workspace.partial")


def _share_in(store: Store) -> Share:
    return Share(store.read("matrices"), store.read("sizes"), store.attributes["is_factored"])


def _eigenvectors_in(store: Store) -> Eigenvectors:
    return Eigenvectors(**{name: store.read(name) for name in store.names})


def _seconds(stores: list[Store]) -> float:
    return float(sum(store.attributes["seconds"] for store in stores))
