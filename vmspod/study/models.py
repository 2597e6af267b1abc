"""The models of one study: the built-in ones, and those of its plugins.

Plans, tables and figures need only what a plugin's model declares, such as its keys, and a plan
keeps that. So the plugin's code runs only where the study is checked, and where its ROMs run.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from vmspod.api.closure import check_key_names
from vmspod.base.errors import about
from vmspod.rom.models import MODELS, faults
from vmspod.rom.models.base import Key, Model, key_names, label_of, overrides, scale_name
from vmspod.rom.models.plugins import load_plugin, load_unchanged

Declaration = dict[str, Any]  # what a plan keeps of a plugin's model, as JSON can hold it

# A plugin may take the name of any other built-in model, which it then replaces.
_TAKEN_NAMES = ("dns", "pod", "galerkin", "vms", "supg", "filter", "leray", "fitted")
_MEMBERS = {name: member for name, member in vars(Model).items() if not name.startswith("_")}


class Models(Mapping[str, Model]):
    """The models by their names. A plugin's is a `Declared`, and `runnable` gives its code."""

    def __init__(self, declarations: Sequence[Declaration] = ()) -> None:
        self.declarations = list(declarations)
        self.of_plugins = {each["name"]: Declared(each) for each in declarations}
        # A plugin keeps its name where a later release has a model of that name too.
        taken = {name.lower() for name in self.of_plugins}
        self._models = {name: model for name, model in MODELS.items() if name not in taken}
        self._models |= self.of_plugins

    def __getitem__(self, name: str) -> Model:
        return self._models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Models) and self.declarations == other.declarations

    def runnable(self, name: str, folder: Path) -> Model:
        """The model with its code. `folder` is what the study's paths are relative to."""
        if name not in self.of_plugins:
            return self[name]
        declared = self.of_plugins[name]
        with about("plugins"):
            return load_unchanged(folder / declared.file, declared.digest, name)

    def digest_of(self, name: str) -> str:
        """The digest of the file that defines a model. It is empty for any but a plugin's."""
        return self.of_plugins[name].digest if name in self.of_plugins else ""

    @cached_property
    def labels(self) -> dict[str, str]:
        """What tables and figures call each value of the column `model`, as plain text."""
        return {"dns": "DNS", "pod": "POD"} | {name: label_of(self[name]) for name in self}

    @cached_property
    def options(self) -> list[str]:
        """The models' grid keys, such as R, alpha and alpha_scale."""
        return list(dict.fromkeys(name for model in self.values() for name in key_names(model)))

    @cached_property
    def own_options(self) -> set[str]:
        """Those of `options` that the plugins' models take."""
        return {name for model in self.of_plugins.values() for name in key_names(model)}

    @cached_property
    def scales(self) -> dict[str, str]:
        """The keys that may be given as a multiple of a unit, with the key of that multiple."""
        return {key.name: scale_name(key) for key in self._keys if key.unit}

    @cached_property
    def integers(self) -> list[str]:
        """The grid keys whose values are whole numbers, for every model that takes them."""
        fractional = {key.name for key in self._keys if not key.is_whole}
        counts = dict.fromkeys(key.name for key in self._keys if key.name not in fractional)
        return ["r", "refine", "degree", "snapshot_every", *counts]

    @property
    def _keys(self) -> list[Key]:
        return [key for model in self.values() for key in model.keys]


class Declared(Model):
    """A plugin's model without its code."""

    def __init__(self, declaration: Declaration) -> None:
        vars(self).update(declaration["attributes"])
        self.name = declaration["name"]
        self.keys = [
            Key(name, maximum=maximum, counts_modes=counts, unit=_no_code if has_unit else None)
            for name, maximum, counts, has_unit in declaration["keys"]
        ]
        self.file: str = declaration["file"]  # as the study names it
        self.digest: str = declaration["digest"]
        self.declared_methods = declaration["overrides"]


def _no_code(*_: object) -> NoReturn:
    raise AssertionError("only `Models.runnable` gives a model that can run")


def load_models(files: Sequence[str], folder: Path, parameters: Collection[str]) -> Models:
    """Run a study's plugins, and refuse names that clash. `parameters` are the study's."""
    declarations = []
    found: dict[str, Model] = {}
    for file in files:
        plugin = load_plugin(folder / file)
        for model in plugin.models:
            other = found.setdefault(model.name.lower(), model)
            if other is not model:
                cause = f"'{model.name}' is the name of {faults.place_of(other)} too"
                raise faults.faulty_attribute(model, "name", cause)
            _check_names(model, parameters)
            declarations.append(_declaration(model) | {"file": file, "digest": plugin.digest})
    return Models(declarations)


def _check_names(model: Model, parameters: Collection[str]) -> None:
    if model.name.lower() in _TAKEN_NAMES:
        cause = f"'{model.name}' is a built-in model; choose another name"
        raise faults.faulty_attribute(model, "name", cause)
    for name in key_names(model):
        if name in parameters:
            cause = f"'{name}' is in problem.parameters too; rename one of them"
            raise faults.faulty_attribute(model, "keys", cause)
    check_key_names(model)


def _declaration(model: Model) -> Declaration:
    methods = [name for name, member in _MEMBERS.items() if callable(member)]
    attributes = [name for name in _MEMBERS if name not in (*methods, "name", "keys")]
    return {
        "name": model.name,
        "keys": [
            [key.name, float(key.maximum), bool(key.counts_modes), key.unit is not None]
            for key in model.keys
        ],
        "attributes": {name: getattr(model, name) for name in attributes},
        "overrides": [name for name in methods if overrides(model, name)],
    }


BUILT_IN = Models()
_REPORTED = ContextVar("reported", default=BUILT_IN)


@contextmanager
def reporting_on(models: Models) -> Iterator[None]:
    """Have the tables and figures that are made inside take their labels and keys from `models`."""
    token = _REPORTED.set(models)
    try:
        yield
    finally:
        _REPORTED.reset(token)


def reported() -> Models:
    """The models of the study whose tables or figures are being made."""
    return _REPORTED.get()
