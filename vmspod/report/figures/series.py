"""The labels and the colours of a study's runs, whose models may come from its plugins."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from vmspod.plot import labels, style
from vmspod.study.models import reported


def describe(values: Mapping[str, Any], digits: int = 4) -> str:
    """Return a label such as "VMS-POD, r = 40, α tuned" for some `values` of grid keys."""
    model = labels.plain(reported().labels[values["model"]]) if "model" in values else ""
    others = {key: value for key, value in values.items() if key != "model"}
    return labels.joined(model, labels.describe(others, digits))


def colour_of(model: str) -> str:
    """Return the colour of a value of the column `model`."""
    return style.colour_of(model, list(reported().of_plugins))


def looks_of(series: Mapping[str, pd.DataFrame]) -> dict[str, style.Look]:
    """Return a colour and a marker for each labelled series, whose rows are of one model."""
    colours = [colour_of(rows["model"].iloc[0]) for rows in series.values()]
    return style.looks(list(series), colours)
