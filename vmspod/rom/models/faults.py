"""Reporting a fault in a user's model with the user's own file and line."""

import inspect
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any
from unicodedata import is_normalized

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import (
    Key,
    Model,
    Options,
    candidates_of,
    key_names,
    overrides,
    scale_name,
)
from vmspod.rom.projection import Projection


def is_built_in(model: Model) -> bool:
    return type(model).__module__.startswith("vmspod.rom.models.")


def source_file(kind: type[Model]) -> str:
    """The file that defines a class, as its tracebacks name it. It may be a notebook's cell."""
    file = getattr(inspect.getmodule(kind), "__file__", None)
    methods = filter(inspect.isfunction, vars(kind).values())
    return str(file or next((method.__code__.co_filename for method in methods), ""))


def shown(file: str | Path) -> str:
    path = Path(file)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else file)


@contextmanager
def blaming_file(*files: str) -> Iterator[None]:
    """Turn an exception that has passed through these files into a message with the last line."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        passed = traceback.extract_tb(error.__traceback__)
        places = [(frame.filename, frame.lineno) for frame in passed if frame.filename in files]
        cause = str(error) if isinstance(error, VmspodError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename in files:
            places.append((error.filename, error.lineno))
            cause = f"{type(error).__name__}: {error.msg}"
        if not places:
            raise
        file, line = places[-1]
        raise VmspodError(f"{shown(file)}, line {line}: {cause.removesuffix(': ')}") from error


def blaming(model: Model) -> AbstractContextManager[None]:
    """The same for the files of a user's model and of its bases."""
    return blaming_file(*_files(type(model)))


def _files(kind: type[Model]) -> list[str]:
    bases = [base for base in kind.__mro__ if issubclass(base, Model)]
    return [source_file(base) for base in bases if not base.__module__.startswith("vmspod.")]


def place_of(model: Model | type[Model]) -> str:
    """For example: relax.py, line 5: Relaxation."""
    kind = model if isinstance(model, type) else type(model)
    try:
        line = f", line {inspect.getsourcelines(kind)[1]}"
    except (OSError, TypeError, SyntaxError):  # it was typed at a prompt, or its file has changed
        line = ""
    return f"{shown(source_file(kind))}{line}: {kind.__name__}".removeprefix(": ")


def faulty_attribute(model: Model, attribute: str, cause: str) -> VmspodError:
    """An error about an attribute of the model, at the first line of its class."""
    return VmspodError(f"{place_of(model)}.{attribute}: {cause}")


def fault(model: Model, method: str, cause: str) -> VmspodError:
    """An error about what a method of the model takes or returns, at the method's first line."""
    code = getattr(inspect.unwrap(getattr(type(model), method)), "__code__", None)
    if code is None:
        return faulty_attribute(model, method, cause)
    place = f"{shown(code.co_filename)}, line {code.co_firstlineno}"
    return VmspodError(f"{place}: {type(model).__name__}.{method} {cause}")


def checked_model(given: Model | type[Model]) -> Model:
    """A user's model or its class as a model, if its attributes and its methods' arguments suit."""
    if isinstance(given, type):
        if not _takes(given):
            raise VmspodError(f"{place_of(given)}.__init__ must take no arguments; use `keys`")
        with blaming_file(*_files(given)):
            given = given()
    for attribute, cause in _faults_of_attributes(given):
        raise faulty_attribute(given, attribute, cause)
    if not _takes(given.prepare, "training"):
        raise fault(given, "prepare", "must take the arguments (self, training)")
    names = [key.name for key in given.keys]
    for method in ("equations", "solve", "columns"):
        if not _takes(getattr(given, method), "projection", **dict.fromkeys(names)):
            wanted = ", ".join(["self", "projection", *names])
            raise fault(given, method, f"must take the arguments ({wanted})")
    if not (overrides(given, "equations") or overrides(given, "solve") or is_built_in(given)):
        raise VmspodError(f"{place_of(given)} needs a method `equations` or `solve`")
    return given


def _takes(function: Any, /, *arguments: object, **keys: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keys)
    except TypeError:
        return False
    return True


def _faults_of_attributes(model: Model) -> Iterator[tuple[str, str]]:
    """Each faulty attribute, with the remedy. Only the first is safe to ask for."""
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
        if not (key.unit is None or _takes(key.unit, "projection", "values")):
            yield "keys", f"the unit of {key.name} must be a function of (projection, values)"
        if callable(key.candidates):
            if not _takes(key.candidates, "projection"):
                yield "keys", f"the candidates of {key.name} must be a function of (projection)"
        elif key.candidates is not None and not _are_candidates(key.candidates):
            yield "keys", f"the candidates of {key.name} must be a list of numbers, at least 0"


def _is_word(name: object) -> bool:
    """Python and the study file both read µ as μ, so a name must be spelt as they read it."""
    return isinstance(name, str) and name.isidentifier() and is_normalized("NFKC", name)


def _is_list(given: object, kind: type) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(each, kind) for each in given)


def _reals(given: object) -> np.ndarray | None:
    """Something as an array of real numbers, or None if it is no such thing."""
    try:
        array = np.asarray(given)
    except ValueError:  # it is ragged
        return None
    return array if array.dtype.kind in "fiub" else None


def _are_candidates(given: object) -> bool:
    values = _reals(given)
    if values is None or values.ndim != 1 or not len(values):
        return False
    return bool(np.isfinite(values).all() and values.min() >= 0)


def check_key_functions(model: Model, projection: Projection, options: Options) -> None:
    """Raise unless a model's keys have their units, and candidates if they are not in `options`."""
    values: dict[str, float] = {}
    for key in model.keys:
        unit = key.unit(projection, values) if key.unit and key.name not in options else 1.0
        if not isinstance(unit, Real):
            raise faulty_attribute(model, "keys", f"the unit of {key.name} must return a number")
        if key.name in options or scale_name(key) in options:
            values[key.name] = options.get(key.name, options.get(scale_name(key), 1) * float(unit))
            continue
        if callable(key.candidates) and not _are_candidates(key.candidates(projection)):
            cause = f"the candidates of {key.name} must be a list of numbers, at least 0"
            raise faulty_attribute(model, "keys", cause)
        values[key.name] = candidates_of(key, projection)[-1]


def checked_equations(model: Model, equations: object, projection: Projection) -> ReducedEquations:
    """What `Model.equations` has returned, if its arrays have shapes that suit the projection."""
    if not isinstance(equations, ReducedEquations):
        raise fault(model, "equations", f"returns {type(equations).__name__}, not ReducedEquations")
    r = projection.r
    rows = (1, projection.clock.steps)
    at_each_step = [(count, r, r) for count in rows]
    shapes: dict[str, Sequence[tuple[int, ...]]] = {
        "mass": [(r, r)],
        "operator": [(r, r)],
        "loads": [(count, r) for count in rows],
        "more_mass": at_each_step,
        "more_operator": at_each_step,
        "on_convecting": at_each_step,
        "tensor": [(r, r, r)],
        "relaxation": [(r, r)],
    }
    for field in fields(equations):
        value = getattr(equations, field.name)
        is_absent = value is None and field.default is None
        if is_absent or field.name not in shapes:
            continue
        if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
            raise fault(model, "equations", f"gives `{field.name}` no NumPy array of floats")
        if value.shape not in shapes[field.name]:
            wanted = " or ".join(map(str, shapes[field.name]))
            cause = f"gives `{field.name}` the shape {np.shape(value)}, not {wanted}"
            raise fault(model, "equations", cause)
    guarded: dict[str, Any] = {}
    for name, shape in {"nonlinear_operator": (r, r), "nonlinear_term": (r,)}.items():
        function = getattr(equations, name)
        if function is None:
            continue
        if not _takes(function, "t", "w"):
            raise fault(model, "equations", f"has a `{name}` that is no function of (t, w)")
        guarded[name] = partial(_checked_call, model, name, shape, function)
        guarded[name](projection.clock.time_of(1), projection.start)
    return replace(equations, **guarded)


def _checked_call(
    model: Model, name: str, shape: tuple[int, ...], function: Any, t: float, w: Array
) -> Array:
    """Call a user's term with a state of its own, so that it cannot alter the run's."""
    result = _reals(function(t, w.copy()))
    if result is None or result.shape != shape:
        found = "no real numbers" if result is None else f"the shape {result.shape}"
        cause = f"has a `{name}` that returns {found} at t = {t:g}, not the shape {shape}"
        raise fault(model, "equations", cause)
    return result


def checked_arrays(model: Model, given: object) -> dict[str, Array]:
    """What `Model.prepare` has returned, if it is arrays of real numbers by their names."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise fault(model, "prepare", "must return a dictionary of arrays, by their names")
    arrays = {}
    for name, value in given.items():
        array = _reals(value)
        if array is None:
            raise fault(model, "prepare", f"returns '{name}', which is no array of real numbers")
        arrays[name] = array.astype(np.int64 if array.dtype.kind in "iu" else float)
    return arrays


def checked_coefficients(model: Model, given: object, shape: tuple[int, int]) -> Array:
    """What `Model.solve` has returned, if it is real numbers of this shape."""
    array = _reals(given)
    if array is None or array.shape != shape:
        found = "no array of real numbers" if array is None else f"the shape {array.shape}"
        raise fault(model, "solve", f"returns {found}, not the shape {shape}")
    return array.astype(float)


def checked_columns(model: Model, given: object) -> dict[str, float]:
    """What `Model.columns` has returned, if it is numbers by their names."""
    if not isinstance(given, Mapping) or not all(isinstance(v, Real) for v in given.values()):
        raise fault(model, "columns", "must return a dictionary of numbers, by their names")
    return {str(name): float(value) for name, value in given.items()}
