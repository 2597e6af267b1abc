"""Running a user's file, and finding the models that it defines."""

import copyreg
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError
from vmspod.io.text import read_text
from vmspod.rom.models import faults
from vmspod.rom.models.base import Model


@dataclass(frozen=True)
class Plugin:
    """One version of a file, with its models in the order of their definitions."""

    digest: str
    models: list[Model]


def load_plugin(path: Path) -> Plugin:
    """Run the file as it is now, unless this process has already run the same text."""
    return _run(path.resolve(), read_text(path))


def load_unchanged(path: Path, known_digest: str, name: str) -> Model:
    """Load the model `name`. A file that no longer has `known_digest` is refused, and not run."""
    if not path.is_file():
        raise VmspodError(f"{path}: no such file, and it defines the model {name}")
    text = read_text(path)
    if digest(text) != known_digest:
        raise VmspodError(f"{path}: the file has changed since the study was started; run it again")
    return next(model for model in _run(path.resolve(), text).models if model.name == name)


@cache
def _run(path: Path, text: str) -> Plugin:
    # Each version of each file is a module of its own, so that none can stand in for another.
    module = ModuleType(f"_plugin_{digest([str(path), text])}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    classes = [
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Model)
        if value.__module__ == module.__name__
    ]
    models = [faults.checked_model(kind) for kind in dict.fromkeys(classes) if _has_a_name(kind)]
    if not models:
        raise VmspodError(f"{path.name} defines no subclass of vmspod.Model with a `name`")
    known_digest = digest(text)
    for model in models:  # another process cannot import the module, so a pickle names the file
        copyreg.pickle(type(model), lambda m: (load_unchanged, (path, known_digest, m.name)))
    return Plugin(known_digest, models)


def _has_a_name(kind: type[Model]) -> bool:
    """Return False for a class that is only a base of others. A bad name gets its error later."""
    return kind.name != ""
