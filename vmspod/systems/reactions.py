"""Outputs from the residual of the discrete equation: fluxes and forces.

The residual ρ = M u' + Σ terms vanishes on the free unknowns. On the fixed ones it is the reaction
that holds the Dirichlet data, and summed over a part it gives a flux that balances exactly
(Hughes, Engel, Mazzei and Larson, J. Comput. Phys. 163, 2000).

It contains u', which a snapshot does not. But the test function v may be changed at will on the
free unknowns. Chosen so that Mᵀv vanishes there, it sees of u' only the known rate of the lifting.
So one formula serves a DNS's snapshots, imported ones and a ROM.
"""

from functools import lru_cache

import numpy as np

from vmspod.common.arrays import Array
from vmspod.systems.clock import Clock
from vmspod.systems.outputs import Output
from vmspod.systems.reduced import Offset
from vmspod.systems.system import System, WeakForm


def reaction(
    system: System,
    form: WeakForm,
    clock: Clock,
    lifting: Offset,
    test: Array,
    rate_weights: Array | None = None,
) -> Output:
    """test·ρ + rate_weights·u' at the snapshot times.

    Both are vectors (unknowns), and only the fixed entries of `test` count. `lifting` carries the
    Dirichlet data at every step. At step 0, its rate is that of the first step.
    """
    times = clock.snapshot_times
    at_rest = np.zeros(system.space.size)
    on_rate = at_rest if rate_weights is None else rate_weights
    unsteady = any(term.changes for term in form.terms if term is not form.quadratic)
    mass_changes = any(term.mass(times[0]) is not None for term in form.terms)

    @lru_cache(maxsize=1)
    def test_at(time: float) -> tuple[Array, Array]:
        """The test function, and the weights that it leaves on the rates of the lifting."""
        transposed = form.mass_at(time).T
        v = system.solver(transposed)(-on_rate, test[system.fixed])
        return v, lifting.shapes @ (transposed @ v + on_rate)

    def test_of(n: int) -> tuple[Array, Array]:
        return test_at(times[n] if mass_changes else times[0])

    def weights_at(n: int) -> Array:
        return test_of(n)[0] @ form.operator_at(times[n], at_rest)

    rates = clock.rates(lifting.amplitudes)
    rates = np.concatenate([rates[:1], rates])[:: clock.every]
    constant = np.zeros(len(times))
    for n in range(len(times)):
        v, on_lifting = test_of(n)
        constant[n] = rates[n] @ on_lifting - v @ form.load(times[n : n + 1])[0]
    return Output(
        constant,
        weights_at if unsteady else weights_at(0),
        convection=form.quadratic,
        test=test_of(0)[0],
    )
