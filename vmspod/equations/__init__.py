"""The equations that a study can name. To add one, write a class like these and list it."""

from vmspod.equations.base import Equation
from vmspod.equations.burgers import Burgers
from vmspod.equations.navier_stokes import NavierStokes
from vmspod.equations.transport.equation import Transport

EQUATIONS: dict[str, type[Equation]] = {
    "transport": Transport,
    "burgers": Burgers,
    "navier_stokes": NavierStokes,
}
