"""The labels and the colours of a study's runs, whose models may come from its plugins."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from vmspod.plot import labels, style
from vmspod.report.sweep import groups
from vmspod.study.models import reported


def describe(values: Mapping[str, Any], among: labels.Peers | None = None) -> str:
    """Return a label such as "VMS-POD, r = 40, α tuned" for some `values` of grid keys."""
    model = labels.plain(reported().labels[values["model"]]) if "model" in values else ""
    others = {key: value for key, value in values.items() if key != "model"}
    return labels.joined(model, labels.describe(others, among))


def peers(rows: pd.DataFrame) -> labels.Peers:
    """Return the distinct numbers in each column of `rows`, which labels must tell apart."""
    return {key: pd.to_numeric(rows[key], errors="coerce").dropna().unique() for key in rows}


def labelled(rows: pd.DataFrame, keys: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the rows of a sweep in groups of equal `keys`, each under a label of its own."""
    among = peers(rows)
    return {describe(values, among): some for values, some in groups(rows, keys)}


def colour_of(model: str) -> str:
    """Return the colour of a value of the column `model`."""
    return style.colour_of(model, list(reported().of_plugins))


def looks_of(series: Mapping[str, pd.DataFrame]) -> dict[str, style.Look]:
    """Return a colour and a marker for each labelled series, whose rows are of one model."""
    colours = [colour_of(rows["model"].iloc[0]) for rows in series.values()]
    return style.looks(list(series), colours)
