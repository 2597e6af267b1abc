"""The same work in pyMOR, on the same matrices. Loads are handed to its ROM ready projected."""

from collections.abc import Callable

from pymor.algorithms.pod import pod
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.thermalblock import thermal_block_problem
from pymor.core.logger import set_log_levels
from pymor.discretizers.builtin import RectGrid, discretize_stationary_cg
from pymor.discretizers.builtin.grids.boundaryinfos import AllDirichletBoundaryInfo
from pymor.models.basic import InstationaryModel
from pymor.operators.constructions import LincombOperator
from pymor.operators.numpy import NumpyMatrixBasedOperator, NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.parameters.functionals import ProjectionParameterFunctional
from pymor.reductors.basic import StationaryRBReductor
from pymor.vectorarrays.numpy import NumpyVectorSpace

from vmspod.base.arrays import Array, Sparse
from vmspod.dns.clock import Clock
from vmspod.rom.projection import Projection

set_log_levels({"pymor": "ERROR"})


class Load(NumpyMatrixBasedOperator):
    """A right-hand side that depends on time."""

    sparse = False

    def __init__(self, function: Callable[[float], Array], size: int) -> None:
        self.function = function
        self.size = size
        self.parameters_own = {"t": 1}
        self.source = NumpyVectorSpace(1)
        self.range = NumpyVectorSpace(size)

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


def affine_rom(
    project: Callable[[dict[str, float]], Projection], base: dict[str, float]
) -> Callable[[dict[str, float]], Array]:
    """pyMOR's solver of a POD-G model whose operator and loads are affine in its parameters.

    The affine terms are differences of projections near the values `base`. The result gives the
    coefficients (snapshots, r) at any values.
    """
    model = project(base)
    clock = model.clock
    operators = [model.galerkin.operator]
    loads = [model.galerkin.loads]
    for name, value in base.items():
        shifted = project(base | {name: value + 1}).galerkin
        operators.append(shifted.operator - model.galerkin.operator)
        loads.append(shifted.loads - model.galerkin.loads)
        operators[0] = operators[0] - value * operators[-1]
        loads[0] = loads[0] - value * loads[-1]
    weights = [1.0, *map(ProjectionParameterFunctional, base)]

    class AffineLoad(Load):
        """One operator for the whole sum, which spares pyMOR an assembly of each term."""

        def __init__(self) -> None:
            self.parameters_own = {"t": 1} | dict.fromkeys(base, 1)
            self.source = NumpyVectorSpace(1)
            self.range = NumpyVectorSpace(model.r)

        def _assemble(self, mu: dict[str, Array]) -> Array:
            step = round(mu["t"][0] / clock.dt) - 1
            terms = zip(base, loads[1:], strict=True)
            return sum((mu[name][0] * load[step] for name, load in terms), loads[0][step])[:, None]

    rom = InstationaryModel(
        clock.steps * clock.dt,
        NumpyVectorSpace.from_numpy(model.start[:, None]),
        LincombOperator(list(map(NumpyMatrixOperator, operators)), weights),
        AffineLoad(),
        NumpyMatrixOperator(model.mass),
        time_stepper=ImplicitEulerTimeStepper(clock.steps),
    )
    return lambda values: rom.solve(values).to_numpy().T[:: clock.every]


def method_of_snapshots(snapshots: Array, product: Sparse, modes: int) -> Array:
    """The leading modes of the centred snapshots, with pyMOR's default reorthonormalization."""
    centred = NumpyVectorSpace.from_numpy((snapshots - snapshots.mean(axis=0)).T)
    operator = None if product is None else NumpyMatrixOperator(product)
    found, _ = pod(centred, operator, modes=modes, rtol=0.0)
    return found.to_numpy().T


class ThermalBlock:
    """pyMOR's own 3 × 3 thermal block on cells × cells squares, and its ROM from a POD in L²."""

    def __init__(self, cells: int, training: list[dict[str, float]], modes: int) -> None:
        grid = RectGrid((cells, cells))
        problem = thermal_block_problem((3, 3))
        self.fom, _ = discretize_stationary_cg(
            problem, grid=grid, boundary_info=AllDirichletBoundaryInfo(grid)
        )
        self.fom.disable_caching()
        snapshots = self.fom.solution_space.empty()
        for values in training:
            snapshots.append(self.fom.solve(self.parsed(values)))
        basis, _ = pod(snapshots, self.fom.l2_product, modes=modes, rtol=0.0)
        self._reductor = StationaryRBReductor(self.fom, basis, self.fom.l2_product)
        self.rom = self._reductor.reduce()

    def parsed(self, values: dict[str, float]) -> Mu:
        return self.fom.parameters.parse(list(values.values()))

    def error(self, values: dict[str, float]) -> float:
        """Return the relative error of the nodal values."""
        mu = self.parsed(values)
        true = self.fom.solve(mu)
        found = self._reductor.reconstruct(self.rom.solve(mu))
        return float((found - true).norm()[0] / true.norm()[0])
