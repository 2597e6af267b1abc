"""The names of `problem.data`: which are allowed, and which the formulas use."""

from collections.abc import Iterator
from contextlib import suppress

from vmspod.common.errors import VmspodError, about
from vmspod.fields.formulas.parser import names_in
from vmspod.study.reserved import check_data_name
from vmspod.study.schema import Datum, Problem

_KEYS_WITH_NO_FORMULA = {"equation", "mesh", "data", "parameters", "part"}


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
    names: set[str] = set()
    for text in _formulas_in(problem.model_dump()):
        with suppress(VmspodError):  # it is reported with its key when the formula is read
            names |= names_in(text)
    return {name: datum for name, datum in problem.data.items() if name in names}


def _formulas_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _formulas_in(item)
    elif isinstance(value, dict):
        for key in value.keys() - _KEYS_WITH_NO_FORMULA:
            yield from _formulas_in(value[key])
