"""Outputs from the residual of the discrete equation: fluxes and forces.

The residual ρ = M u' + Σ terms vanishes on the free unknowns. On the fixed ones it is the reaction
that holds the Dirichlet data, and summed over a part it gives a flux that balances exactly
(Hughes, Engel, Mazzei and Larson, J. Comput. Phys. 163, 2000).

The residual contains u', which one snapshot does not give. But since it vanishes on the free
unknowns, the test function v may have any values there. If they are chosen so that Mᵀv vanishes
there too, then v·M u' depends only on the rate of the Dirichlet data, which is known. So one
formula serves a DNS's snapshots, imported ones and a ROM.
"""

from functools import lru_cache

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.systems.clock import Clock
from vmspod.dns.systems.outputs import Output
from vmspod.dns.systems.reduced import Offset
from vmspod.dns.systems.system import System, WeakForm

_KEPT_VALUES = 5_000_000


def reaction(
    system: System,
    form: WeakForm,
    clock: Clock,
    lifting: Offset,
    test: Array,
    rate_weights: Array | None = None,
    pressure_test: Array | None = None,
) -> Output:
    """The output test·ρ + rate_weights·u' at the snapshot times, for the residual ρ of `form`.

    `test` and `rate_weights` are vectors (unknowns), and `lifting` carries the Dirichlet data at
    every step. A flow's residual, tested with a function `pressure_test`, adds
    (p, div pressure_test) to the output. So do the entries of `test` that are not fixed.
    """
    times = clock.snapshot_times
    at_rest = np.zeros(system.space.size)  # as the convecting state, it leaves the linear terms
    on_rate = at_rest if rate_weights is None else rate_weights
    unsteady = any(term.changes for term in form.terms if term is not form.quadratic)
    mass_changes = any(term.mass(times[0]) is not None for term in form.terms)

    rates = _lifting_rates(system, clock, lifting)
    loose = test.copy()  # on a slip wall or a periodic part
    loose[system.fixed] = 0

    @lru_cache(maxsize=1)
    def test_at(time: float) -> tuple[Array, Array]:
        """The test function, and the weights that it leaves on the rates of the lifting."""
        transposed = form.mass_at(time).T
        v = loose + system.solver(transposed)(-on_rate - transposed @ loose, test[system.fixed])
        if pressure_test is not None:
            v += pressure_test
        return v, rates.shapes @ (transposed @ v + on_rate)

    def test_of(n: int) -> tuple[Array, Array]:
        return test_at(times[n] if mass_changes else times[0])

    # Where the mass matrix changes, the weights of each snapshot cost a factorization.
    keeps_weights = mass_changes and len(times) * system.space.size <= _KEPT_VALUES

    @lru_cache(maxsize=None if keeps_weights else 0)
    def weights_at(n: int) -> Array:
        return test_of(n)[0] @ form.operator_at(times[n], at_rest)

    load = form.load
    load_changes = not (load.has_steady_tests and all(field.steady for field in load.fields))
    constant = np.zeros(len(times))
    for n in range(len(times)):
        if n == 0 or load_changes:
            (forces,) = load(times[n : n + 1])
        v, on_lifting = test_of(n)
        constant[n] = rates.amplitudes[n] @ on_lifting - v @ forces
        if keeps_weights:
            weights_at(n)  # while this snapshot's test function is at hand
    return Output(
        constant,
        weights_at if unsteady else weights_at(0),
        convection=form.quadratic,
        test=None if form.quadratic is None else test_of(0)[0],
    )


def _lifting_rates(system: System, clock: Clock, lifting: Offset) -> Offset:
    """The DNS's rate of the lifting at the snapshot times. At t = 0 it is the first step's."""
    rates = clock.rates(lifting.amplitudes)
    rates = np.concatenate([rates[:1], rates])
    if not clock.skipped or not len(system.fixed):
        return Offset(rates, lifting.shapes).at_snapshots(clock)

    # The DNS's steps 0 and 1 reach back to data from before the start, which the lifting lacks.
    # So the rates of these two steps are extended on their own, as two more shapes.
    steps = np.arange(-min(clock.skipped, 2), 2)
    early = clock.rates(system.dirichlet.values(clock.times_of(steps)))[-2:]
    shapes = system.extend(early) if early.any() else np.zeros((2, system.space.size))
    rates[:2] = 0
    amplitudes = np.hstack([rates, np.eye(len(rates), 2)])
    return Offset(amplitudes, np.vstack([lifting.shapes, shapes])).at_snapshots(clock)
