"""The equations that a study can name. To add one, write a class like these and list it."""

from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.burgers import Burgers
from vmspod.dns.equations.navier_stokes import NavierStokes
from vmspod.dns.equations.transport import Transport

EQUATIONS: dict[str, type[Equation]] = {
    "transport": Transport,
    "burgers": Burgers,
    "navier_stokes": NavierStokes,
}
