"""Which ROM is the smallest to meet a tolerance, judged on data that its basis has not seen."""

import re

import numpy as np
import pandas as pd

from vmspod.keys.models import reported
from vmspod.plot.labels import SETTINGS, is_setting
from vmspod.report.judging import NO_BETTER, UNSTABLE_DNS
from vmspod.report.sweep import as_asked, rom_keys
from vmspod.rom.mean_term import FULL

_LARGE_RELATIVE_ERROR = 0.25
_WITHOUT_UNITS = ("error_relative", "error_statistics")


def describe_model(row: pd.Series, keys: list[str]) -> str:
    """For example: VMS-POD, R = 5, alpha = 0.001. `keys` are those that tell ROMs apart."""
    words = [reported().labels[row["model"]]]
    for key in keys:
        value = row[key]
        if key == "r" or pd.isna(value) or (key == "mean_term" and value == FULL):
            continue
        if is_setting(key, value):
            words.append(re.sub(r"[$^]", "", SETTINGS[key][value]))  # $L^2$ becomes L2
        elif isinstance(value, str):
            words.append(f"{key} = {value}")
        else:
            digits = 12 if key == "energy" else 3  # a share such as 0.9999 needs all its nines
            words.append(f"{key} = {value:.{digits}g}")
    return ", ".join(words)


def verdict(roms: pd.DataFrame, keys: list[str], measure: str, tolerance: float) -> str:
    """The sentence that names the smallest ROM whose column `measure` is within `tolerance`.

    `roms` are from `judged_roms`, and `keys` tell their cases apart. A ROM is judged by its worst
    case. One that meets the tolerance in all cases comes before a smaller one that ran in only
    some, and one that diverges in any case is ruled out.
    """
    rows = roms[roms["flaw"] != UNSTABLE_DNS].copy()
    if rows.empty and len(roms):
        return "no ROM is recommended, since the DNS is unstable."
    own_keys = rom_keys(rows)
    rows["case"] = rows.groupby(keys).ngroup() if keys else 0
    rows["most_modes"] = rows.groupby("rom")["r"].transform("max")
    diverging = rows.loc[(rows["status"] == "diverged") | np.isinf(rows["error_dns"]), "rom"]
    rows = rows[rows[measure].notna()]
    if rows.empty:
        return "no ROM is known to meet it, since none has a measured error."
    tested = (rows["split"] == "test").any()
    if tested:
        rows = rows[rows["split"] == "test"]
    total = rows["case"].nunique()
    rows = rows[~rows["rom"].isin(diverging)]
    if rows.empty:
        return "no ROM meets it, since each diverges in some case."

    rows = rows.assign(cases=rows.groupby("rom")["case"].transform("nunique"))
    worst = rows.loc[rows.groupby("rom")[measure].idxmax()]
    good = worst[worst[measure] <= tolerance]
    if good.empty:
        nearest = worst.loc[worst[measure].idxmin()]
        described = _describe(nearest, rows, own_keys, measure, total)
        return f"no ROM meets it. The nearest is {described}."

    good = good.assign(partial=good["cases"] < total)
    best = good.sort_values(["partial", "most_modes", measure]).iloc[0]
    scope = " on the test data" if tested else ""
    if total > 1 and best["cases"] == total:
        scope = f" in all {total} test cases" if tested else f" in all {total} cases"
    if (roms["flaw"] == UNSTABLE_DNS).any():
        scope += ", leaving out the runs from an unstable DNS,"
    elif not tested and (roms["split"] == "test").any():
        scope += " on its training data (the other runs have no DNS)"
    described = _describe(best, rows, own_keys, measure, total)
    text = f"the smallest ROM that meets it{scope} is {described}."
    relative = rows.loc[rows["rom"] == best["rom"], "error_relative"].max()
    if measure not in _WITHOUT_UNITS and relative > _LARGE_RELATIVE_ERROR:
        text += (
            f" Warning: its error is {relative:.0%} of the solution's variation. The tolerance is "
            "absolute, and depends on the units; output.relative_tolerance does not."
        )
    return text


def _describe(
    worst: pd.Series, rows: pd.DataFrame, keys: list[str], measure: str, total: int
) -> str:
    """A ROM with its largest errors, given the row of its worst case among `total` cases."""
    own = rows[rows["rom"] == worst["rom"]]
    model = worst
    up_to = ""
    if worst["cases"] > 1:
        # Tuned values can differ between the cases, so they are not given.
        model = as_asked(own, ["model", *keys]).iloc[0]
        up_to = "up to "
    suffix = worst["suffix"]
    errors = [f"{measure}{suffix} {up_to}{worst[measure]:.2e}"]
    relative = own["error_relative"].max()
    if measure not in _WITHOUT_UNITS and np.isfinite(relative):
        errors.append(f"error_relative{suffix} {up_to}{relative:.2e}")
    size = f"r = {worst['r']}" if own["r"].nunique() == 1 else f"r up to {worst['most_modes']}"
    text = f"{describe_model(model, keys)} with {size} ({', '.join(errors)})"
    if worst["cases"] < total:
        text += f", which ran in {worst['cases']} of the {total} cases"
    if (own["flaw"] == NO_BETTER).any():
        where = "" if (own["flaw"] == NO_BETTER).all() else "in some cases "
        text += f". It is {where}{NO_BETTER}"
    elif worst["flaw"]:
        text += f". It is {worst['flaw']}"
    return text
