"""pydantic's findings as sentences that name the key and the cause."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from vmspod.errors import VmspodError, suggestion
from vmspod.formulas.parser import COMMA_HINT
from vmspod.study import schema

_SECTIONS: dict[str, type[schema.Section]] = {
    "problem": schema.Problem,
    "mesh": schema.Mesh,
    "boundary": schema.Boundary,
    "dns": schema.Dns,
    "pod": schema.Pod,
    "output": schema.Output,
}
_CAUSES = {
    "missing": "this key is required",
    "model_type": "expected keys and values",
    "dict_type": "expected keys and values",
    "list_type": "expected a list",
    "bool_parsing": "expected true or false",
}


def validated(settings: dict[str, Any]) -> schema.Study:
    settings = {key: value for key, value in settings.items() if key != "$schema"}
    try:
        return schema.Study.model_validate(settings)
    except ValidationError as error:
        # An unknown key comes first: it is often why another one is missing.
        findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        causes: dict[str, str] = {}
        for found in findings:
            if found["loc"][-2:] != ("cells", "str"):  # the other member of that union says more
                causes.setdefault(_key(found["loc"], settings), _cause(found, settings))
        lines = [f"{key}: {cause}" for key, cause in causes.items()]
        raise VmspodError("\n  ".join(lines[:10])) from None


def unknown_key(name: str, known: Sequence[str]) -> str:
    split_formula = name.count("(") != name.count(")")
    return f"unknown key. {COMMA_HINT if split_formula else suggestion(name, known)}"


def _key(location: Sequence[int | str], settings: Any) -> str:
    """The path as the file spells it, without the lists that reading wrapped values in."""
    key = ""
    for step in location:
        if isinstance(step, int) and isinstance(settings, list):
            key, settings = f"{key}[{step}]", settings[step]
        elif isinstance(step, str) and step != "[key]" and isinstance(settings, dict):
            key, settings = f"{key}.{step}", settings.get(step)
    return key.removeprefix(".")


def _cause(found: Mapping[str, Any], settings: dict[str, Any]) -> str:
    *parents, name = [step for step in found["loc"] if isinstance(step, str)]
    if found["type"] == "extra_forbidden":
        section = _SECTIONS[parents[-1]] if parents else schema.Study
        return unknown_key(name, list(section.model_fields))
    in_grid = (parents[:1] == ["sweeps"] and len(parents) == 2) or parents[1:] == ["show"]
    if (in_grid or parents == ["pod", "train"]) and name != "[key]":
        known = [*(schema.Grid if in_grid else schema.Train).model_fields, *_parameters(settings)]
        if name not in known:
            return unknown_key(name, known)
    if found["type"] == "value_error":
        return str(found["ctx"]["error"])
    if found["type"] in _CAUSES:
        return _CAUSES[found["type"]]
    return f"{found['msg'].replace('Input should', 'must')}, not {found['input']}"


def _parameters(settings: dict[str, Any]) -> list[str]:
    problem = settings.get("problem")
    parameters = problem.get("parameters") if isinstance(problem, dict) else None
    return list(parameters) if isinstance(parameters, dict) else []
