"""Which ROM is the smallest to meet a tolerance, judged on data that its basis has not seen."""

import numpy as np
import pandas as pd

from vmspod.reporting.labels import MODELS
from vmspod.reporting.sweep import as_asked
from vmspod.study.columns import OPTIONS

_LARGE_RELATIVE_ERROR = 0.25


def describe_model(row: pd.Series) -> str:
    """For example: VMS-POD, R = 5, alpha = 0.001."""
    words = [MODELS[row["model"]]]
    for name in OPTIONS:
        value = row.get(name)
        if isinstance(value, str):
            words.append(f"{name} = {value}")
        elif not pd.isna(value):
            words.append(f"{name} = {value:.3g}")
    if row.get("mean_term") == "projected":
        words.append("projected mean")
    return ", ".join(words)


def on_test_data(roms: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with the errors over the test times where a case has training times too."""
    judged = roms.copy()
    for name in ("error", "error_dns", "error_relative"):
        if f"{name}_test" in roms:
            judged[name] = roms[f"{name}_test"].fillna(roms[name])
    return judged


def verdict(roms: pd.DataFrame, keys: list[str], measure: str, tolerance: float) -> str:
    """The sentence on a tolerance for the column `measure`. `keys` tell the cases apart.

    A ROM that meets it in all cases comes before a smaller one that ran in only some.
    """
    rows = on_test_data(roms)
    rows["rom"] = _rom_numbers(rows)
    rows["case"] = rows.groupby(keys).ngroup() if keys else 0
    unstable = rows.loc[rows["status"] == "diverged", "rom"]
    rows = rows[rows[measure].notna()]
    if rows.empty:
        return "no ROM is known to meet it, since none has a measured error."
    tested = (rows["split"] == "test").any()
    if tested:
        rows = rows[rows["split"] == "test"]
    total = rows["case"].nunique()
    rows = rows[~rows["rom"].isin(unstable)]
    if rows.empty:
        return "no ROM meets it, since each diverges in some case."

    rows = rows.assign(cases=rows.groupby("rom")["case"].transform("nunique"))
    worst = rows.loc[rows.groupby("rom")[measure].idxmax()]
    good = worst[worst[measure] <= tolerance]
    if good.empty:
        nearest = worst.loc[worst[measure].idxmin()]
        return f"no ROM meets it. The nearest is {_describe(nearest, rows, measure, total)}."

    best = good.assign(partial=good["cases"] < total).sort_values(["partial", "r", measure]).iloc[0]
    scope = " on the test data" if tested else ""
    if best["cases"] == total > 1:
        scope = f" in all {total} test cases" if tested else f" in all {total} cases"
    if not tested and (roms["split"] == "test").any():
        scope += " on its training data (the other runs have no DNS)"
    text = f"the smallest ROM that meets it{scope} is {_describe(best, rows, measure, total)}."
    relative = rows.loc[rows["rom"] == best["rom"], "error_relative"].max()
    if measure != "error_relative" and relative > _LARGE_RELATIVE_ERROR:
        text += (
            f" Warning: its error is {relative:.0%} of the solution's variation. The tolerance is "
            "absolute, and depends on the units; output.relative_tolerance does not."
        )
    return text


def _rom_numbers(rows: pd.DataFrame) -> pd.Series:
    """The same number for the rows of one ROM, as the study asked for it."""
    names = [name for name in ["model", "r", *OPTIONS, "mean_term"] if name in rows]
    return as_asked(rows, names).astype(str).groupby(names, sort=False, dropna=False).ngroup()


def _describe(worst: pd.Series, rows: pd.DataFrame, measure: str, total: int) -> str:
    """A ROM with its largest errors, given the row of its worst case."""
    own = rows[rows["rom"] == worst["rom"]]
    model = worst
    up_to = ""
    if worst["cases"] > 1:
        # Tuned values can differ between the cases, so they are not given.
        names = [name for name in ["model", *OPTIONS, "mean_term"] if name in rows]
        model = as_asked(own, names).iloc[0]
        up_to = "up to "
    suffix = "" if pd.isna(worst.get(f"{measure}_test")) else "_test"
    errors = [f"{measure}{suffix} {up_to}{worst[measure]:.2e}"]
    relative = own["error_relative"].max()
    if measure != "error_relative" and np.isfinite(relative):
        errors.append(f"error_relative{suffix} {up_to}{relative:.2e}")
    text = f"{describe_model(model)} with r = {worst['r']} ({', '.join(errors)})"
    if worst["cases"] < total:
        text += f", which ran in {worst['cases']} of the {total} cases"
    return text
