"""A YAML or JSON file as dictionaries, lists and text.

YAML scalars stay text, and the schema says what they mean. So `1e-4` is a number where a number
is wanted, and `no` or `010` is a name where a name is wanted.
"""

import json
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from vmspod.errors import VmspodError
from vmspod.inputs.text import UNDECODED, read_text

MAX_VALUES = 500_000  # after aliases are expanded


def read_settings(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        settings = _from_json(text) if path.suffix.lower() == ".json" else _from_yaml(text)
    except json.JSONDecodeError as error:
        raise VmspodError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "'\\t'" in cause:
            cause = "YAML takes spaces here, not tabs"
        raise VmspodError(f"{path}: line {line}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise VmspodError(f"{path}: not a study file: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise VmspodError(f"{path}: the file nests too deeply, or contains itself") from None
    except VmspodError as error:
        raise VmspodError(f"{path}: {error}") from None
    if not isinstance(settings, dict):
        raise VmspodError(f"{path}: a study needs the keys name, problem, dns and sweeps")
    return settings


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, key by key, as Snakemake's --config does."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if nested else value
    return result


def _from_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise VmspodError(f"{key}: duplicate key")
            mapping[_text(key, key)] = _text(value, key) if isinstance(value, str) else value
        return mapping

    return json.loads(text, object_pairs_hook=unique)


def _from_yaml(text: str) -> Any:
    values = count()

    def convert(node: Any, key: str) -> Any:
        if next(values) > MAX_VALUES:
            raise VmspodError(f"the file holds more than the limit of {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, f"{key}[{i}]") for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return mapping(node, key)
        return None if node.tag.endswith(":null") else _text(node.value, key)

    def mapping(node: Any, parent: str) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for name_node, value in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, yaml.ScalarNode):
                raise VmspodError(f"line {line}: a key must be a word")
            name = _text(name_node.value, f"line {line}")
            key = f"{parent}.{name}".removeprefix(".")
            if name in own:
                raise VmspodError(f"{key}: duplicate key, on line {line}")
            own[name] = convert(value, key)
            sources = own[name] if isinstance(own[name], list) else [own[name]]
            if name == "<<" and all(isinstance(source, dict) for source in sources):
                del own[name]
                for source in sources:
                    inherited = source | inherited
        return inherited | own

    # PyYAML refuses a tab even at the end of a line.
    lines = (line.rstrip(" \t") for line in text.split("\n"))
    root = yaml.compose("\n".join(lines), Loader=yaml.SafeLoader)
    return root and convert(root, "")


def _text(value: str, key: str) -> str:
    if UNDECODED in value:
        raise VmspodError(f"{key}: '{value}' is in a legacy encoding; save the file as UTF-8")
    return value.strip()
