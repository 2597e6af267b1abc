"""A reduced model as named arrays, which can be stored and interpolated, and back."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.clock import Clock
from vmspod.dns.outputs import Readings
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.projection import Projection, Residual, Target

_PARTS = {
    "galerkin": ReducedEquations,
    "supg": ReducedEquations,
    "closed": ReducedEquations,
    "initial": Target,
    "predicted_start": Target,
    "mean": Target,
    "exact": Target,
    "dns": Target,
    "exact_h1": Target,
    "dns_h1": Target,
    "residual": Residual,
    "probes": Readings,
    "quantities": Readings,
}


def arrays_of(model: Projection) -> dict[str, Array]:
    """The model's own arrays by their names, and those of its parts as PART.FIELD."""
    arrays = {}
    for field in fields(model):
        value = getattr(model, field.name)
        if isinstance(value, np.ndarray):
            arrays[field.name] = value
        elif field.name in _PARTS and value is not None:
            for name, array in vars(value).items():
                if isinstance(array, np.ndarray):
                    arrays[f"{field.name}.{name}"] = array
    return arrays


def numbers_of(model: Projection) -> dict[str, Any]:
    """The rest of the model, as JSON can hold it."""
    return {"clock": asdict(model.clock), "h": model.h, "degree": model.degree}


def projection_of(arrays: Mapping[str, Array], numbers: Mapping[str, Any]) -> Projection:
    """The inverse of `arrays_of` and `numbers_of`."""
    members: dict[str, Any] = {}
    parts: dict[str, dict[str, Array]] = {}
    for name, array in arrays.items():
        part, _, field = name.partition(".")
        if field:
            parts.setdefault(part, {})[field] = array
        else:
            members[name] = array
    for part, own in parts.items():
        members[part] = _PARTS[part](**own)
    return Projection(Clock(**numbers["clock"]), numbers["h"], numbers["degree"], **members)
