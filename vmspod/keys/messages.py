"""pydantic's findings as sentences that name the key and the cause."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.formulas.parser import COMMA_HINT
from vmspod.keys import schema
from vmspod.keys.models import BUILT_IN, Models, load_models

_MAX_FINDINGS = 10
_IN_THE_KEY = "[key]"  # ends a location where pydantic faults a key, not its value
_SECTIONS: dict[str, type[schema.Section]] = {
    "problem": schema.Problem,
    "mesh": schema.Mesh,
    "boundary": schema.Boundary,
    "robin": schema.Robin,
    "dns": schema.Dns,
    "pod": schema.Pod,
    "output": schema.Output,
}
# Our words for some of pydantic's types of error.
_CAUSES = {
    "missing": "this key is required",
    "model_type": "expected keys and values",
    "dict_type": "expected keys and values",
    "list_type": "expected a list",
    "bool_parsing": "expected true or false",
}


def with_plugins(settings: dict[str, Any], folder: Path) -> schema.Study:
    """As `validated`, with the models of the study's plugins, whose code this runs."""
    files = _part(settings, "plugins").plugins or []
    with about("plugins"):
        models = load_models(files, folder, _parameters(settings))
    return validated(settings, models)


def name_of(settings: dict[str, Any]) -> str:
    """The name of a study. This runs no plugin."""
    return _part(settings, "name").name


def _part(settings: dict[str, Any], key: str) -> schema.Study:
    """A study with just one of these settings."""
    return validated({"name": "part", "problem": {}} | {key: settings.get(key)})


def validated(settings: dict[str, Any], models: Models = BUILT_IN) -> schema.Study:
    """The study that `settings` describe. If they are faulty, raise with a line for each key."""
    settings = {key: value for key, value in settings.items() if key != "$schema"}
    try:
        return schema.Study.model_validate(settings, context=models)
    except ValidationError as error:
        raise VmspodError(_message(error.errors(), settings, models)) from None


def unknown_key(name: str, known: Sequence[str]) -> str:
    """What to say of a key that is none of `known`."""
    # YAML reads {flux: max(x, y)} as the keys `flux` and `y)`.
    if name.count("(") != name.count(")"):
        return f"unknown key. {COMMA_HINT}"
    return f"unknown key. {suggestion(name, known)}"


def _message(findings: list[ErrorDetails], settings: dict[str, Any], models: Models) -> str:
    # An unknown key comes first: it is often why another one is missing.
    findings = sorted(findings, key=lambda finding: finding["type"] != "extra_forbidden")
    causes: dict[str, str] = {}
    for finding in findings:
        if finding["loc"][-2:] == ("cells", "str"):
            continue  # `cells` is a list or a path, and the finding on the list says more
        causes.setdefault(_key(finding["loc"], settings), _cause(finding, settings, models))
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


def _cause(finding: ErrorDetails, settings: dict[str, Any], models: Models) -> str:
    *parents, name = [step for step in finding["loc"] if isinstance(step, str)]
    if finding["type"] == "extra_forbidden":
        if parents[:2] == ["output", "quantities"]:
            return unknown_key(name, list(schema.Quantity.model_fields))
        if parents[:2] == ["problem", "data"]:
            return unknown_key(name, list(schema.Datum.model_fields))
        section = _SECTIONS[parents[-1]] if parents else schema.Study
        return unknown_key(name, list(section.model_fields))

    # A grid takes a misspelt key for a parameter, so pydantic blames the value.
    grid = _grid_at(parents)
    if grid is not None and name != _IN_THE_KEY:
        known = [*grid.model_fields, *models.own_options, *_parameters(settings)]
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


def _grid_at(path: list[str]) -> type[schema.Section] | None:
    """The section at `path`, if it is one that has the parameters as keys."""
    match path:
        case ["sweeps", _] | ["output", "show"]:
            return schema.Grid
        case ["pod", "train"]:
            return schema.Train
    return None


def _parameters(settings: dict[str, Any]) -> list[str]:
    """The names of the parameters, in settings that may be malformed."""
    problem = settings.get("problem")
    parameters = problem.get("parameters") if isinstance(problem, dict) else None
    return list(parameters) if isinstance(parameters, dict) else []
