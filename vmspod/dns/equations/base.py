"""The interface of an equation. A subclass is the equation, and an instance is one case of it."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vmspod.base.arrays import Array, Indices, apply, largest
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.data import Data
from vmspod.dns.equations.formulas import Formulas
from vmspod.dns.equations.periodic_data import periodicity_warnings
from vmspod.dns.outputs import Output
from vmspod.dns.reduced import Offset
from vmspod.dns.system import System, WeakForm
from vmspod.fem.patches import CellPatch, FacetPatch, cell_patches
from vmspod.fem.space import Space
from vmspod.formulas.expression import Expression
from vmspod.io.meshes.geometry import place

_MISMATCH = 1e-3  # of imported snapshots with a condition, relative to their largest value


@dataclass(frozen=True)
class Quantity:
    """An entry of `output.quantities` on a mesh. It has one of `facets`, `cells` and `point`."""

    kind: str
    facets: Indices | None = None
    cells: Indices | None = None
    direction: Array | None = None
    point: Array | None = None


@dataclass(frozen=True)
class Discretization:
    """What an output may need of the run that it is read from."""

    form: WeakForm
    clock: Clock
    lifting: Offset  # of the Dirichlet data, at every step


class Equation(System):
    """An equation's keys, weak forms and outputs."""

    problem_keys: ClassVar[tuple[str, ...]]  # what it takes beyond the keys of every equation
    quantity_kinds: ClassVar[tuple[str, ...]] = ("mean", "integral", "flux")
    degrees: ClassVar[tuple[int, ...]] = (1, 2)
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    stabilizations: ClassVar[tuple[str, ...]] = ("none",)
    is_linear: ClassVar[bool] = False
    is_vector: ClassVar[bool] = False

    def __init__(
        self,
        space: Space,
        formulas: Formulas,
        load_points: int | None,
        plain: bool,
        grad_div: float = 0.0,
    ) -> None:
        """`load_points` is `dns.quadrature_points`, and `plain` forbids any fast path."""
        self.eps = formulas.eps
        self.formulas = formulas
        self.plain = plain
        self.grad_div = grad_div
        self.read_coefficients()
        super().__init__(space, self.read_data(space, load_points))

    def read_coefficients(self) -> None:
        """Read the equation's own keys from `formulas`."""

    def read_data(self, space: Space, load_points: int | None) -> Data:
        """Read the forcing, the initial values and the boundary conditions."""
        return self.formulas.data(space, self.left_side, load_points)

    @abstractmethod
    def left_side(self, u: Sequence[Expression]) -> Sequence[Expression]:
        """The forcing that has `u` as its solution, component by component."""

    @abstractmethod
    def speed(self) -> float:
        """A typical speed of transport."""

    def check_size(self) -> None:
        """Raise if the mesh is too large for vmspod's own DNS."""

    def check(self, clock: Clock) -> list[str]:
        """Raise if the case cannot run on this clock, and return any warnings."""
        return periodicity_warnings(self, self.formulas, clock)

    def check_snapshots(self, snapshots: Array) -> list[str]:
        """Any warnings about a block (snapshots, unknowns) of imported snapshots."""
        tied = self.ties.tied
        mismatches = np.abs(snapshots[:, tied] - apply(self.ties.weights, snapshots))
        if largest(mismatches) <= _MISMATCH * largest(snapshots):
            return []
        node = tied[mismatches.max(axis=0).argmax()] % self.space.node_count
        return [
            f"dns.snapshots: they miss the periodic or slip condition by {mismatches.max():.3g} at "
            f"{place(self.space.nodes.T[[node]])}, and so will the ROMs"
        ]

    @property
    def has_changing_matrices(self) -> bool:
        """Whether each step has a matrix of its own. It is known without assembling any."""
        return not self.is_linear

    def check_quantity(self, quantity: Quantity) -> None:
        """Raise if this equation has no such quantity."""
        if quantity.kind != "flux":
            if self.is_vector and quantity.direction is None and quantity.kind != "pressure":
                raise VmspodError(f"direction: the {quantity.kind} of a velocity needs one")
        elif quantity.facets is not None:
            if not np.isin(quantity.facets, self.space.mesh.boundary_facets()).all():
                raise VmspodError(
                    "this part lies inside the domain, so it has no outward direction"
                )
        elif self.is_region(quantity) and not self.is_linear:
            raise VmspodError("for this equation, a flux is through a boundary or out of `domain`")

    def is_region(self, quantity: Quantity) -> bool:
        """Whether a quantity is on some cells, but not all."""
        return quantity.cells is not None and len(quantity.cells) < self.space.mesh.nelements

    def outer_facets(self, quantity: Quantity) -> Indices:
        """The facets of a flux: those of its part, or the whole boundary if it has none."""
        return self.space.mesh.boundary_facets() if quantity.facets is None else quantity.facets

    def output(self, quantity: Quantity, run: Discretization) -> Output:
        """A quantity as a function of the solution. Subclasses add the kinds that are their own."""
        assert quantity.kind in ("mean", "integral")
        weights = self.integrals(quantity)
        if quantity.kind == "mean":
            weights /= weights.sum()
        if quantity.direction is not None:
            weights = np.outer(quantity.direction, weights).ravel()
        return Output(np.zeros(len(run.clock.snapshot_times)), weights)

    def patches(self, quantity: Quantity) -> Sequence[CellPatch | FacetPatch]:
        """The quadrature on the facets or cells of a quantity."""
        if quantity.facets is not None:
            return [FacetPatch(self.space, quantity.facets)]
        return cell_patches(self.space, cells=quantity.cells)

    def integrals(self, quantity: Quantity) -> Array:
        """The integral of each node's shape function over the facets or cells of a quantity."""
        integrals = np.zeros(self.space.node_count)
        for patch in self.patches(quantity):
            integrals[patch.nodes] += patch.integrate(np.ones(patch.points.shape[1]))
        return integrals

    def tested(self, patch: CellPatch | FacetPatch, values: Array) -> Array:
        """The integrals (nodes) of the shape functions times `values` at the patch's points."""
        integrals = np.zeros(self.space.node_count)
        integrals[patch.nodes] = patch.integrate(values)
        return integrals
