"""Names and numbers as figures and LaTeX tables print them."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from vmspod.reduction.closures import CLOSURES

MODELS = {"dns": "DNS", "pod": "POD"} | {name: closure.label for name, closure in CLOSURES.items()}
SYMBOLS = {
    "eps": r"\varepsilon",
    "alpha": r"\alpha",
    "alpha_scale": r"\alpha/\alpha^*",
    "delta": r"\delta",
    "chi": r"\chi",
    "dt": r"\Delta t",
    "error": "e",
    "error_dns": r"e_{\mathrm{DNS}}",
    "error_dns_training": r"e_{\mathrm{train}}",
    "error_dns_test": r"e_{\mathrm{test}}",
    "error_projection": r"e_{\mathrm{proj}}",
    "error_relative": r"e_{\mathrm{rel}}",
    "error_bound": r"e_{\mathrm{bound}}",
    "e1": "e_1",
    "e2": "e_2",
    "e3": "e_3",
    "tail": r"\mathrm{tail}(r)",
} | {letter: letter for letter in "rRhtxyz"}
ERRORS = {
    "error": "average $L^2$ error",
    "error_dns": "average $L^2$ distance from DNS",
    "error_dns_training": "distance from the DNS in the training time",
    "error_dns_test": "distance from the DNS after the training time",
    "error_relative": "distance from the DNS over its variation",
    "error_bound": "bound on the distance from the DNS",
    "error_projection": "average $L^2$ projection error",
}


def name(key: str) -> str:
    return f"${SYMBOLS[key]}$" if key in SYMBOLS else plain(key)


def plain(text: str) -> str:
    """A user's text for a figure, where dollar signs would start a formula."""
    return text.replace("$", r"\$")


def number(value: float, digits: int = 4) -> str:
    """Without the dollar signs."""
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        return f"{value:.{digits}g}" if abs(value) < 100 else f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    mantissa = re.sub(r"\.?0*$", "", mantissa)
    return rf"{mantissa}\times 10^{{{int(exponent)}}}".removeprefix(r"1\times ")


def describe(values: Mapping[str, Any], digits: int = 4) -> str:
    """For example: VMS-POD, r = 40, α tuned. Missing values are left out."""
    parts = []
    for key, value in values.items():
        if key == "model":
            parts.append(MODELS[value])
        elif key == "mean_term" and isinstance(value, str):
            parts.append(f"{value} mean")
        elif isinstance(value, str):
            parts.append(f"{name(key)} {value}")
        elif not pd.isna(value):
            parts.append(f"{name(key)} = ${number(value, digits)}$")
    return ", ".join(parts)
