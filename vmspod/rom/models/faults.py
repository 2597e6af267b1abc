"""Checks of what a user's model declares, and of the shapes of what its methods return.

An exception in the user's own code is not caught, since its traceback names the file and the line.
"""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any
from unicodedata import is_normalized

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Key, Model, key_names, overrides
from vmspod.rom.projection import Projection


def is_built_in(model: Model) -> bool:
    return type(model).__module__.startswith("vmspod.rom.models.")


def place_of(model: Model) -> str:
    """Return the file and the name of the model's class, such as `relax.py: Relaxation`."""
    file = getattr(inspect.getmodule(type(model)), "__file__", None) or ""  # none in a notebook
    return f"{Path(file).name}: {type(model).__name__}".removeprefix(": ")


def faulty_attribute(model: Model, attribute: str, cause: str) -> VmspodError:
    """Return the error for a bad declaration, such as `name` or `keys`."""
    return VmspodError(f"{place_of(model)}.{attribute}: {cause}")


def fault(model: Model, method: str, cause: str) -> VmspodError:
    """Return the error for a bad result of one of the model's methods."""
    return VmspodError(f"{place_of(model)}.{method} {cause}")


def checked_model(given: Model | type[Model]) -> Model:
    """Return a user's model, or an instance of its class. Raise if a declaration is bad."""
    model = given() if isinstance(given, type) else given
    for attribute, remedy in _bad_declarations(model):
        raise faulty_attribute(model, attribute, remedy)
    if not (overrides(model, "equations") or overrides(model, "solve") or is_built_in(model)):
        raise VmspodError(f"{place_of(model)} needs a method `equations` or `solve`")
    return model


def _bad_declarations(model: Model) -> Iterator[tuple[str, str]]:
    """Yield each bad attribute with its remedy. A check assumes that the earlier ones passed."""
    if not _is_word(model.name):
        yield "name", "give one word of letters, digits and _"
    if not isinstance(model.label, str) or not model.label.isprintable():
        yield "label", "give one line of text"
    if model.form not in ("galerkin", "supg"):
        yield "form", "give 'galerkin' or 'supg'"
    if not isinstance(model.needs_equation, bool):
        yield "needs_equation", "give True or False"
    if model.applies_to is not None and not _is_list(model.applies_to, str):
        yield "applies_to", "give a list of equations, such as ['burgers']"
    if not _is_list(model.keys, Key):
        yield "keys", "give a list of vmspod.Key"
    names = key_names(model)
    if not all(map(_is_word, names)) or len(set(names)) < len(names):
        yield "keys", "each needs a name of its own, which is one word"
    for key in model.keys:
        if not isinstance(key.maximum, Real) or not float(key.maximum) > 0:
            yield "keys", f"the maximum of {key.name} must be a positive number"
        if key.candidates is not None and not callable(key.candidates):
            values = np.ravel(key.candidates)
            if values.dtype.kind not in "fiu" or not values.size or not (values >= 0).all():
                yield "keys", f"the candidates of {key.name} must be a list of numbers, at least 0"


def _is_word(name: object) -> bool:
    """Python and the study file both read µ as μ, so a name must be spelt as they read it."""
    return isinstance(name, str) and name.isidentifier() and is_normalized("NFKC", name)


def _is_list(given: object, kind: type) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(each, kind) for each in given)


def checked_array(
    model: Model, method: str, what: str, given: Any, *shapes: tuple[int, ...]
) -> Array:
    """Return `given` as an array. Raise unless it is real and has one of the `shapes`, if any."""
    array = np.asarray(given)
    if array.dtype.kind not in "fiub":
        raise fault(model, method, f"gives no real numbers for {what}")
    if shapes and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise fault(model, method, f"gives {what} the shape {array.shape}, not {wanted}")
    return array.astype(np.int64 if array.dtype.kind in "iu" and not shapes else float, copy=False)


def checked_equations(model: Model, equations: object, projection: Projection) -> ReducedEquations:
    """Return the result of `Model.equations`, if the shapes of its terms suit the projection."""
    if not isinstance(equations, ReducedEquations):
        raise fault(model, "equations", f"returns {type(equations).__name__}, not ReducedEquations")
    r = projection.r
    rows = (1, projection.clock.steps)
    at_each_step = [(n, r, r) for n in rows]
    shapes: dict[str, Sequence[tuple[int, ...]]] = {
        "mass": [(r, r)],
        "operator": [(r, r)],
        "more_mass": at_each_step,
        "more_operator": at_each_step,
        "on_convecting": at_each_step,
        "loads": [(n, r) for n in rows],
        "tensor": [(r, r, r)],
        "relaxation": [(r, r)],
        "nonlinear_operator": [(r, r)],
        "nonlinear_term": [(r,)],
    }

    def checked(name: str, term: Any) -> Array:
        return checked_array(model, "equations", f"`{name}`", term, *shapes[name])

    def evaluated(name: str, t: float, w: Array) -> Array:
        return checked(name, getattr(equations, name)(t, w.copy()))  # the function may alter w

    terms: dict[str, Any] = {}
    for name in shapes:
        term = getattr(equations, name)
        if term is not None:
            terms[name] = partial(evaluated, name) if callable(term) else checked(name, term)
    return replace(equations, **terms)


def checked_arrays(model: Model, given: object) -> dict[str, Array]:
    """Return the result of `Model.prepare`, if it is real arrays by their names."""
    if not isinstance(given, Mapping):
        raise fault(model, "prepare", "must return a dictionary of arrays, by their names")
    return {name: checked_array(model, "prepare", f"'{name}'", given[name]) for name in given}


def checked_columns(model: Model, given: object) -> dict[str, float]:
    """Return the result of `Model.columns`, if it is numbers by their names."""
    if not isinstance(given, Mapping) or not all(isinstance(v, Real) for v in given.values()):
        raise fault(model, "columns", "must return a dictionary of numbers, by their names")
    return {str(name): float(value) for name, value in given.items()}
