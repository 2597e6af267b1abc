"""Means, integrals and fluxes: their values, and the balance that they keep."""

import numpy as np
import pytest

from tests.equations.transport_problems import PULSES, part, problem, read
from tests.support import Case, box, slope
from vmspod.dns.equations.coefficients import divergence
from vmspod.dns.quantities import Quantity
from vmspod.fem.patches import cell_patches


def production(case, snapshots):
    """∫ f - (g - div b) u over the domain, at each snapshot time."""
    coefficients = case.system.coefficients
    (patch,) = cell_patches(case.space)
    times = case.clock.snapshot_times
    div_b = divergence(coefficients)
    growth = div_b(patch.points, times) - coefficients.reaction(patch.points, times)
    u = np.array([patch.values(snapshot) for snapshot in snapshots])
    return (case.system.data.forcing[0](patch.points, times) + growth * u) @ patch.weights


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize(
    ("dimension", "degree", "scheme", "stabilization"),
    [
        (1, 2, "bdf2", "supg"),
        (2, 1, "euler", "supg"),
        (2, 2, "bdf2", "none"),
        (3, 2, "euler", "none"),
        (3, 1, "bdf2", "supg"),
    ],
)
def test_the_fluxes_balance_the_change_in_the_integral(
    dimension, degree, scheme, stabilization, pulse
):
    dns = {"degree": degree, "scheme": scheme, "stabilization": stabilization}
    case = Case(
        0.05, problem=problem(dimension, pulse), dns=dns | {"dt": 0.15, "snapshot_every": 1}
    )
    u = case.solve("plain")
    by_parts = sum(read(case, part(case, name), u) for name in case.space.domain.parts)
    change = case.clock.rates(read(case, part(case, "domain", "integral"), u))
    np.testing.assert_allclose(change + by_parts[1:], production(case, u)[1:], atol=1e-12)
    np.testing.assert_allclose(read(case, part(case, "domain"), u), by_parts, atol=1e-12)


@pytest.mark.parametrize("quadrature_points", [None, 200])
@pytest.mark.parametrize(("pulse", "stabilization"), [("steady", "none"), ("inseparable", "supg")])
def test_the_fluxes_from_two_regions_add_up_to_the_domains(pulse, stabilization, quadrature_points):
    keys = problem(2, pulse) | {"forcing": "exp(-900*(x - 0.3 - t/2)**2)"}
    dns = {"stabilization": stabilization, "scheme": "bdf2", "dt": 0.1}
    case = Case(0.05, problem=keys, dns=dns | {"quadrature_points": quadrature_points})
    u = case.solve("plain")
    on_the_left = case.space.domain.centroids[0] < 0.4
    regions = [Quantity("flux", cells=np.flatnonzero(side)) for side in (on_the_left, ~on_the_left)]
    total = sum(read(case, region, u) for region in regions)
    np.testing.assert_allclose(total, read(case, part(case, "domain"), u), atol=1e-12)


@pytest.mark.parametrize("stabilization", ["none", "supg"])
def test_each_flux_of_a_linear_solution_is_exact(stabilization):
    """Also where Dirichlet parts share a corner, and at t = 0."""
    keys = {"exact": "(1 + t)*(1 + x + 3*y)", "convection": [2, 1], "diffusion": 4}
    case = Case(0.5, problem=keys, dns={"degree": 1, "dt": 0.1, "stabilization": stabilization})
    u = case.solve()
    growth = 1 + case.clock.snapshot_times
    # ∫ (b u - 2∇u)·n at t = 0
    for name, flux in {"left": -3, "right": 5, "bottom": 4.5, "top": -1.5}.items():
        np.testing.assert_allclose(read(case, part(case, name), u), flux * growth, atol=1e-11)
    strip = Quantity("flux", cells=np.flatnonzero(case.space.domain.centroids[0] < 0.5))
    np.testing.assert_allclose(read(case, strip, u), 2.5 * growth, atol=1e-11)
    np.testing.assert_allclose(read(case, part(case, "top", "mean"), u), 4.5 * growth)
    np.testing.assert_allclose(read(case, part(case, "domain", "integral"), u), 3 * growth)


def test_the_flux_through_a_part_with_shared_corners_is_of_second_order():
    sizes = np.array([8, 16])
    errors = []
    for n in sizes:
        keys = {"mesh": box(n, n), "exact": "exp(x + 2*y)", "convection": [0, 0], "end_time": 30}
        case = Case(1.0, problem=keys, dns={"degree": 1, "dt": 10})
        errors.append(abs(read(case, part(case, "left"), case.solve())[-1] - np.expm1(2) / 2))
    assert slope(1 / sizes, errors) > 1.8


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("skipped", [1, 2, 4])
@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_a_later_start_leaves_the_fluxes_as_they_are(scheme, skipped, every):
    keys = problem(2, "separable") | {"end_time": 0.1 * (skipped + 4)}
    dns = {"scheme": scheme, "dt": 0.1}
    whole = Case(problem=keys, dns=dns | {"snapshot_every": 1})
    later = Case(problem=keys, dns=dns | {"snapshot_every": every, "start_time": 0.1 * skipped})
    expected = read(whole, part(whole, "left"), whole.solve("plain"))[skipped::every]
    np.testing.assert_allclose(
        read(later, part(later, "left"), later.solve("plain")), expected, atol=1e-11
    )
