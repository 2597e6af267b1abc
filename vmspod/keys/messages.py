"""pydantic's findings as sentences that name the key and the cause."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from vmspod.base.errors import VmspodError, suggestion
from vmspod.formulas.parser import COMMA_HINT
from vmspod.keys import schema

Checked = TypeVar("Checked", bound=schema.Section)

_MAX_FINDINGS = 10
_IN_THE_KEY = "[key]"  # ends a location where pydantic faults a key, not its value
_SECTIONS: dict[str, type[schema.Section]] = {
    "mesh": schema.Mesh,
    "boundary": schema.Boundary,
    "robin": schema.Robin,
    "solver": schema.Solver,
}
# Our words for some of pydantic's types of error.
_CAUSES = {
    "missing": "this key is required",
    "model_type": "expected keys and values",
    "dict_type": "expected keys and values",
    "list_type": "expected a list",
    "bool_parsing": "expected true or false",
}


def validated(
    kind: type[Checked],
    settings: dict[str, Any],
    grid_keys: Sequence[str] = (),
    context: object = None,
) -> Checked:
    """Read `settings` as a `kind`. If they are faulty, raise with a line for each key.

    `grid_keys` are the keys that a grid can have beside the parameters, for suggestions.
    """
    try:
        return kind.model_validate(settings, context=context)
    except ValidationError as error:
        raise VmspodError(_message(error.errors(), kind, settings, grid_keys)) from None


def unknown_key(name: str, known: Sequence[str]) -> str:
    """What to say of a key that is none of `known`."""
    # YAML reads {flux: max(x, y)} as the keys `flux` and `y)`.
    if name.count("(") != name.count(")"):
        return f"unknown key. {COMMA_HINT}"
    return f"unknown key. {suggestion(name, known)}"


def _message(
    findings: list[ErrorDetails],
    kind: type[schema.Section],
    settings: dict[str, Any],
    grid_keys: Sequence[str],
) -> str:
    # An unknown key comes first: it is often why another one is missing.
    findings = sorted(findings, key=lambda finding: finding["type"] != "extra_forbidden")
    causes: dict[str, str] = {}
    for finding in findings:
        if finding["loc"][-2:] == ("cells", "str"):
            continue  # `cells` is a list or a path, and the finding on the list says more
        causes.setdefault(
            _key(finding["loc"], settings), _cause(finding, kind, settings, grid_keys)
        )
    lines = [f"{key}: {cause}" for key, cause in causes.items()]
    return "\n  ".join(lines[:_MAX_FINDINGS])


def _key(location: Sequence[int | str], settings: dict[str, Any]) -> str:
    """The path as the file spells it, without the lists that reading wrapped values in."""
    key = ""
    value: object = settings
    for step in location:
        if isinstance(step, int) and isinstance(value, list):
            key += f"[{step}]"
            value = value[step]
        elif isinstance(step, str) and step != _IN_THE_KEY and isinstance(value, dict):
            key += f".{step}"
            value = value.get(step)
    return key.removeprefix(".")


def _cause(
    finding: ErrorDetails,
    kind: type[schema.Section],
    settings: dict[str, Any],
    grid_keys: Sequence[str],
) -> str:
    *parents, name = [step for step in finding["loc"] if isinstance(step, str)]
    if finding["type"] == "extra_forbidden":
        if parents[:2] == ["output", "quantities"]:
            return unknown_key(name, list(schema.Quantity.model_fields))
        if parents[:2] == ["output", "labels"]:
            return unknown_key(name, list(schema.Label.model_fields))
        if parents[:2] == ["problem", "scalars"] and len(parents) == 3:
            return unknown_key(name, list(schema.Scalar.model_fields))
        if parents[:2] == ["problem", "data"]:
            return unknown_key(name, list(schema.Datum.model_fields))
        section: Any = kind
        if parents:  # a study's own sections may have more keys than the library's
            section = _SECTIONS.get(parents[-1]) or kind.model_fields[parents[-1]].annotation
        return unknown_key(name, list(section.model_fields))

    # A grid takes a misspelt key for a parameter, so pydantic blames the value.
    is_grid = parents == ["output", "show"] or (len(parents) == 2 and parents[0] == "sweeps")
    if (is_grid or parents == ["pod", "train"]) and name != _IN_THE_KEY:
        known = [*(grid_keys if is_grid else schema.Train.model_fields), *parameter_names(settings)]
        if name not in known:
            return unknown_key(name, known)
    return cause_of(finding)


def cause_of(finding: ErrorDetails) -> str:
    """What is wrong with a value."""
    if finding["type"] == "value_error":
        return str(finding["ctx"]["error"])
    if finding["type"] in _CAUSES:
        return _CAUSES[finding["type"]]
    return f"{finding['msg'].replace('Input should', 'must')}, not {finding['input']}"


def parameter_names(settings: dict[str, Any]) -> list[str]:
    """The names of the parameters, in settings that may be malformed."""
    problem = settings.get("problem")
    parameters = problem.get("parameters") if isinstance(problem, dict) else None
    return list(parameters) if isinstance(parameters, dict) else []
