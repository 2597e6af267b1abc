"""The checks of a problem's keys against each other, none of which reads a file."""

from __future__ import annotations

from vmspod.base.errors import VmspodError, about
from vmspod.dns.equations import EQUATIONS
from vmspod.keys import schema
from vmspod.keys.formulas import (
    as_expressions,
    key_of,
    named_fields,
    used_data,
)
from vmspod.keys.reserved import (
    check_data_name,
    check_field_name,
    check_parameter_name,
    meaning_in_tables,
)

NEEDS_CONVECTION = "problem.convection: this key is required; write [0, 0] for none"


def check_keys(keys: schema.Problem, output: schema.Output) -> None:
    """Raise if keys are missing, or contradict each other. This reads no file."""
    if not keys.has_equation:
        if keys.model_fields_set - {"mesh", "parameters", "data", "end_time", "equation", "steady"}:
            raise VmspodError(NEEDS_CONVECTION)
        for name, quantity in output.quantities.items():
            if quantity.kind not in ("mean", "integral"):
                raise VmspodError(
                    f"output.quantities.{name}: a {quantity.kind} needs an equation. Give "
                    "problem.equation or problem.convection, or take a mean or an integral"
                )
    for name, value in keys.parameters.items():
        with about(f"problem.parameters.{name}"):
            check_parameter_name(name)
        if name == "eps" and keys.eps_formula is None and value < 0:
            raise VmspodError(f"problem.parameters.eps: must be at least 0, not {value:g}")
    for name in keys.data or {}:
        with about(f"problem.data.{name}"):
            check_data_name(name)
            if name == "eps" or name in keys.parameters:
                raise VmspodError("a parameter has this name too; rename one of them")

    _check_fields(keys)
    if keys.steady:
        _check_steady(keys, output)
    given = {key: f"problem.{key}" for key in keys.model_fields_set}
    for k, entry in enumerate(keys.boundary or []):
        if entry.robin is not None:
            given.setdefault("robin", f"problem.boundary[{k}].robin")
    own = EQUATIONS[keys.equation].problem_keys
    for equation in EQUATIONS.values():
        for key in equation.problem_keys:
            if key in given and key not in own:
                raise VmspodError(f"{given[key]}: this key does not apply to {keys.equation}")
    if keys.exact_pressure is not None and keys.exact is None:
        raise VmspodError("problem.exact_pressure: it goes with problem.exact, which is not given")


def _check_steady(keys: schema.Problem, output: schema.Output) -> None:
    """Raise if a key of a steady problem speaks of time."""
    if keys.end_time is not None:
        raise VmspodError("problem.end_time: a steady problem has no time; leave it out")
    for place, formula in as_expressions(keys).items():
        if "t" in formula.symbols:
            raise VmspodError(f"problem.{place}: it names t, but the problem is steady")
    for name, datum in used_data(keys).items():
        if datum.column is not None:
            raise VmspodError(f"problem.data.{name}: it is a signal, but the problem is steady")
    if output.judge_by == "statistics":
        raise VmspodError("output.judge_by: a steady problem has no statistics over time")
    for measure in sorted({"worst", "final", "halves"}.intersection(output.measures or [])):
        raise VmspodError(f"output.measures: {measure} is over time, but the problem is steady")
    for name in output.quantities:
        check_column(name, keys)


def check_column(name: str, keys: schema.Problem) -> None:
    """Raise if the quantity `name` of a steady problem cannot have a column of that name."""
    meaning = "a parameter" if name in {"eps", *keys.parameters} else meaning_in_tables(name)
    if meaning:
        raise VmspodError(
            f"output.quantities.{name}: in a steady problem this is the name of its column, "
            f"which is taken by {meaning}"
        )


def _check_fields(keys: schema.Problem) -> None:
    """Raise if a scalar's name means something else, or a field stands outside a forcing."""
    for name, scalar in (keys.scalars or {}).items():
        with about(f"problem.scalars.{name}"):
            check_field_name(name)
            if name in keys.parameters or name in (keys.data or {}):
                other = "a parameter" if name in keys.parameters else "an entry of problem.data"
                raise VmspodError(f"{other} has this name too; rename one of them")
            if name == "p" and keys.equation == "navier_stokes":
                raise VmspodError("this name is reserved for the pressure; choose another")
            if keys.equation == "burgers" and not (scalar.convection or keys.convection):
                raise VmspodError("give it a convection, or write out problem.convection")
            if any(entry.slip for entry in scalar.boundary or []):
                raise VmspodError("slip does not apply to a scalar; write `flux: 0`")
    fields = named_fields(keys)
    for place, formula in as_expressions(keys).items() if fields else ():
        if key_of(place) != "forcing" and (named := sorted(fields & formula.symbols)):
            raise VmspodError(
                f"problem.{place}: it names the field {named[0]}, and only a forcing can name one"
            )


def check_dimension(keys: schema.Problem, dimension: int) -> None:
    if dimension not in EQUATIONS[keys.equation].dimensions:
        raise VmspodError(f"problem.mesh: {keys.equation} does not run in {dimension}D")
