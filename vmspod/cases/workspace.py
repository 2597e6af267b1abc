"""A plan's meshes, stores and projections, for the stages that work on the mesh."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vmspod.cases.loading import check_unchanged
from vmspod.cases.setup import Setup
from vmspod.common.arrays import Array, Sparse, apply, block_rows, slices
from vmspod.common.errors import VmspodError
from vmspod.common.progress import tracked
from vmspod.fem.space import Space
from vmspod.pipeline.stages.common import options_of, rank_of
from vmspod.planning.job_kinds import Reduction
from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.family import Family, interpolated_family, quadratic_family
from vmspod.reduction.lifting import Offset, lifting
from vmspod.reduction.model import ReducedModel
from vmspod.reduction.projection import Basis, Extras, Projection, project
from vmspod.reduction.solve import solve
from vmspod.storage.models import read_model
from vmspod.storage.store import Store
from vmspod.storage.writer import Writer
from vmspod.study.equation import affine_in_eps
from vmspod.study.grid import Case, Point, Training


@dataclass(frozen=True)
class Reconstruction:
    """u_r = offset + Σ a_j φ_j at the snapshot times."""

    offset: Offset
    modes: Array
    coefficients: Array
    values: dict[str, float]  # of the closure's parameters

    def at(self, snapshots: slice) -> Array:
        return self.offset.at(snapshots) + self.coefficients[snapshots] @ self.modes

    def seen_through(self, matrix: Sparse) -> Array:
        """matrix @ u_r at every time, without forming u_r."""
        offsets = self.offset.amplitudes @ apply(matrix, self.offset.shapes)
        return offsets + self.coefficients @ apply(matrix, self.modes)

    def blocks(self) -> Iterator[Array]:
        return map(self.at, slices(len(self.coefficients), block_rows(self.modes.shape[1])))


def write_mesh(store: Writer, space: Space) -> None:
    """What a DNS or POD store says of its nodes, and `Workspace.open` checks."""
    store.put("points", space.nodes.T, ["node", "axis"])
    store.put("cells", space.cells, ["cell", "cell_node"])


class Workspace:
    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self.plan = jobs, jobs.plan
        check_unchanged(self.plan, "problem.mesh")
        self.setup = Setup(self.plan.study, self.plan.folder)

    def open(self, job: object, space: Space) -> Store:
        """A DNS or POD store, whose unknowns must be numbered as `space` numbers them."""
        store = Store(self.jobs.path(job))
        points, margin = store.read("points").T, 1e-6 * space.cell_sizes.min()
        if points.shape != space.nodes.shape or np.abs(points - space.nodes).max() > margin:
            raise VmspodError(f"the store {store.path} numbers the nodes differently; delete it")
        return store

    def dns(self, case: Case) -> Store:
        return self.open(case, self.setup.space(case.refine))

    def snapshots(self, case: Case, count: int | None = None) -> Iterator[Array]:
        total = count or len(self.plan.snapshot_times(case))
        return tracked(self.dns(case).blocks("snapshots", total), total, "snapshots", len)

    def basis(self, case: Case, r: int, at_most: bool = False) -> Basis:
        store = self.open(self.plan.training(case), self.setup.space(case.refine))
        eigenvalues = store.read("eigenvalues")
        if r > len(eigenvalues) and not at_most:
            advice = "Lower r" if len(eigenvalues) else "The snapshots do not vary"
            raise VmspodError(
                f"r: {r} is above the rank of the snapshots, which is {len(eigenvalues)} for "
                f"{self.plan.describe(case)}. {advice}; the DNS and POD stay cached"
            )
        return Basis(store.read("modes", slice(0, r)), store.read("mean"), eigenvalues)

    def offset(self, case: Case, basis: Basis) -> Offset:
        """E d(t) + ū at the snapshot times."""
        clock = self.plan.clock(case)
        return lifting(self.setup.system(case), clock).plus(basis.mean).every(clock.every)

    def project(
        self,
        wanted: Reduction,
        basis: Basis,
        probes: Sparse | None = None,
        exact: bool = True,
        basis_of: Training | None = None,
    ) -> Projection:
        """The reduced model, and the errors of the DNS if there is one and they are known."""
        case, dns = wanted.case, self.plan.study.dns
        system, clock = self.setup.system(case), self.plan.clock(case)
        self.setup.check_shared_basis(system, basis_of or self.plan.training(case))
        offset = lifting(system, clock).plus(basis.mean)
        # The bound is on the distance from vmspod's own Galerkin DNS.
        bound = dns.stabilization == "none" and dns.snapshots is None
        extras = Extras(wanted.supg, bound, exact, probes)
        snapshots = self.snapshots(case) if wanted.reference else None
        initial = None
        if dns.snapshots is not None:
            initial = self.dns(self.plan.cases[0]).read("snapshots", slice(0, 1))[0]
            initial[system.fixed] = system.boundary_values(clock.times[:1])[0]
        return project(system, clock, basis, offset, extras, snapshots, initial)

    def family(self, wanted: Reduction, basis: Basis, values: list[float]) -> Family:
        """Models with no DNS, at the values of eps given and the other settings of `wanted`."""
        probes = self.setup.probes(wanted.case.refine)

        def at(eps: float) -> ReducedModel:
            case = replace(wanted.case, eps=float(eps))
            return self.project(replace(wanted, case=case, reference=False), basis, probes)[0]

        if len(values) > 3 and self.is_affine(wanted):
            return quadratic_family(at, max(values))
        return interpolated_family(at, values)

    def is_affine(self, wanted: Reduction) -> bool:
        spec, dimension = self.plan.study.problem, self.plan.facts.dimension
        return not wanted.supg and affine_in_eps(spec, dimension, wanted.case)

    def shown(self, case: Case, points: list[Point]) -> dict[Point, Reconstruction]:
        """The solutions of some shown runs of one case, but for those above the rank."""
        points = [point for point in points if point.run.r <= rank_of(self.jobs, case)]
        if not points:
            return {}
        basis = self.basis(case, max(point.run.r for point in points))
        offset, found = self.offset(case, basis), {}
        models = {
            reference: read_model(Store(self.jobs.path(self.jobs.reductions[case, reference])))
            for reference in {point.reference for point in points}
        }
        for point in points:
            model = models[point.reference].leading(point.run.r)
            solution = solve(
                model, CLOSURES[point.run.model], options_of(self.jobs, point), point.run.mean_term
            )
            found[point] = Reconstruction(
                offset, basis.modes[: model.r], solution.coefficients, solution.values
            )
        return found
