"""The fluxes that only the transport equation has: the convective one, and a region's."""

import numpy as np
from skfem.helpers import dot

from vmspod.base.arrays import Array, Indices
from vmspod.dns.equations.base import Discretization, Equation, Quantity
from vmspod.dns.equations.transport.coefficients import Coefficients
from vmspod.dns.equations.transport.coercivity import divergence
from vmspod.dns.systems.clock import Clock
from vmspod.dns.systems.outputs import Output
from vmspod.dns.systems.reactions import reaction
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.formulas.field import Field, Samples


def carried_flux(
    system: Equation, coefficients: Coefficients, facets: Indices, clock: Clock
) -> Output:
    """∫ (b·n + H) u over `facets`: the convective flux, and the part H u of a Robin flux."""
    times = clock.snapshot_times
    patch = FacetPatch(system.space, facets)
    walls = []
    for wall in coefficients.robin:
        shared = np.intersect1d(facets, wall.facets)
        if len(shared):
            walls.append((FacetPatch(system.space, shared), wall.coefficient))

    def weights(n: int) -> Array:
        outflow = dot(coefficients.velocity(patch.points, times[n]), patch.normals)
        robin = (system.tested(wall, H.at(wall.points, times[n])) for wall, H in walls)
        return sum(robin, system.tested(patch, outflow))

    return Output(np.zeros(len(times)), weights(0) if coefficients.steady else weights)


def flux_from_region(
    system: Equation, coefficients: Coefficients, region: Quantity, run: Discretization
) -> Output:
    """The flux out of a region, which by conservation is ∫ f - u_t - (g - div b) u over it."""
    times = run.clock.snapshot_times
    patches = system.patches(region)
    div_b = divergence(coefficients)
    growth = Field(div_b.expression - coefficients.reaction.expression, div_b.label)

    def weights(n: int) -> Array:
        by_patch = (system.tested(patch, growth.at(patch.points, times[n])) for patch in patches)
        return sum(by_patch, np.zeros(system.space.size))

    produced = Output(_sources(system, region, times), weights(0) if growth.steady else weights)
    # With a test function of zero, a reaction is its term in u_t alone: here, -∫ u_t.
    no_test = np.zeros(system.space.size)
    rate_weights = -system.integrals(region)
    released = reaction(system, run.form, run.clock, run.lifting, no_test, rate_weights)
    return released + produced


def _sources(system: Equation, region: Quantity, times: Array) -> Array:
    """∫ f over the region at each time, by the quadrature of the loads."""
    (forcing,) = system.data.forcing
    sources = np.zeros(len(times))
    for patch in cell_patches(system.space, system.data.load_points, region.cells):
        weights = patch.weights
        samples = Samples(forcing, patch.points).each(times[:1] if forcing.steady else times)
        sources += [weights @ values for values in samples]
    return sources
