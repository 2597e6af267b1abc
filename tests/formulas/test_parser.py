import math

import numpy as np
import pytest

from vmspod.base.errors import VmspodError
from vmspod.formulas.expression import symbol
from vmspod.formulas.field import Field
from vmspod.formulas.parser import canonical, parse

NAMES = {name: symbol(name) for name in "xyt"}


def value(text, x=0.3, y=-0.5, t=2.0):
    return Field(parse(text, NAMES), "key")(np.array([[x], [y]]), np.array([t]))[0, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 1.18),
        ("-t^2", -4),
        ("2^3^2", 512),
        ("x**t", 0.09),
        ("1E-1*t", 0.2),
        ("abs(y) + min(x, y, t) + max(x, y)", 0.3),
        ("where(x < 0.5 and not y > 0, 1, 2)", 1),
        ("(x > 0) + (t > 0)", 2),
        ("0 < x <= 0.3", 1),
        ("0 < x < 0.3", 0),
        ("(x > 1) | (y < 0)", 1),
        ("(x > 1) & (y < 0)", 0),
        ("(t == 2) + 2*(t != 2)", 1),
        ("t % 0.75 + floor(y) + sign(y)", -1.5),
        ("acos(y) + tan(x) + atan2(y, x)", math.acos(-0.5) + math.tan(0.3) + math.atan2(-0.5, 0.3)),
        ("where(y > 0, sqrt(y), 7)", 7),
        ("2×π − x²", 2 * math.pi - 0.09),
        ("x +\n  y", -0.2),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


def test_a_steep_layer_does_not_overflow():
    assert value("exp((x - 1)/0.001)", x=0.999) == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function '__import__'"),
        ("x.real", "'x.real' is not allowed"),
        ("[x for x in y]", "is not allowed"),
        ("lambda: 1", "is not allowed"),
        ("'text'", "'text' is not allowed"),
        ("sine(x)", "Did you mean 'sin'?"),
        ("X", "Did you mean 'x'?"),
        ("sin(x, y)", "sin takes 1"),
        ("2x", "cannot read '2x'"),
        ("max(x", "in quotes"),
        ("x < 1 & y < 1", "write 'and'"),
        ("1" + "0" * 400, "too large"),
        ("x" + "+x" * 300, "limit of 200"),
        ("-" * 9000 + "x", "limit of 200"),
        ("x" * 10_001, "limit is 10000"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(VmspodError) as refusal:
        parse(text, NAMES)
    assert message in str(refusal.value)


@pytest.mark.parametrize("text", ["sqrt(y)", "max(0, sqrt(y))", "log(y) > 0", "y**0.5 + t"])
def test_nan_is_reported_with_its_place(text):
    with pytest.raises(VmspodError, match=r"key: the value is NaN at x = 0.3, y = -0.5"):
        value(text)


def test_canonical_text_ignores_spelling_only():
    assert canonical("(x)^2 + 1E-4") == canonical("x**2.0+0.0001")
    assert canonical("(x + 1)*2") != canonical("x + 1*2")
