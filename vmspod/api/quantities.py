"""The entries of `output.quantities`, as outputs of a system."""

from vmspod.api.setup import Setup
from vmspod.base.errors import about
from vmspod.dns.equations.base import Equation
from vmspod.dns.outputs import Output
from vmspod.dns.quantities import Discretization, Quantity, on_mesh, output_of
from vmspod.keys.columns import KINETIC_ENERGY


def outputs_of(setup: Setup, system: Equation, run: Discretization) -> list[Output]:
    """An output for each of the quantities of a problem, in their order."""
    outputs = []
    for name in setup.quantity_kinds:
        entry = setup.output.quantities.get(name)
        with about(f"output.quantities.{name}"):
            quantity = Quantity(KINETIC_ENERGY) if entry is None else on_mesh(entry, system)
            outputs.append(output_of(system, quantity, run))
    return outputs
