"""The search, its independence of units, and tuning by statistics on a limit cycle."""

from dataclasses import replace

import numpy as np
import pytest

from vmspod import Key, Model, Problem, compare, pod, project, simulate
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.projection import Projection, Reference, Target
from vmspod.rom.tuning import Trial, restarted, search_grid, tune


def test_the_search_follows_a_slanted_valley_with_a_quarter_of_the_points():
    def error(points):
        i, j = np.transpose(points)
        return abs(j - 2 - i / 4) + 0.02 * (i - 28) ** 2

    errors = search_grid(error, (40, 16), whole=False)
    assert np.nanmin(errors) == search_grid(error, (40, 16), whole=True).min() == 0
    assert np.isfinite(errors).mean() < 0.25
    np.testing.assert_array_equal(search_grid(error, (40, 16), whole=False, group=7), errors)


def cycle(loads=None):
    """A training case whose DNS goes round the unit circle."""
    clock = Clock(0.1, 400)
    dns = Target(np.column_stack([np.cos(clock.times), np.sin(clock.times)]), np.zeros(401))
    equations = ReducedEquations(np.eye(2), np.eye(2), np.zeros((1, 2)) if loads is None else loads)
    start = dns.rows(slice(1))
    return Projection(
        clock, 1.0, 1, np.ones(3), np.eye(2), equations, start, start, reference=Reference(dns=dns)
    )


class TooFast(Model):
    """A cycle of any radius. Those from `fragile` on blow up, but only after the training."""

    name = "too_fast"
    keys = (Key("radius", candidates=[0, 0.25, 0.5, 1, 2]),)

    def __init__(self, fragile=np.inf):
        self.fragile = fragile

    def solve(self, projection, radius):
        t = projection.times
        states = radius * np.column_stack([np.cos(1.4 * t), np.sin(1.4 * t)])
        if radius >= self.fragile:
            states[t > 50] = np.nan
        return states


def radius(model, judge_by):
    return tune([cycle()], model, {}, ["radius"], judge_by).best["radius"]


def test_the_trajectory_prefers_a_dead_rom_and_the_statistics_do_not():
    assert radius(TooFast(), "trajectory") < 0.3
    assert radius(TooFast(), "statistics") == pytest.approx(1, abs=0.1)


def test_auto_goes_by_statistics_only_where_the_phase_is_lost():
    class Shifted(TooFast):
        """It follows the DNS a little late, which its statistics do not show."""

        def solve(self, projection, radius):
            t = projection.times - 0.4
            return radius * np.column_stack([np.cos(t), np.sin(t)])

    assert radius(TooFast(), "auto") == radius(TooFast(), "statistics")
    assert radius(Shifted(), "auto") == pytest.approx(np.cos(0.4), abs=0.01)
    assert radius(Shifted(), "statistics") > 0.96


@pytest.mark.parametrize("bottom", [1.4, 4, 7.9, 25, 45])
def test_one_key_ends_at_the_bottom_of_the_deeper_of_two_valleys(bottom):
    class TwoValleys(Model):
        name = "two_valleys"
        keys = (Key("chi", candidates=[1, 10, 100, 1e3, 1e4, 1e5]),)

        def solve(self, projection, chi):
            # The shallow valley has the best candidate, and is too narrow to have another leader.
            error = min(abs(np.log10(chi / bottom)), 0.05 + 9 * abs(np.log10(chi / 1e4)))
            return projection.reference.dns.coordinates + error

    assert tune([cycle()], TwoValleys(), {}, ["chi"]).best["chi"] == pytest.approx(bottom, rel=0.02)


def test_a_finalist_that_blows_up_after_the_training_loses():
    assert 0.5 <= radius(TooFast(fragile=0.9), "statistics") < 0.9


def test_a_forced_case_is_not_run_beyond_its_data():
    forced = cycle(loads=np.arange(800.0).reshape(400, 2))
    again = restarted(
        Trial(forced, forced.reference.dns, forced.times), np.random.default_rng(0)
    ).case
    assert again.clock == forced.clock
    assert 0 < np.linalg.norm(again.start - forced.start) < 0.1


def test_statistics_try_twenty_sizes_of_a_large_basis_and_the_trajectory_all():
    class Truncated(Model):
        name = "truncated"
        keys = (Key("R", counts_modes=True),)

        def solve(self, projection, R):
            return dns.coordinates * (np.arange(projection.r) <= R)

    r = 50
    dns = Target(np.random.default_rng(0).normal(size=(11, r)), np.zeros(11))
    equations = ReducedEquations(np.eye(r), np.eye(r), np.arange(10.0 * r).reshape(10, r))
    start = dns.rows(slice(1))
    case = Projection(Clock(0.1, 10), 1.0, 1, np.ones(r), np.eye(r), equations, start, start)
    case = replace(case, reference=Reference(dns=dns))
    for judge_by, count in [("trajectory", r), ("statistics", 20)]:
        tuning = tune([case], Truncated(), {}, ["R"], judge_by)
        assert len(tuning.axes["R"]) == count
        assert tuning.best == {"R": r - 1}


@pytest.mark.parametrize("bottom", [3e-17, 2e-7, 0.4, 5e3, 7e14])
@pytest.mark.parametrize("candidates", [None, [0, 0.1, 1, 10]])
def test_the_candidates_are_extended_to_an_optimum_beyond_them(bottom, candidates):
    class Saturating(Model):
        """As with a viscosity, the error levels off towards zero and towards infinity."""

        name = "saturating"
        keys = (Key("nu", candidates=candidates),)

        def solve(self, projection, nu):
            return (
                projection.reference.dns.coordinates + 0.1 + (nu / (nu + 2 * bottom) - 1 / 3) ** 2
            )

    assert tune([cycle()], Saturating(), {}, ["nu"]).best["nu"] == pytest.approx(bottom, rel=0.02)


def test_the_candidates_end_at_the_maximum():
    class Larger(Model):
        name = "larger"
        keys = (Key("nu", candidates=[1, 2], maximum=500),)

        def solve(self, projection, nu):
            return projection.reference.dns.coordinates + 1 / nu

    assert tune([cycle()], Larger(), {}, ["nu"]).best["nu"] == pytest.approx(500)


class Relaxation(Model):
    name = "relaxation"
    keys = (Key("chi"), Key("delta"))

    def equations(self, projection, chi, delta):
        M, K = projection.mass, projection.stiffness
        smoothing = np.linalg.solve(M + delta**2 * K, M)
        return projection.galerkin.plus(operator=chi * (M - M @ smoothing))


def front(length=1.0, time=1.0, value=1.0, offset=0.0):
    """The snapshots of a front that enters a channel, in some units, and their basis."""
    problem = Problem(
        mesh={"box": [[0], [length]], "cells": [60]},
        convection=[length / time],
        initial=offset,
        boundary=[{"part": "left", "dirichlet": offset + value}],
        parameters={"eps": 3e-3 * length**2 / time},
        end_time=1.2 * time,
    )
    dns = simulate(problem, dt=0.02 * time, degree=1, scheme="bdf2")
    return dns, pod(dns, inner_product="l2")


@pytest.mark.parametrize(
    ("model", "keys", "tolerance"),
    [
        ("vms", ["R", "alpha"], 1e-5),
        ("guermond", ["R", "alpha"], 1e-5),
        ("smagorinsky", ["R", "delta"], 1e-2),
        ("filter", ["delta", "chi"], 1e-5),
        ("fitted", ["ridge"], 1e-5),
        ("calibrated", ["ridge"], 1e-5),
        (Relaxation, ["chi", "delta"], 1e-2),
    ],
)
def test_a_tuned_closure_beats_pod_galerkin_alike_in_any_units(model, keys, tolerance):
    def error(units, model, keys):
        dns, basis = front(*units)
        rom = project(None, basis, model, r=4, **dict.fromkeys(keys, "tuned"))
        return compare(rom.solve(), dns)["error_relative"]

    tuned = error((), model, keys)
    assert tuned < error((), "galerkin", [])
    for units in [(1e-6, 1e-5, 1e9), (1e5, 1e7, 1e-3, 273.15)]:
        assert error(units, model, keys) == pytest.approx(tuned, rel=tolerance)


@pytest.mark.parametrize("model", ["fitted", "calibrated"])
def test_the_largest_ridge_gives_pod_galerkin(model):
    _, basis = front()
    closed = project(None, basis, model, r=4, ridge=1000).solve()
    np.testing.assert_allclose(closed.coefficients, project(None, basis, r=4).solve().coefficients)
