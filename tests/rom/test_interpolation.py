"""The sparse interpolator, on functions whose values are known."""

import json
from itertools import product

import numpy as np
import pytest

from vmspod import VmspodError
from vmspod.base.arrays import largest
from vmspod.rom.interpolation import Axis, Interpolant, NoInterpolant, fewest_values, interpolate

CUBE = [Axis("a", -1, 1), Axis("b", 0, 2), Axis("c", 1, 3)]


def built(function, axes, budget=2000):
    """The interpolant of a function of keywords, and the values that it asked for."""
    asked = []

    def arrays(values):
        asked.append(values)
        return {name: np.atleast_1d(array) for name, array in function(**values).items()}

    def scales(arrays):
        return {name: largest(array) for name, array in arrays.items()}

    return interpolate(arrays, axes, scales, budget), asked


def worst_error(interpolant, function, axes):
    """Relative to each array's size, at the corners and at random points."""
    random = np.random.default_rng(7)
    rows = [*product(*((axis.low, axis.high) for axis in axes))]
    rows += [[random.uniform(axis.low, axis.high) for axis in axes] for _ in range(50)]
    points = [{axis.name: x for axis, x in zip(axes, row, strict=True)} for row in rows]
    errors = []
    for name in interpolant.coefficients:
        true = np.array([np.atleast_1d(function(**values)[name]) for values in points])
        found = np.array([interpolant(values)[name] for values in points])
        errors.append(largest(found - true) / largest(true))
    return max(errors)


@pytest.mark.parametrize("seed", range(12))
def test_random_polynomials_are_reproduced(seed):
    random = np.random.default_rng(seed)
    lows = random.uniform(-2, 0, random.integers(1, 5))
    axes = [Axis(f"p{k}", low, low + random.uniform(0.5, 3)) for k, low in enumerate(lows)]
    powers = random.integers(0, 4, (4, len(axes)))
    weights = random.normal(size=(2, 3, 4))

    def polynomial(**values):
        return {"f": weights @ np.prod(np.array(list(values.values())) ** powers, axis=1)}

    assert worst_error(built(polynomial, axes)[0], polynomial, axes) < 1e-11


@pytest.mark.parametrize("seed", range(6))
def test_smooth_functions_meet_the_tolerance_whatever_their_units(seed):
    p, q, s = np.random.default_rng(seed).uniform(0.2, 1, 3)

    def smooth(a, b, c):
        return {"large": 1e9 * np.cos(p * a + q * b) * c, "small": 1e-9 * a / (1 + s * c)}

    assert worst_error(built(smooth, CUBE)[0], smooth, CUBE) < 2e-7


def test_an_affine_function_takes_the_fewest_values_and_terms():
    interpolant, asked = built(lambda a, b, c: {"f": 1 + a - b + c / 3, "g": 2.0}, CUBE)
    assert len(asked) <= fewest_values(CUBE) + 3  # one for each pair that could interact
    assert len(interpolant.coefficients["g"]) == 1
    assert len({tuple(values.values()) for values in asked}) == len(asked)


def test_logarithms_are_taken_only_where_they_help():
    axes = [Axis("eps", 1e-6, 1)]

    def root(eps):
        return {"f": np.sqrt(eps)}

    interpolant, asked = built(root, axes)
    assert len(asked) < 35
    assert worst_error(interpolant, root, axes) < 1e-7
    quadratic, _ = built(lambda eps: {"f": 1 + eps**2}, axes)
    assert not quadratic.axes[0].logarithmic


def test_a_parameter_is_never_tried_at_zero_or_beyond_its_range():
    _, asked = built(lambda a, b, c: {"f": np.sin(9 * a) + np.exp(b)}, CUBE)
    for axis in CUBE:
        assert all(axis.low < values[axis.name] < axis.high for values in asked)
    assert min(abs(values["a"]) for values in asked) > 1e-4


def test_a_term_that_vanishes_along_the_first_lines_is_found_by_the_checks():
    def hidden(a, b):
        return {"f": 1 + (a - 0.1234) * (b - 1.1234)}

    assert worst_error(built(hidden, CUBE[:2])[0], hidden, CUBE[:2]) < 1e-12


def refusing(a):
    raise VmspodError("the log is negative")


@pytest.mark.parametrize(
    ("function", "budget", "reason"),
    [
        (lambda a: {"f": abs(a - 0.3)}, 500, "not smooth enough in a"),
        (lambda a: {"f": np.exp(5 * a)}, 8, "8 values did not reach"),
        (lambda a: {"f": np.ones(2 if a > 0 else 1)}, 50, "other terms at a = -1"),
        (lambda a: {"f": np.nan if a < 0 else a}, 50, "not finite at a = -1"),
        (refusing, 50, "fails at a = 0.123, where the log is negative"),
    ],
)
def test_what_cannot_be_interpolated_is_refused(function, budget, reason):
    with pytest.raises(NoInterpolant, match=reason):
        built(function, CUBE[:1], budget)


@pytest.mark.parametrize("axes", [CUBE, []])
def test_an_interpolant_comes_back_from_json(axes):
    interpolant, _ = built(lambda a=0, b=0, c=0: {"f": np.cos(a + b) * c + 1}, axes)
    attributes = json.loads(json.dumps(interpolant.attributes()))
    restored = Interpolant.restore(attributes, interpolant.coefficients.get)
    values = {"a": 0.3, "b": 0.1, "c": 2.9}
    np.testing.assert_array_equal(restored(values)["f"], interpolant(values)["f"])
