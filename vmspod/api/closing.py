"""A user's model as arrays. A file holds no code, so such a model goes into it as its equations."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from vmspod.api.rom import Rom
from vmspod.base.errors import VmspodError
from vmspod.rom.models.base import key_values, takes_own_steps
from vmspod.rom.projection import Projection
from vmspod.rom.solve import equations_of, given_to

_REFUSAL = "export: a file holds arrays and no code, but"


def closed(rom: Rom, projection: Projection) -> Projection:
    """The projection with the equations of the ROM's model. Raise unless they are all arrays."""
    model = rom._model
    if takes_own_steps(model):
        raise VmspodError(f"{_REFUSAL} {model.name} takes its own steps")
    given = rom._as_given(projection)
    equations = equations_of(given, model, key_values(model, given, rom.keys))
    if equations.has_functions:
        raise VmspodError(f"{_REFUSAL} {model.name} has a term that is a Python function")
    return replace(projection, closed=equations, supg=None, residual=None)


def check_closable(rom: Rom, projection: Projection) -> None:
    """Raise unless arrays can stand for the model, from whatever start a file is given."""
    closed(rom, projection)
    if _fails_with(rom, projection, initial=None):
        raise VmspodError(f"{_REFUSAL} the equations of {rom._model.name} depend on their start")


def reads_the_times(rom: Rom, projection: Projection) -> bool:
    """Whether the model takes more of its clock than dt, so that its arrays serve one run alone.

    Its arrays cannot tell: it may switch a term on after the times that they cover.
    """
    return _fails_with(rom, projection, clock=SimpleNamespace(dt=projection.clock.dt))


def _fails_with(rom: Rom, projection: Projection, **withheld: Any) -> bool:
    """Whether the model misses something that is withheld from a projection on which it works."""
    model = rom._model
    given = replace(given_to(model, rom._as_given(projection)), **withheld)
    try:
        model.equations(given, **key_values(model, given, rom.keys))
    except Exception:
        return True
    return False
