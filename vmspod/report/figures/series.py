"""The labels and the colours of a study's runs, whose models may come from its plugins."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from vmspod.base.arrays import Array
from vmspod.keys.columns import fields_in, of_each_field
from vmspod.plot import labels, style
from vmspod.plot.signals import Curves, Name
from vmspod.report.sweep import Sweep, groups
from vmspod.study.models import reported


def describe(values: Mapping[str, Any], among: labels.Peers | None = None) -> str:
    """Return a label such as "VMS-POD, r = 40, α tuned" for some `values` of grid keys."""
    model = labels.plain(reported().labels[values["model"]]) if "model" in values else ""
    others = {key: value for key, value in values.items() if key != "model"}
    return labels.joined(model, labels.describe(others, among))


def curves_of(
    keys: Mapping[str, Any],
    case_keys: Sequence[str],
    among: labels.Peers,
    times: Array,
    values: dict[Name, Array],
    leads: bool,
) -> Curves:
    """Return the signals of the run with these `keys`, of which `case_keys` name its case."""
    of_model = describe({key: x for key, x in keys.items() if key not in case_keys}, among)
    of_case = describe({key: x for key, x in keys.items() if key in case_keys}, among)
    model = keys["model"]
    return Curves(of_model, model == "dns", times, values, colour_of(model), of_case, leads)


def meaning(rows: pd.DataFrame, error: str, is_steady: bool) -> str:
    """Label an axis of the column `error`, which is the largest of any fields' own in `rows`."""
    has_fields = any(name in rows for name in of_each_field(error, fields_in(rows)).values())
    return labels.joined(labels.meaning(error, is_steady), "in the worst field" * has_fields)


def by_field(sweep: Sweep, *errors: str) -> dict[str, list[str]]:
    """Return each field's own columns of `errors` by its name in a title, or else just these."""
    own = {labels.field(f).name: [f"{error}_{f}" for error in errors] for f in sweep.fields}
    is_known = all(name in sweep.rows for names in own.values() for name in names)
    return own if is_known and len(own) > 1 else {"": list(errors)}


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
