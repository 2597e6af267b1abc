"""The names of `problem.data`: which are allowed, and which the formulas use."""

from vmspod.base.errors import VmspodError, about
from vmspod.keys.formulas import formula_names
from vmspod.keys.reserved import check_data_name
from vmspod.keys.schema import Datum, Problem


def check_data_names(problem: Problem) -> None:
    """Refuse a name that means something else in a formula."""
    for name in problem.data or {}:
        with about(f"problem.data.{name}"):
            check_data_name(name)
            if name == "eps" or name in problem.parameters:
                raise VmspodError("a parameter has this name too; rename one of them")


def used_data(problem: Problem) -> dict[str, Datum]:
    """The entries that some formula names. The others are neither read nor hashed."""
    if not problem.data:
        return {}
    names = formula_names(problem)
    return {name: datum for name, datum in problem.data.items() if name in names}
