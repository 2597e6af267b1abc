"""A reduced model in a store: an array named PART_FIELD for each array of each part."""

from dataclasses import asdict, fields
from typing import Any

from vmspod.fem.problem import Clock
from vmspod.reduction.model import Equations, ReducedModel, Residual, Target
from vmspod.storage.store import Store
from vmspod.storage.writer import Writer

_PARTS: dict[str, Any] = {"galerkin": Equations, "supg": Equations, "residual": Residual}
_PARTS |= {"initial": Target, "mean": Target, "exact": Target, "dns": Target}


def write_model(writer: Writer, model: ReducedModel) -> None:
    writer.attributes |= {"clock": asdict(model.clock), "h": model.h, "degree": model.degree}
    writer.put("tails", model.tails)
    writer.put("stiffness", model.stiffness)
    if model.variation is not None:
        writer.put("variation", model.variation)
    for name in _PARTS:
        write_part(writer, name, getattr(model, name))


def write_part(writer: Writer, name: str, part: Any) -> None:
    for key, values in vars(part).items() if part else ():
        if values is not None:
            writer.put(f"{name}_{key}", values)


def read_model(store: Store) -> ReducedModel:
    attributes = store.attributes
    return ReducedModel(
        Clock(**attributes["clock"]),
        attributes["h"],
        attributes["degree"],
        store.read("tails"),
        store.read("stiffness"),
        variation=store.read("variation") if "variation" in store.names else None,
        **{name: read_part(store, name) for name in _PARTS},
    )


def read_part(store: Store, name: str) -> Any:
    kind = _PARTS[name]
    keys = [field.name for field in fields(kind) if f"{name}_{field.name}" in store.names]
    return kind(**{key: store.read(f"{name}_{key}") for key in keys}) if keys else None
