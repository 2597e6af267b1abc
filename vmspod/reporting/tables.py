"""A data frame as CSV, Markdown and LaTeX."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from vmspod.reporting.labels import MODELS, SYMBOLS
from vmspod.storage.files import replacing, write_text
from vmspod.study.columns import RESERVED

# Columns of modest numbers, which read better without an exponent.
_PLAIN = {"alpha_scale": "g", "ratio": ".3g", "speed-up": ",.0f", "theory": "g"}
_PLAIN |= dict.fromkeys(("slope", "slope_low", "slope_high"), ".2f")
_RESULTS = set(RESERVED) - {"eps"}
_LATEX = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_LATEX |= {"<": "textless", ">": "textgreater", "|": "textbar"}


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    with replacing(path) as draft:
        frame.to_csv(draft, index=False, float_format="%.10g")


def write_table(frame: pd.DataFrame, paths: list[Path]) -> None:
    csv, markdown, latex = paths
    write_csv(frame, csv)
    write_text(markdown, to_markdown(frame) + "\n")
    write_text(latex, to_latex(frame) + "\n")


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def to_markdown(frame: pd.DataFrame) -> str:
    return _render(frame, "pipe", markdown_text, markdown_text, str)


def to_latex(frame: pd.DataFrame) -> str:
    def scientific(text: str) -> str:
        return "$" + re.sub(r"e([-+]\d+)", lambda e: rf"\times 10^{{{int(e[1])}}}", text) + "$"

    return _render(frame, "latex_raw", _latex_header, _latex_text, scientific)


def _exponent_form(column: pd.Series) -> str:
    """Three digits, or for a grid key as many as it takes to tell its values apart."""
    values = {value for value in column if isinstance(value, float) and value == value}
    if column.name in _RESULTS or not str(column.name).isidentifier():
        return ".2e"
    forms = (f".{digits}e" for digits in range(2, 10))
    return next((f for f in forms if len({format(v, f) for v in values}) == len(values)), ".9e")


def _render(
    frame: pd.DataFrame,
    style: str,
    header: Callable[[str], str],
    text: Callable[[str], str],
    number: Callable[[str], str],
) -> str:
    def cell(value: Any, form: str) -> str:
        if isinstance(value, str):
            return text(value)
        if pd.isna(value):
            return ""
        return number(format(value, form) if isinstance(value, float) else str(value))

    forms = {name: _PLAIN.get(name) or _exponent_form(frame[name]) for name in frame}
    cells = pd.DataFrame({c: [cell(v, forms[c]) for v in frame[c].astype(object)] for c in frame})
    numeric = [pd.api.types.is_numeric_dtype(frame[column]) for column in frame]
    return str(
        cells.to_markdown(
            index=False,
            headers=[header(column) for column in frame],
            tablefmt=style,
            disable_numparse=True,
            colalign=["right" if is_number else "left" for is_number in numeric]
            if len(frame)
            else None,
        )
    )


def _latex_text(text: str) -> str:
    return re.sub(
        r"[\\~^<>|&%$#_{}\[\]]",
        lambda m: (
            rf"\{_LATEX[m[0]]}{{}}"
            if m[0] in _LATEX
            else f"{{{m[0]}}}"
            if m[0] in "[]"
            else rf"\{m[0]}"
        ),
        text,
    )


def _latex_header(column: str) -> str:
    words = {key: f"${symbol}$" for key, symbol in SYMBOLS.items()} | MODELS
    words["alpha*"] = r"$\alpha^*$"
    return " ".join(words.get(word) or _latex_text(word) for word in column.split(" "))
