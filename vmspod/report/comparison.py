"""Published values beside the computed ones."""

from collections.abc import Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from vmspod.keys.columns import TEXT_KEYS
from vmspod.plot.labels import ERRORS
from vmspod.report.sweep import RUN_DEFAULTS, as_asked, rom_keys
from vmspod.report.tables import markdown_text, to_markdown
from vmspod.report.tables.table import Table, number_text
from vmspod.study.models import reported

Published = list[dict[str, str]]  # the rows of the user's file, as they are written

_TOLERANCE = 0.005
_AGREEMENT = "within 0.5% or one unit of the last published digit"
_RESULTS = ["published", "computed", "ratio"]
_MOST_ROWS = 12
_MOST_NAMED = 5


def spelt_as(columns: Collection[str], published: Published) -> Published:
    """Spell each `quantity` as one of the `columns` of runs.csv, ignoring its case."""
    spellings = {name.lower(): name for name in columns}

    def spelt(name: str) -> str:
        return name if name in columns else spellings.get(name.lower(), name.lower())

    return [row | {"quantity": spelt(row["quantity"])} for row in published]


def comparison_table(published: Published, runs: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Build the rows of comparison.csv, from those of runs.csv and rates.csv.

    Each published row gains `computed`, and `ratio`, which is computed over published. Both are
    empty where the study has no such run.
    """
    table = pd.DataFrame(published).replace("", None)
    words = {"sweep", "quantity", *TEXT_KEYS}
    numbers = [key for key in table if key not in words]
    table[numbers] = table[numbers].astype(float)
    table = table.astype({key: "Int64" for key in reported().integers if key in table})
    table["computed"] = [_computed(row, runs, rates) for row in published]
    return table.assign(ratio=table["computed"] / table["published"])


def printed_comparison(published: Published, table: pd.DataFrame) -> list[Table]:
    """Make a table for each sweep, since each has its own constants."""
    keys = [name for name in table if name not in _RESULTS]
    sweeps = _as_printed(published, table).groupby("sweep", sort=False, dropna=False)
    return [Table(rows, keys) for _, rows in sweeps]


def _as_printed(published: Published, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the published digits, so that 1.2e-3 does not print as 1.20e-3, and match ours."""
    exact = [Decimal(row["published"]) for row in published]
    return table.assign(published=exact, computed=_like(published, table["computed"]))


def _like(published: Published, values: Iterable[float]) -> list[Decimal | None]:
    """Round each of `values` to the digits of its `published` value, but at least three."""
    rounded = []
    for row, value in zip(published, values, strict=True):
        digits = max(len(Decimal(row["published"]).as_tuple().digits), 3)
        rounded.append(Decimal(f"{value:.{digits - 1}e}") if np.isfinite(value) else None)
    return rounded


def agrees(published: Published, table: pd.DataFrame) -> pd.Series:
    """Mark the rows of the comparison `table` whose two values agree as far as is printed."""
    units = [_last_digit(row["published"]) for row in published]
    allowed = np.maximum(_TOLERANCE * table["published"].abs(), units)
    return (table["computed"] - table["published"]).abs() <= allowed


def _last_digit(text: str) -> float:
    """Return one unit of the last digit of `text`: 0.001 for 1.25e-1."""
    exponent = Decimal(text).as_tuple().exponent
    return 10.0**exponent if isinstance(exponent, int) else 0.0


def _computed(row: dict[str, str], runs: pd.DataFrame, rates: pd.DataFrame) -> float:
    found = _runs_of(row, runs)
    if found["error_projection"].notna().any():  # a twin with no DNS must not hide a measured run
        found = found[found["error_projection"].notna()]
    if row["quantity"] == "slope" and len(found):
        is_whole = rates["quantity"].isin(ERRORS)  # and not the error of one field
        found = _matching(row, rates[is_whole & (rates["sweep"] == row["sweep"])])
    return _one_value(found, row["quantity"])


def _runs_of(row: dict[str, str], runs: pd.DataFrame) -> pd.DataFrame:
    """Select the `runs` that a published `row` describes. A DNS's row serves every sweep."""
    if row.get("model") == "dns":
        return _matching(row, runs[runs["sweep"].isna()])
    runs = runs.assign(**{key: value for key, value in RUN_DEFAULTS.items() if key not in runs})
    return _matching(row, runs[runs["sweep"] == row["sweep"]])


def _matching(row: dict[str, str], rows: pd.DataFrame) -> pd.DataFrame:
    """Select the `rows` with the keys of a published `row`, ignoring any that none of them has."""
    for key, text in row.items():
        if key in ("sweep", "quantity") or not text or key not in rows or rows[key].isna().all():
            continue
        if key in TEXT_KEYS:
            rows = rows[rows[key].astype(str).str.lower() == text]
        else:
            values = pd.to_numeric(rows[key], errors="coerce").astype(float)
            rows = rows[np.isclose(values, float(text), rtol=1e-9, atol=0)]
    return rows


def _one_value(rows: pd.DataFrame, quantity: str) -> float:
    """Return the value on which all `rows` agree, or NaN."""
    if rows.empty or quantity not in rows or not pd.api.types.is_numeric_dtype(rows[quantity]):
        return np.nan
    values = rows[quantity].to_numpy(float, na_value=np.nan)
    return float(values[0]) if np.allclose(values, values[0], atol=0) else np.nan


def comparison_text(
    published: Published, table: pd.DataFrame, runs: pd.DataFrame, case_keys: list[str]
) -> str:
    """Write for the summary the first published sweep beside ours, and how all values agree.

    `table` is the comparison table of `published`, and `case_keys` name a case in `runs`.
    """
    sweep = published[0]["sweep"]
    positions = [k for k, row in enumerate(published) if row["sweep"] == sweep]
    first = _as_printed(published, table).iloc[positions[:_MOST_ROWS]]
    keys = [name for name in table if name not in ("sweep", *_RESULTS)]
    shown = pd.concat([first[keys].dropna(axis=1, how="all"), first[_RESULTS[:2]]], axis=1)
    if "mean_term" in runs:
        shown = _with_other_mean(shown, [published[k] for k in first.index], runs, case_keys)
    title = f"The published values of {markdown_text(sweep)} beside ours"
    if len(first) < len(positions):
        title += f" (the first {len(first)} of {len(positions)})"
    return f"{title}:\n\n{to_markdown(shown)}\n\n{_agreement(published, table)}"


def _with_other_mean(
    shown: pd.DataFrame, published: Published, runs: pd.DataFrame, case_keys: list[str]
) -> pd.DataFrame:
    """Name the mean_term of the computed values, and add those of any runs with the other one."""
    own = [_runs_of(row, runs) for row in published]
    terms = pd.concat(own)["mean_term"].dropna().unique()
    if len(terms) != 1:
        return shown
    keys = [key for key in ["model", *case_keys, *rom_keys(runs)] if key != "mean_term"]
    settings = as_asked(runs, keys).apply(tuple, axis=1)
    others = runs[runs["mean_term"].notna() & (runs["mean_term"] != terms[0])]
    values = []
    for row, found in zip(published, own, strict=True):
        twins = others[settings[others.index].isin(settings[found.index])]
        values.append(_one_value(twins, row["quantity"]))
    shown = shown.rename(columns={"computed": f"computed, {terms[0]} mean"})
    if not np.isnan(values).all():
        shown[f"computed, {others['mean_term'].iloc[0]} mean"] = _like(published, values)
    return shown


def _agreement(published: Published, table: pd.DataFrame) -> str:
    close = agrees(published, table)
    missing = table["computed"].isna()
    text = f"Of all {len(table)} published values, {close.sum()} agree {_AGREEMENT}. "
    differing = table.index[~close & ~missing]
    if len(differing):
        named = [_difference(published[k], table["computed"][k]) for k in differing[:_MOST_NAMED]]
        if len(differing) > _MOST_NAMED:
            named.append(f"and {len(differing) - _MOST_NAMED} more")
        text += "These differ:\n\n" + "".join(f"- {line}\n" for line in named) + "\n"
    if missing.any():
        text += f"For {missing.sum()}, the study has no single computed value. "
    return text + "comparison.md has every value."


def _difference(row: dict[str, str], computed: float) -> str:
    """Describe a published `row` whose `computed` value differs."""
    unnamed = ("sweep", "quantity", "published")
    keys = [f"{key} {text}" for key, text in row.items() if text and key not in unnamed]
    ours = number_text(_like([row], [computed])[0], "")
    place = ", ".join([row["sweep"], *keys])
    return markdown_text(f"{place}: {row['quantity']} is {ours}, published as {row['published']}")
