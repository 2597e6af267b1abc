"""The same work in pyMOR, on the same matrices. Loads are handed to its ROM ready projected."""

from collections.abc import Callable

from pymor.algorithms.pod import pod
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.core.logger import set_log_levels
from pymor.models.basic import InstationaryModel
from pymor.operators.numpy import NumpyMatrixBasedOperator, NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace

from vmspod.common.arrays import Array, Sparse
from vmspod.systems.clock import Clock

set_log_levels({"pymor": "ERROR"})


class Load(NumpyMatrixBasedOperator):
    """A right-hand side that depends on time."""

    sparse = False

    def __init__(self, function: Callable[[float], Array], size: int) -> None:
        self.function, self.size, self.parameters_own = function, size, {"t": 1}
        self.source, self.range = NumpyVectorSpace(1), NumpyVectorSpace(size)

    def _assemble(self, mu: dict[str, Array]) -> Array:
        return self.function(mu["t"][0])[:, None]


def march(
    mass: Sparse, operator: Sparse, load: Callable[[float], Array], start: Array, clock: Clock
) -> Array:
    """Backward Euler. pyMOR keeps the factorization between steps."""
    model = InstationaryModel(
        clock.steps * clock.dt,
        NumpyVectorSpace.from_numpy(start[:, None]),
        NumpyMatrixOperator(operator),
        Load(load, len(start)),
        NumpyMatrixOperator(mass),
        time_stepper=ImplicitEulerTimeStepper(clock.steps),
        num_values=clock.steps // clock.every + 1,
    )
    return model.solve().to_numpy().T


def method_of_snapshots(snapshots: Array, product: Sparse, modes: int) -> Array:
    """The leading modes of the centred snapshots, with pyMOR's default reorthonormalization."""
    centred = NumpyVectorSpace.from_numpy((snapshots - snapshots.mean(axis=0)).T)
    found, _ = pod(centred, NumpyMatrixOperator(product), modes=modes, rtol=0.0)
    return found.to_numpy().T
