"""What the formulas of a problem say without being evaluated: their places, names and dimension."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN, component_names
from vmspod.formulas.expression import Expression, symbol
from vmspod.formulas.parser import names_in, parse
from vmspod.formulas.polynomials import degree
from vmspod.keys.schema import Datum, Output, Problem

# Of `problem` itself, of an entry of `boundary`, and of its `robin`
_FORMULA_KEYS = (
    *("convection", "reaction", "diffusion", "exact", "exact_pressure", "forcing", "initial"),
    *("where", "dirichlet", "flux"),
    *("coefficient", "value"),
)


def formulas_of(problem: Problem) -> dict[str, str]:
    """Each formula by its place in `problem`, such as `forcing[1]` or `boundary[0].robin.value`."""
    dumped = problem.model_dump(exclude_none=True)
    return {place: holder[key] for place, holder, key in _places(dumped)}


def formula_names(problem: Problem) -> set[str]:
    """The names that occur in the formulas of a problem."""
    names: set[str] = set()
    for text in formulas_of(problem).values():
        with suppress(VmspodError):  # it is reported with its key when the formula is read
            names |= names_in(text)
    return names


def respell_formulas(dumped: dict[str, Any], spelling: Callable[[str], str]) -> None:
    """Replace each formula of a dumped `problem` with another spelling of it."""
    for _, holder, key in _places(dumped):
        holder[key] = spelling(holder[key])


def _places(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any, str | int]]:
    """Each formula's place, the dictionary or list that holds it, and its key or index there."""
    for key in _FORMULA_KEYS:
        if isinstance(section.get(key), list):
            for k in range(len(section[key])):
                yield f"{prefix}{key}[{k}]", section[key], k
        elif key in section:
            yield prefix + key, section, key
    for k, entry in enumerate(section.get("boundary", [])):
        yield from _places(entry, f"{prefix}boundary[{k}].")
    for name, scalar in section.get("scalars", {}).items():
        yield from _places(scalar, f"scalars.{name}.")
    if "robin" in section:
        yield from _places(section["robin"], f"{prefix}robin.")


def key_of(place: str) -> str:
    """Return the key of a formula's place, such as `forcing` for `scalars.T.forcing`."""
    return place.rpartition(".")[2].partition("[")[0]


def field_names(problem: Problem, dimension: int = 3) -> list[str]:
    """List the names by which a forcing knows the components of the solution, in their order."""
    layout = {MAIN: dimension if problem.equation == "navier_stokes" else 1}
    return [*component_names(layout), *(problem.scalars or {})]


def named_fields(problem: Problem) -> set[str]:
    """Return the `field_names` that occur in formulas. An entry of `data` may have taken one."""
    return formula_names(problem).intersection(field_names(problem)) - set(problem.data or {})


def as_expressions(problem: Problem) -> dict[str, Expression]:
    """Return each readable formula by its place, with a symbol for every name in it."""
    expressions = {}
    for place, text in formulas_of(problem).items():
        with suppress(VmspodError):  # it is reported with its key when the formula is read
            expressions[place] = parse(text, {n: symbol(n) for n in names_in(text) - {"pi"}})
    return expressions


def degree_in_fields(problem: Problem) -> float:
    """Return the highest degree of a forcing as a polynomial in the fields, or else infinity."""
    names = named_fields(problem)
    return max(degree(f, names) for f in as_expressions(problem).values()) if names else 0


def used_data(problem: Problem) -> dict[str, Datum]:
    """Return the entries of `data` that some formula names. No other is read or hashed.

    With no equation, all of them are inputs of the learned models.
    """
    if not problem.data or not problem.has_equation:
        return dict(problem.data or {})
    names = formula_names(problem)
    return {name: datum for name, datum in problem.data.items() if name in names}


def stated_dimension(problem: Problem, output: Output) -> int | None:
    """Return the number of components of the vectors and points, or 3 if a formula has z."""
    vectors: list[object] = [problem.convection, problem.exact, problem.forcing, problem.initial]
    for entry in problem.boundary or []:
        vectors += [entry.dirichlet, entry.flux]
    vectors += output.probes
    vectors += [line.to for line in (output.lines or {}).values()]
    for quantity in output.quantities.values():
        vectors += quantity.model_dump().values()
    lengths = [len(vector) for vector in vectors if isinstance(vector, list) and len(vector) > 1]
    if lengths:
        return lengths[0]
    return 3 if "z" in formula_names(problem) else None
