"""The interface of an equation. A subclass is the equation, and an instance is one case of it."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import ClassVar

from vmspod.dns.data import Data
from vmspod.dns.equations.formulas import Formulas
from vmspod.dns.system import System
from vmspod.fem.advection import Advection
from vmspod.fem.space import Space
from vmspod.formulas.expression import Expression


class Equation(System):
    """An equation's keys and weak forms. `dns/quantities.py` reads numbers from its solutions."""

    problem_keys: ClassVar[tuple[str, ...]]  # what it takes beyond the keys of every equation
    quantity_kinds: ClassVar[tuple[str, ...]] = ("mean", "integral", "flux")
    degrees: ClassVar[tuple[int, ...]] = (1, 2)
    dimensions: ClassVar[tuple[int, ...]] = (1, 2, 3)
    stabilizations: ClassVar[tuple[str, ...]] = ("none",)
    is_linear: bool = False
    is_vector: ClassVar[bool] = False

    def __init__(
        self,
        space: Space,
        formulas: Formulas,
        load_points: int | None,
        plain: bool,
        grad_div: float = 0.0,
    ) -> None:
        """Read a case. `load_points` is `dns.quadrature_points`; `plain` forbids fast paths."""
        self.eps = formulas.eps
        self.formulas = formulas
        self.plain = plain
        self.grad_div = grad_div
        self.read_coefficients()
        super().__init__(space, self.read_data(space, load_points))

    @property
    def parts(self) -> dict[str, "Equation"]:
        """The equation of each field by its name, without the terms that name other fields."""
        return dict.fromkeys(self.space.layout, self)

    @cached_property
    def advection(self) -> Advection:
        return Advection(self.space)

    def read_coefficients(self) -> None:
        """Read the equation's own keys from `formulas`."""

    def read_data(self, space: Space, load_points: int | None) -> Data:
        """Read the forcing, the initial values and the boundary conditions."""
        return self.formulas.data(space, self.left_side, load_points)

    def data_of(self, formulas: Mapping[str, Formulas]) -> Data:
        """Return the data that each field's `formulas` give at other values, with no new system."""
        other = copy(self)
        (name,) = self.parts
        other.formulas, other.eps = formulas[name], formulas[name].eps
        other.read_coefficients()
        return other.read_data(self.space, self.data.load_points)

    @abstractmethod
    def left_side(self, u: Sequence[Expression]) -> Sequence[Expression]:
        """Return the forcing that has `u` as its solution, component by component."""

    @abstractmethod
    def speed(self) -> float:
        """Return a typical speed of transport."""

    @property
    def has_pressure(self) -> bool:
        """Whether the solution has a pressure that vmspod can compute."""
        return False

    @property
    def has_changing_matrices(self) -> bool:
        """Whether each step has a matrix of its own. It is known without assembling any."""
        return not self.is_linear
