"""The interface of a model, which the built-in ones and those of users share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingData

Options = Mapping[str, float]  # the values of a model's keys


@dataclass(frozen=True)
class Key:
    """A number that a model takes. It is a grid key and a column of runs.csv, and can be tuned.

    Models may share a key's name, and each keeps its own limits. The name cannot be that of a
    parameter, another grid key or a column.

    Args:
        name: Its name in a study file, and as an argument of the model's methods.
        description: One sentence on what it means.
        candidates: The values from which tuning starts, or a function that gives them for a
            `Projection`. By default they are zero and two values in each decade from 1e-6 to 1e3,
            or every number below r for a key that counts modes. Tuning goes beyond both ends of
            these until the error levels off, so the key may have any units. It extends your own
            candidates only towards an optimum at their end.
        maximum: Its largest value. Its least is 0.
        counts_modes: Whether it is a whole number below r. A grid skips the other values.
        unit: A function of the `Projection` and of the values of the keys before this one. If it
            is given, `NAME_scale` may stand for the key, as a multiple of that unit. If a grid
            leaves both out, `NAME_scale` is 1, so write `NAME: tuned` to tune it.
    """

    name: str
    description: str = ""
    candidates: Sequence[float] | Callable[[Projection], Array] | None = None
    maximum: float = np.inf
    counts_modes: bool = False
    unit: Callable[[Projection, Options], float] | None = None

    @property
    def is_whole(self) -> bool:
        """Whether its values are whole numbers."""
        return self.counts_modes


@dataclass(frozen=True, kw_only=True)
class Choice(Key):
    """A key that picks a form of a built-in model by its number. The simplest form is 1.

    By default an equation settles it, and `of_equation` reads that value from the model's prepared
    arrays. With no equation it is tuned.
    """

    of_equation: Callable[[Mapping[str, Array]], int]

    @property
    def is_whole(self) -> bool:
        return True


class Model:
    """A closure or a whole reduced model. Subclass it, and override `equations` or `solve`.

    In a file under a study's `plugins`, every subclass that has a `name` is a model. The file may
    import installed packages, but not the files beside it, and only its own text decides what is
    rerun. `load_model` of its model, and a pickle of that ROM, need the file unchanged and in its
    place.

    A plugin cannot be called `dns`, `pod`, `galerkin`, `vms`, `supg`, `filter`, `leray` or
    `fitted`. One that has the name of any other built-in model takes its place in that study.

    A bad name, key or shape gets a message that names your class. An exception in your code keeps
    its traceback, but a singular matrix in `equations` or `solve` counts as a run that diverged.

    An exported file holds the equations as arrays, and needs no plugin. So a model cannot be
    exported if it takes its own steps, has a function as a term, or reads `projection.start`. If it
    reads `projection.times`, or anything of `projection.clock` but `dt`, the exported ROM cannot
    change its signals or run longer.

    Attributes:
        name: Its name in a study file.
        label: Its name in figures and tables. By default that is `name`.
        keys: The numbers that it takes. Each is an argument of `equations` and `solve`.
        applies_to: The equations that it suits, such as `("burgers", "navier_stokes")`. By
            default it suits all.
        needs_equation: False for a model that learns from the snapshots alone.
        needs_time: True for a model that has no meaning for a steady problem.
        form: `"supg"` if it needs `Projection.supg`, and otherwise `"galerkin"`.
    """

    name: str = ""
    label: str = ""
    keys: Sequence[Key] = ()
    applies_to: Sequence[str] | None = None
    needs_equation: bool = True
    needs_time: bool = False
    form: str = "galerkin"

    def prepare(self, training: TrainingData) -> Mapping[str, Array]:
        """Compute named arrays from the basis and its snapshots, once for each r.

        This is the only method that sees the mesh. The others find the arrays in
        `Projection.prepared`.
        """
        return {}

    def equations(self, projection: Projection, *args: Any, **keys: Any) -> ReducedEquations:
        """Return the equations of the coefficients, which vmspod steps as it steps the DNS.

        `projection.galerkin.plus(...)` adds terms to POD-G. To replace a term, or to filter after
        each step, use `dataclasses.replace(projection.galerkin, relaxation=F)` or a new
        `ReducedEquations`. Arrays take the fast paths, whereas a term that is a function runs in
        Python at each step.
        """
        return projection.galerkin

    def solve(self, projection: Projection, *args: Any, **keys: Any) -> Array | None:
        """Return the coefficients (times, r) at `projection.times`, from `projection.start`.

        Override this for a model that takes its own steps. If it returns None, as it does by
        default, the `equations` are solved.
        """
        return None

    def columns(self, projection: Projection, *args: Any, **keys: Any) -> Mapping[str, float]:
        """Return any further numbers for the run's row of runs.csv."""
        return {}


def label_of(model: Model) -> str:
    return model.label or model.name


def overrides(model: Model, method: str) -> bool:
    """Return whether the model has its own `method`. A plugin's stand-in declares which it has."""
    listed = getattr(model, "declared_methods", ())
    return method in listed or getattr(type(model), method) is not getattr(Model, method)


def prepares(model: Model) -> bool:
    """Return whether the model computes data of its own from the training snapshots."""
    return overrides(model, "prepare")


def takes_own_steps(model: Model) -> bool:
    return overrides(model, "solve")


def scale_name(key: Key) -> str:
    """Return the grid key that gives `key` as a multiple of its unit."""
    return f"{key.name}_scale"


def key_names(model: Model) -> list[str]:
    """List the grid keys of a model, such as R, alpha and alpha_scale."""
    names = []
    for key in model.keys:
        names += [key.name, scale_name(key)] if key.unit else [key.name]
    return names


def key_named(model: Model, name: str) -> Key:
    return next(key for key in model.keys if key.name == name)


def key_values(model: Model, projection: Projection, options: Options) -> dict[str, float]:
    """Return the value of each key, from `options` that may hold scales in their place."""
    values: dict[str, float] = {}
    for key in model.keys:
        if key.unit and key.name not in options:
            value = options[scale_name(key)] * key.unit(projection, values)
        elif isinstance(key, Choice) and key.name not in options:
            value = key.of_equation(projection.prepared)
        else:
            value = options[key.name]
        values[key.name] = int(value) if key.is_whole else value
    return values


def candidates_of(key: Key, projection: Projection) -> Array:
    """Return the values of a key from which tuning starts, in increasing order."""
    if isinstance(key, Choice):
        values = np.arange(1.0, key.maximum + 1)
    elif callable(key.candidates):
        values = np.array(key.candidates(projection), dtype=float)
    elif key.candidates is not None:
        values = np.array(key.candidates, dtype=float)
    elif key.counts_modes:
        values = np.arange(projection.r, dtype=float)
    else:
        values = zero_and_decades(1.0, -6, 3)
    highest = projection.r - 1 if key.counts_modes else np.inf
    return np.unique(np.clip(values, 0, min(key.maximum, highest)))


def zero_and_decades(unit: float, low: int, high: int) -> Array:
    """Return zero, and then two values in each decade from unit·10^low to unit·10^high."""
    return np.append(0.0, unit * np.logspace(low, high, 2 * (high - low) + 1))
