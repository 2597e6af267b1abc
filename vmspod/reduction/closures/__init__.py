"""The reduced models that a study can name.

To add one, write a file like these, and list it here and in the `models` of each equation it suits.
"""

from vmspod.reduction.closures.base import Closure
from vmspod.reduction.closures.filter import FILTER
from vmspod.reduction.closures.fitted import FITTED
from vmspod.reduction.closures.galerkin import GALERKIN
from vmspod.reduction.closures.leray import LERAY
from vmspod.reduction.closures.supg import SUPG
from vmspod.reduction.closures.vms import VMS

CLOSURES: dict[str, Closure] = {
    closure.name: closure for closure in (GALERKIN, VMS, SUPG, FILTER, LERAY, FITTED)
}
