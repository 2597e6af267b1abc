"""Names and numbers as figures and LaTeX tables print them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vmspod.base.digits import ROUNDING, digits_of
from vmspod.keys.labels import IN_FORCE, Label, pieces

Peers: TypeAlias = Mapping[str, ArrayLike]  # for each key, the numbers that labels must tell apart
Escape: TypeAlias = Callable[[str], str]  # makes a user's text safe in a figure or in a table

SYMBOLS = {
    "eps": r"\varepsilon",
    "alpha": r"\alpha",
    "alpha_scale": r"\alpha/\alpha^*",
    "delta": r"\delta",
    "chi": r"\chi",
    "dt": r"\Delta t",
    "grad_div": r"\gamma",
    "error": "e",
    "error_dns": r"e_{\mathrm{DNS}}",
    "error_dns_training": r"e_{\mathrm{train}}",
    "error_dns_test": r"e_{\mathrm{test}}",
    "error_projection": r"e_{\mathrm{proj}}",
    "error_relative": r"e_{\mathrm{rel}}",
    "error_relative_test": r"e_{\mathrm{rel,test}}",
    "error_relative_validation": r"e_{\mathrm{val}}",
    "error_relative_validation_worst": r"e_{\mathrm{val,max}}",
    "error_test": r"e_{\mathrm{exact,test}}",
    "error_projection_test": r"e_{\mathrm{proj,test}}",
    "error_statistics": r"e_{\mathrm{stat}}",
    "error_statistics_test": r"e_{\mathrm{stat,test}}",
    "energy_ratio": "E_r/E",
    "energy_ratio_test": r"(E_r/E)_{\mathrm{test}}",
    "error_bound": r"e_{\mathrm{bound}}",
    "error_h1": "e_{H^1}",
    "error_dns_h1": r"e_{\mathrm{DNS},H^1}",
    "error_worst": r"e_{\mathrm{max}}",
    "error_dns_worst": r"e_{\mathrm{DNS,max}}",
    "error_final": "e_T",
    "error_dns_final": r"e_{\mathrm{DNS},T}",
    "u_min": r"u_{\mathrm{min}}",
    "u_max": r"u_{\mathrm{max}}",
    "difference_to_next": "d",
    "e1": "e_1",
    "e2": "e_2",
    "e3": "e_3",
    "tail": r"\mathrm{tail}(r)",
} | {letter: letter for letter in "rRhtxyz"}
ERRORS = {
    "error": "average $L^2$ error",
    "error_dns": "average $L^2$ distance from DNS",
    "error_dns_training": "distance from the DNS in the training time",
    "error_dns_test": "distance from the DNS on the test data",
    "error_relative": "distance from the DNS over its variation",
    "error_relative_test": "distance from the DNS over its variation, on the test data",
    "error_relative_validation": "mean relative error of the cases left out in validation",
    "error_relative_validation_worst": "largest relative error of the cases left out in validation",
    "error_test": "average $L^2$ error on the test data",
    "error_projection_test": "projection error on the test data",
    "error_statistics": "distance from the DNS's statistics",
    "error_statistics_test": "distance from the DNS's statistics on the test data",
    "error_bound": "bound on the distance from the DNS",
    "error_projection": "average $L^2$ projection error",
    "error_h1": "average $H^1$ error",
    "error_dns_h1": "average $H^1$ distance from DNS",
    "error_worst": "largest $L^2$ error",
    "error_dns_worst": "largest $L^2$ distance from DNS",
    "error_final": "final $L^2$ error",
    "error_dns_final": "final $L^2$ distance from DNS",
    "difference_to_next": "average $L^2$ distance from next level",
}
# How the values of the DNS's and the POD's settings are put in words
SETTINGS: dict[str, dict[str | bool, str]] = {
    "scheme": {"euler": "Euler", "bdf2": "BDF2"},
    "nonlinearity": {
        "auto": "automatic convection",
        "extrapolated": "extrapolated convection",
        "implicit": "implicit convection",
    },
    "stabilization": {"none": "Galerkin DNS", "supg": "SUPG DNS"},
    "inner_product": {"l2": "$L^2$ POD", "h1": "$H^1$ POD", "h1_semi": "$H^1$-seminorm POD"},
    "center": {True: "centred", False: "not centred"},
    "difference_quotients": {True: "difference quotients", False: "no quotients"},
    "mean_term": {"full": "full mean", "projected": "projected mean"},
    "reference": {True: "started from its DNS", False: "started with no DNS"},
}
_OWN_QUANTITIES = {
    "kinetic_energy": "kinetic energy",
    "kinetic_energy_mean": "mean kinetic energy",
    "shedding_frequency": "shedding frequency",
}


def plain(text: str) -> str:
    """Escape a user's `text` for a figure, where dollar signs would start a formula."""
    return text.replace("$", r"\$")


def given(key: str, escape: Escape = plain) -> Label | None:
    """Return the user's label of `key`, if it has one, with `escape` applied outside formulas."""
    place = re.search(r"\(.*\)", key)  # of a probe's column, such as T(70, 20)_max
    labels = IN_FORCE.get({})
    label = labels.get(key)
    if label is None and place and (probed := labels.get(key.replace(place[0], ""))):
        label = probed.within(f"{{}} at {place[0]}")
    if label is None:
        return None

    def escaped(text: str) -> str:
        return "".join(part if k % 2 else escape(part) for k, part in enumerate(pieces(text)))

    text = f"${SYMBOLS[key]}$" if label.name == key and key in SYMBOLS else label.name
    return replace(label, name=escaped(text), unit=escaped(label.unit))


def meaning(error: str, is_steady: bool) -> str:
    """Say what the column `error` of ERRORS is. A steady error is no average over time."""
    if not is_steady:
        return ERRORS[error]
    return ERRORS[error].removeprefix("average ").replace("its variation", "the training's spread")


def is_setting(key: str, value: object) -> bool:
    """Return True if SETTINGS has words for `value`. It has none for a missing value."""
    return key in SETTINGS and isinstance(value, str | bool | np.bool_)


def name(key: str) -> str:
    """Return the heading of the column `key`: the user's label, its symbol, or its name as text."""
    label = given(key)
    if label is not None:
        return label.heading
    return f"${SYMBOLS[key]}$" if key in SYMBOLS else plain(key)


def field(key: str) -> Label:
    """Return the label of a field or a component. T or u_x is a formula, and p_rgh is text."""
    return given(key) or Label(f"${key}$" if re.fullmatch("[A-Za-z](_[xyz])?", key) else plain(key))


def quantity(key: str) -> Label:
    """Return the label of a quantity. By default it is text, even if it is named like a symbol."""
    return given(key) or Label(_OWN_QUANTITIES.get(key, plain(key)))


def per_time(words: str) -> Label:
    """Return the label of a rate, such as a frequency. It has a unit if the time has one."""
    time = field("t")
    return replace(time, name=words, unit=time.unit and f"1/{time.unit}")


def number(value: float, digits: int = 4) -> str:
    """Return LaTeX for a result with `digits` significant digits, to go between dollar signs."""
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        digits = max(digits, len(str(int(abs(value)))))  # or 1234 would be printed as 1230
        return np.format_float_positional(float(value), digits, fractional=False, trim="-")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    mantissa = re.sub(r"\.?0*$", "", mantissa)
    return rf"{mantissa}\times 10^{{{int(exponent)}}}".removeprefix(r"1\times ")


def distinct_number(value: float, among: ArrayLike = (), digits: int = 4) -> str:
    """Return LaTeX for a number that names something, such as a case or a time.

    A number that a user may have typed keeps all its digits. Any other gets `digits`, or enough
    that its rounding is under a tenth of its distance from the other numbers `among`.
    """
    digits = digits_of(value, digits)
    gaps = np.abs(np.asarray(among, dtype=float) - value)
    gap = gaps[gaps > ROUNDING * abs(value)].min(initial=np.inf)
    while abs(float(f"{value:.{digits}g}") - value) > gap / 10:
        digits += 1
    return number(value, digits)


def joined(*parts: str) -> str:
    """Join the `parts` of a title with commas, and leave out the empty ones."""
    return ", ".join(filter(None, parts))


def describe(values: Mapping[str, Any], among: Peers | None = None, digits: int = 4) -> str:
    """Return a label such as "r = 40, α tuned" for some `values`, less the missing ones.

    `among` has the values of each key from which the label must tell these apart.
    """
    parts = []
    for key, value in values.items():
        label = given(key) or Label(name(key))
        if is_setting(key, value):
            parts.append(SETTINGS[key][value])
        elif isinstance(value, str):
            parts.append(f"{label.name} {value}")
        elif not pd.isna(value):
            others = (among or {}).get(key, ())
            if key == "energy":  # a share that is rounded to 1 would stand for all modes
                others = np.append(others, 1)
            amount = f"${distinct_number(value, others, digits)}$"
            parts.append(f"{label.name} = {amount} {label.unit}".rstrip())
    return ", ".join(parts)
