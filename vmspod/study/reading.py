"""A YAML or JSON file as dictionaries, lists and text.

YAML scalars stay text, and the schema says what they mean. So `1e-4` is a number where a number
is wanted, and `no` or `010` is a name where a name is wanted.
"""

import json
from pathlib import Path
from typing import Any

import yaml

from vmspod.base.errors import VmspodError
from vmspod.io.text import UNDECODED, read_text

MAX_VALUES = 500_000  # after aliases are expanded


def read_settings(path: Path) -> dict[str, Any]:
    """Read the keys and values of a study file, without checking them against the schema."""
    text = read_text(path)
    try:
        settings = _from_json(text) if path.suffix.lower() == ".json" else _from_yaml(text)
    except json.JSONDecodeError as error:
        raise VmspodError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except yaml.MarkedYAMLError as error:
        raise VmspodError(f"{path}: {_yaml_message(error)}") from None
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
    """Lay `changes` over `base`, key by key, as Snakemake's --config does."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = merged(base[key], value)
        else:
            result[key] = value
    return result


def _from_json(text: str) -> object:
    return json.loads(text, object_pairs_hook=_json_mapping)


def _json_mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if key in mapping:
            raise VmspodError(f"{key}: duplicate key")
        mapping[_text(key, key)] = _text(value, key) if isinstance(value, str) else value
    return mapping


def _from_yaml(text: str) -> object:
    # PyYAML refuses a tab even at the end of a line.
    lines = [line.rstrip(" \t") for line in text.split("\n")]
    root = yaml.compose("\n".join(lines), Loader=yaml.SafeLoader)
    if root is None:
        return None
    return _YamlValues().of(root, "")


class _YamlValues:
    """Turns PyYAML's nodes into values, and counts them, since aliases can multiply them."""

    def __init__(self) -> None:
        self._count = 0

    def of(self, node: yaml.Node, key: str) -> object:
        """Return the value of `node`. `key` is its path, for messages."""
        self._count += 1
        if self._count > MAX_VALUES:
            raise VmspodError(f"the file holds more than the limit of {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self.of(item, f"{key}[{index}]") for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if node.tag.endswith(":null"):
            return None
        return _text(node.value, key)

    def _mapping(self, node: yaml.MappingNode, parent: str) -> dict[str, object]:
        """YAML's merge key, <<, brings in other mappings. Own keys win, then earlier ones."""
        own: dict[str, object] = {}
        inherited: dict[str, object] = {}
        for name_node, value_node in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, yaml.ScalarNode):
                raise VmspodError(f"line {line}: a key must be a word")
            name = _text(name_node.value, f"line {line}")
            key = f"{parent}.{name}".removeprefix(".")
            if name in own:
                raise VmspodError(f"{key}: duplicate key, on line {line}")
            value = self.of(value_node, key)
            sources = value if isinstance(value, list) else [value]
            mappings = [source for source in sources if isinstance(source, dict)]
            if name == "<<" and len(mappings) == len(sources):
                for mapping in mappings:
                    inherited = mapping | inherited
            else:
                own[name] = value
        return inherited | own


def _yaml_message(error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = ", ".join(part for part in (error.context, error.problem) if part)
    if "'\\t'" in cause:
        cause = "YAML takes spaces here, not tabs"
    return f"line {line}: not valid YAML: {cause}"


def _text(value: str, key: str) -> str:
    """Strip a key or a scalar. Refuse one that could not be decoded."""
    if UNDECODED in value:
        raise VmspodError(f"{key}: '{value}' is in a legacy encoding; save the file as UTF-8")
    return value.strip()
