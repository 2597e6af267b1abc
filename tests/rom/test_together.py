"""Candidates that are stepped side by side give the runs that each gives alone."""

from dataclasses import replace

import numpy as np
import pytest

from vmspod import Key, Model
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom import tuning
from vmspod.rom.marching import march_plainly
from vmspod.rom.models import MODELS
from vmspod.rom.projection import Projection, Reference, Target
from vmspod.rom.solve import stepped
from vmspod.rom.tuning import tune

R = 6


def random_case(scheme="bdf2", **clock_keys):
    """Every array is full and unsymmetric, so that no transpose can go unseen."""
    random = np.random.default_rng(0)

    def small(*shape):
        return 0.1 * random.normal(size=shape)

    root = np.eye(R) + small(R, R)
    equations = ReducedEquations(
        mass=root @ root.T,
        operator=small(R, R),
        loads=small(1, R),
        more_mass=0.1 * small(1, R, R),
        more_operator=small(1, R, R),
        on_convecting=small(1, R, R),
        tensor=small(R, R, R),
    )
    clock = replace(Clock(0.05, 60, 3, scheme), **clock_keys)
    start = Target(random.normal(size=(1, R)), np.zeros(1))
    stiffness = np.diag(np.arange(1.0, R + 1))
    case = Projection(clock, 1.0, 1, np.ones(R + 1), stiffness, equations, start, start)
    states, _ = stepped(case, MODELS["vms"], {"R": 2, "alpha": 0.03})
    dns = Target(case.coordinates(states.coefficients), np.zeros(21))
    return replace(case, reference=Reference(dns=dns))


@pytest.fixture
def groups(monkeypatch):
    """Lets a small basis be stepped together, and lists the size of each group that was."""
    sizes = []
    march = tuning.march_together

    def counting(runs, *arguments):
        sizes.append(len(runs))
        return march(runs, *arguments)

    monkeypatch.setattr(tuning, "_FEWEST_MODES", R)
    monkeypatch.setattr(tuning, "march_together", counting)
    return sizes


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_runs_together_are_the_plain_ones_though_one_blows_up(scheme):
    case = random_case(scheme)
    galerkin = case.galerkin
    runs = [
        galerkin,
        replace(galerkin, relaxation=1e30 * np.eye(R), loads=np.full((1, R), 1e307)),
        galerkin.plus(operator=case.stiffness, loads=np.ones(R)),
        replace(galerkin, relaxation=0.99 * np.eye(R) + np.eye(R, k=1) / 50),
    ]
    with np.errstate(all="ignore"):
        found = tuning.march_together(runs, case.start, case.clock)
    assert np.isnan(found[1, 1:]).all()
    for number in (0, 2, 3):
        plain = march_plainly(runs[number], case.start, case.clock).coefficients
        np.testing.assert_allclose(found[number], plain, atol=1e-11, equal_nan=False)


class Cubic(Model):
    name = "cubic"
    keys = (Key("delta"),)

    def equations(self, projection, delta):
        return projection.galerkin.plus(nonlinear_term=lambda t, w: delta * w**3)


class Singular(Model):
    """The first step of the candidate with delta = 0 has a zero matrix."""

    name = "singular"
    keys = (Key("delta"),)

    def equations(self, projection, delta):
        zero = np.zeros((R, R))
        tensor = np.zeros((R, R, R))
        return ReducedEquations(zero, delta * np.eye(R), np.ones((1, R)), tensor=tensor)


@pytest.mark.parametrize(
    ("model", "clock_keys", "expected_groups"),
    [
        (MODELS["filter"], {}, [3]),
        (MODELS["filter"], {"implicit": True}, []),
        (MODELS["leray"], {}, []),
        (Cubic(), {}, []),
        (Singular(), {}, [3]),
    ],
)
def test_only_runs_that_share_their_terms_go_together(model, clock_keys, expected_groups, groups):
    case = random_case(**clock_keys)
    others = {"chi": 0.5} if model.name == "filter" else {}
    candidates = [{"delta": delta, **others} for delta in (0, 0.1, 0.3)]
    with np.errstate(all="ignore"):
        found = tuning.coefficients_of(case, model, candidates)
        alone = [stepped(case, model, keys)[0].coefficients for keys in candidates]
    assert groups == expected_groups
    assert np.isfinite(found[1:]).all()
    np.testing.assert_allclose(found, alone, atol=1e-11)


@pytest.mark.parametrize("judge_by", ["trajectory", "statistics"])
def test_tuning_finds_the_same_values_together(judge_by, groups, monkeypatch):
    arguments = ([random_case()], MODELS["vms"], {}, ["R", "alpha"], judge_by)
    with np.errstate(all="ignore"):
        found = tune(*arguments)
        assert max(groups) == 16
        monkeypatch.setattr(tuning, "_FEWEST_MODES", R + 1)
        alone = tune(*arguments)
    assert found.best == pytest.approx(alone.best)
    # A run that goes wild amplifies rounding.
    np.testing.assert_allclose(found.errors.clip(max=10), alone.errors.clip(max=10), rtol=1e-6)
