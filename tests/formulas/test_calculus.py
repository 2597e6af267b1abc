"""Derivatives, regrouping and disc bounds of random formulas, against SymPy."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import symbol
from vmspod.formulas.field import Field, Samples
from vmspod.formulas.parser import parse
from vmspod.formulas.separation import regrouped

NAMES = {name: symbol(name) for name in "xt"}
POINTS = np.linspace(-0.9, 1.1, 7)[None]
# Templates that are smooth and finite for every real argument.
UNARY = ["sin({})", "cos({})", "tanh(3*{})", "atan({})", "exp(-({})**2)", "sinh(sin({}))"]
UNARY += ["cosh(cos({}))", "log(2 + cos({}))", "sqrt(1 + ({})**2)", "asin(sin({})/2)", "erf({})"]
BINARY = ["({} + {})", "({} - {})", "({} * {})", "({} / (2 + sin({})))", "(2 + sin({}))**cos({})"]

formulas = st.recursive(
    st.sampled_from(["x", "t", "(x - t)", "0.7"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)


def value_of(expression, t=0.4):
    return Field(expression).at(POINTS, t)


def sympy_value_of(expression, t=0.4):
    """At POINTS, in complex arithmetic, so that t may lie on a circle."""
    return sympy.lambdify(sympy.symbols("x t"), expression, "scipy")(POINTS[0] + 0j, t)


@given(formulas)
def test_second_derivatives_agree_with_sympy(text):
    found = derivative(derivative(parse(text, NAMES), "x"), "t")
    expected = sympy_value_of(sympy.sympify(text).diff("x", "t"))
    np.testing.assert_allclose(value_of(found), np.real(expected), rtol=1e-9, atol=1e-11)


def test_piecewise_derivatives():
    x = POINTS[0]
    found = derivative(parse("abs(x) + max(x, 0)**3 + atan2(x, 2)", NAMES), "x")
    np.testing.assert_allclose(
        value_of(found), np.sign(x) + 3 * np.maximum(x, 0) ** 2 + 2 / (4 + x * x)
    )


@given(formulas)
def test_regrouping_keeps_values(text):
    u = parse(f"sin(x)*({text})", NAMES)
    combined = derivative(u, "t") - derivative(derivative(u, "x"), "x") + u
    np.testing.assert_allclose(
        value_of(regrouped(combined)), value_of(combined), rtol=1e-10, atol=1e-11
    )


@settings(max_examples=120)
@given(formulas, st.floats(-1, 1), st.sampled_from([0.01, 0.1, 0.4]))
def test_discs_bound_the_complex_variation(text, centre, radius):
    circle = centre + radius * np.exp(2j * np.pi * np.arange(24) / 24)[:, None]
    expression = sympy.sympify(text)
    with np.errstate(all="ignore"):
        moved = np.abs(
            sympy_value_of(expression, circle) - sympy_value_of(expression, centre)
        ).max()
    bound = Samples(Field(parse(text, NAMES)), POINTS).variation(centre, radius)
    assert bound == np.inf or moved <= bound * (1 + 1e-9) + 1e-13
    if radius == 0.01:  # an infinite bound is always true, so a small disc must get a finite one
        assert bound < np.inf


@pytest.mark.parametrize("text", ["abs(t - 0.5)", "where(t > 0.5, x, 0)", "1/(t - 0.5)", "t % 0.5"])
def test_a_disc_sees_a_break_inside_it_only(text):
    samples = Samples(Field(parse(text, NAMES)), POINTS)
    assert samples.variation(0.45, 0.1) == np.inf
    assert samples.variation(0.25, 0.1) < np.inf
