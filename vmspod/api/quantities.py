"""The entries of `output.quantities`, as outputs of a system."""

import numpy as np

from vmspod.api.setup import Setup
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.dns.equations.base import Discretization, Equation, Quantity
from vmspod.dns.outputs import Output
from vmspod.fem.mesh import Domain
from vmspod.keys import schema
from vmspod.keys.columns import KINETIC_ENERGY
from vmspod.keys.derived import evaluated


def outputs_of(setup: Setup, system: Equation, run: Discretization) -> list[Output]:
    """An output for each of the quantities of a problem, in their order."""
    outputs = []
    for name in setup.quantity_kinds:
        entry = setup.output.quantities.get(name)
        with about(f"output.quantities.{name}"):
            quantity = Quantity(KINETIC_ENERGY) if entry is None else on_mesh(entry, system)
            outputs.append(system.output(quantity, run))
    return outputs


def on_mesh(entry: schema.Quantity, system: Equation) -> Quantity:
    """The facets or cells that an entry names, once it is known to apply to the equation."""
    domain = system.space.domain
    if entry.kind not in system.quantity_kinds:
        raise VmspodError(f"{entry.kind}: only navier_stokes has this quantity")
    direction = None
    if entry.direction is not None:
        if not system.is_vector or entry.kind in ("flux", "pressure"):
            raise VmspodError(
                "direction: it applies only to a force or a velocity's mean or integral"
            )
        if len(entry.direction) != domain.dimension:
            raise VmspodError(
                f"direction: a {domain.dimension}D mesh needs {domain.dimension} components"
            )
        with about("direction"):
            direction = np.array([evaluated(d, system.formulas.constants) for d in entry.direction])
    part = getattr(entry, entry.kind)
    if isinstance(part, list):
        if len(part) != domain.dimension:
            raise VmspodError(
                f"{entry.kind}: a {domain.dimension}D mesh needs {domain.dimension} coordinates"
            )
        return Quantity(entry.kind, point=np.array(part))
    if part in domain.parts:
        return Quantity(entry.kind, facets=domain.parts[part], direction=direction)
    return Quantity(entry.kind, cells=_cells(part, domain), direction=direction)


def _cells(part: str, domain: Domain) -> np.ndarray:
    if part in domain.regions:
        return domain.regions[part]
    if part == "domain":
        return np.arange(domain.mesh.nelements)
    known = [*domain.parts, *domain.regions, "domain"]
    raise VmspodError(
        f"the mesh has no boundary part or region '{part}'. {suggestion(part, known)}"
    )
