"""A model with the values of its keys, and the checks of such a choice against a case."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import TypeAdapter

from vmspod.api.arguments import checked
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.reduced import ReducedEquations
from vmspod.keys import reserved
from vmspod.keys.values import TUNED, NotNegative, tunable
from vmspod.rom.mean_term import FULL, with_mean_term
from vmspod.rom.models import faults
from vmspod.rom.models.base import Choice, Model, Options, key_names, key_values, scale_name
from vmspod.rom.projection import Projection
from vmspod.rom.solve import Solution, equations_of, solve
from vmspod.rom.tuning import Tuning, tune


@dataclass(frozen=True)
class Closure:
    """A `model` with the values of its `keys`, and the arrays that it has `prepared`.

    `validation` keeps the errors of validation, once they are known.
    """

    model: Model
    keys: Options
    mean_term: str = FULL
    prepared: Mapping[str, Array] = field(default_factory=dict)
    validation: dict[str, float] = field(default_factory=dict)

    @property
    def all_keys(self) -> dict[str, float]:
        """The `keys`, and those that the equation has settled."""
        choices = [key for key in self.model.keys if isinstance(key, Choice)]
        return {key.name: key.of_equation(self.prepared) for key in choices} | dict(self.keys)

    def given(self, projection: Projection) -> Projection:
        """Return `projection` as the model's methods get it."""
        return with_mean_term(self._with_prepared(projection), self.mean_term)

    def equations(self, projection: Projection) -> ReducedEquations:
        """Return the model's equations on `projection`."""
        given = self.given(projection)
        return equations_of(given, self.model, key_values(self.model, given, self.keys))

    def solve(self, projection: Projection) -> Solution:
        """Run the model on `projection`. A run that diverges is a result too."""
        return solve(self._with_prepared(projection), self.model, self.keys, self.mean_term)

    def tuning(
        self, training: Sequence[Projection], names: Collection[str], judge_by: str
    ) -> Tuning:
        """Search for the best values of the keys `names`, on the `training` cases."""
        return tune(list(map(self.given, training)), self.model, self.keys, list(names), judge_by)

    def with_keys(self, found: Options) -> Closure:
        """Return the closure with the values that tuning has `found`, in the order of its keys."""
        keys = {**self.keys, **found}
        return replace(self, keys={n: keys[n] for n in key_names(self.model) if n in keys})

    def _with_prepared(self, projection: Projection) -> Projection:
        return replace(projection, prepared=self.prepared) if self.prepared else projection


def key_axes(
    model: Model, given: Mapping[str, list[Any] | None], place: str, has_equation: bool
) -> dict[str, list[Any]]:
    """Return the checked values of each key of `model`, or of its scale, with defaults filled in.

    `given` has the values that a user wrote. Messages begin with `place`. A key that the equation
    settles is left out.
    """
    axes = {}
    for key in model.keys:
        is_choice = isinstance(key, Choice)
        name, kind = key.name, tunable(key.maximum, key.is_whole, minimum=1 if is_choice else 0)
        values = given.get(name)
        if is_choice and has_equation and not values:
            continue
        scales = given.get(scale_name(key)) if key.unit else None
        if values and scales:
            raise VmspodError(f"{place}.{name}: give {name} or {scale_name(key)}, not both")
        # A user's key that declares a unit has that unit as its default.
        if scales or (not values and key.unit and not faults.is_built_in(model)):
            name, kind, values = scale_name(key), NotNegative, scales or [1.0]
        adapter: TypeAdapter[Any] = TypeAdapter(kind)
        axes[name] = [checked(adapter, value, f"{place}.{name}") for value in values or [TUNED]]
    return axes


def check_key_names(model: Model) -> None:
    """Refuse the keys of a user's model that mean something else. Models may share a key."""
    for name in key_names(model):
        meaning = reserved.reserved_from_plugins(name)
        if meaning and name not in reserved.MODEL_KEYS:
            cause = f"'{name}' is reserved for {meaning}; choose another name"
            raise faults.faulty_attribute(model, "keys", cause)
    for key in model.keys:
        if key.name == "R" and not key.counts_modes:
            cause = "'R' counts modes in every model; give counts_modes=True, or another name"
            raise faults.faulty_attribute(model, "keys", cause)
