"""The numbers that may be formulas in the parameters: eps, and the direction of a quantity."""

import math
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from typing import Any

from vmspod.base.errors import VmspodError, about, described
from vmspod.formulas.expression import number
from vmspod.formulas.parser import canonical, names_in, parse
from vmspod.keys.values import has_names


def evaluated(given: float | str, values: Mapping[str, float], least: float = -math.inf) -> float:
    """A number as it is, or a formula at these values of the parameters."""
    if not isinstance(given, str):
        return given
    _check_names(given, values)
    used = {name: value for name, value in values.items() if name in names_in(given)}
    result = float(parse(given, {name: number(value) for name, value in used.items()}).value)
    if not (math.isfinite(result) and result >= least):
        where = described(used)
        needed = f"at least {least:g}" if math.isfinite(result) else "finite"
        raise VmspodError(f"{given} must be {needed}, but is {result:g} at {where}")
    return result + 0.0


def derived_eps(formula: str, parameters: Mapping[str, float]) -> float:
    """eps, from its formula and the values of the other parameters."""
    with about("problem.parameters.eps"):
        return evaluated(formula, parameters, least=0)


def eps_is_derived(formula: str) -> str:
    """Why eps cannot be given a value."""
    return f"eps is {formula} in this problem, so give {' or '.join(sorted(used_in(formula)))}"


def used_in(given: float | str) -> set[str]:
    """The parameters that a number or a formula depends on."""
    return names_in(given) - {"pi"} if isinstance(given, str) else set()


def with_one_eps(study: Any) -> Any:
    """A study that is not validated yet, with any formula for eps in `problem.parameters` alone.

    A grid may state that formula too, but no other value: a row could not say which it has.
    """
    if not isinstance(study, dict) or not isinstance(study.get("problem"), dict):
        return study
    parameters = study["problem"].get("parameters") or {}
    if not isinstance(parameters, dict):
        return study
    for name, value in parameters.items():
        if name != "eps" and has_names(value):
            raise VmspodError(
                f"problem.parameters.{name}: expected a number or a constant formula, not "
                f"'{value[:80]}'. Only eps can be a formula in the other parameters"
            )
    formulas = {key: section["eps"] for key, section in _with_eps(study) if _is_formula(section)}
    if not formulas:
        return study

    first_key, formula = next(iter(formulas.items()))
    formula = formula[0] if isinstance(formula, list) else formula
    with about(f"{first_key}.eps"):
        _check_names(formula, parameters.keys() - {"eps"})
    study = deepcopy(study)
    for key, section in list(_with_eps(study)):
        given = section.pop("eps", formula)  # YAML can give two grids one mapping
        for value in given if isinstance(given, list) else [given]:
            if not has_names(value) or canonical(value) != canonical(formula):
                raise VmspodError(f"{key}.eps: {eps_is_derived(formula)}")
    study["problem"]["parameters"]["eps"] = formula
    return study


def _is_formula(section: dict[str, Any]) -> bool:
    eps = section["eps"]
    return has_names(eps[0] if isinstance(eps, list) and eps else eps)


def _check_names(formula: str, known: Collection[str]) -> None:
    for name in sorted(used_in(formula) - set(known)):
        raise VmspodError(
            f"'{formula[:80]}' uses '{name}', but only numbers, pi, functions and the other names "
            "in problem.parameters can stand here"
        )


def _with_eps(study: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each section that gives eps, with its key."""

    def entries(section: str) -> dict[str, Any]:
        return study[section] if isinstance(study.get(section), dict) else {}

    sections = {"problem.parameters": entries("problem").get("parameters")}
    sections |= {f"sweeps.{name}": grids for name, grids in entries("sweeps").items()}
    sections["pod.train"] = entries("pod").get("train")
    sections["output.show"] = entries("output").get("show")
    for key, given in sections.items():
        for section in given if isinstance(given, list) else [given]:
            if isinstance(section, dict) and section.get("eps") is not None:
                yield key, section
