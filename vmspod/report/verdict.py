"""Which ROMs a study recommends: the best of each size, and the smallest within a tolerance."""

import re

import numpy as np
import pandas as pd

from vmspod.plot.labels import SETTINGS, is_setting
from vmspod.report.judging import TEST, on_test_times, relative_column, with_test_errors
from vmspod.report.sweep import as_asked, rom_keys
from vmspod.rom.mean_term import FULL
from vmspod.study.models import reported
from vmspod.study.plan import Plan

# The flaws that bar a run from being recommended
UNSTABLE_DNS = "from an unstable DNS"
NO_BETTER = "no better than a constant field"
NO_BETTER_ELSEWHERE = f"{NO_BETTER} in a case with a DNS"  # of a run that has none

# The DNS's mean over time has a relative error of 1. This is 1 to the digits that tables print.
_ERROR_OF_A_CONSTANT = 0.9995
_LARGE_RELATIVE_ERROR = 0.25
_WITHOUT_UNITS = ("error_relative", "error_statistics")
_UNNAMED_DEFAULTS = {"mean_term": FULL, "start_from": "prediction"}


def judged_roms(plan: Plan, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the ROMs' rows of runs.csv, with their test errors filled in and two more columns.

    `flaw` is one of the flaws above, or empty. `rom` has one number for all runs of one ROM.
    """
    roms = with_test_errors(runs[runs["model"] != "dns"]).assign(flaw="")
    relative = roms[relative_column(roms, plan.study.output.judge_by)]
    roms.loc[relative >= _ERROR_OF_A_CONSTANT, "flaw"] = NO_BETTER
    roms.loc[_rests_on_an_unstable_dns(plan, runs, roms), "flaw"] = UNSTABLE_DNS

    roms["rom"] = _rom_numbers(roms, rom_keys(roms))
    has_dns = roms["error_projection"].notna()
    is_sound = roms["flaw"] == ""
    failed = (roms["flaw"] == NO_BETTER) | (has_dns & is_sound & (roms["status"] == "diverged"))
    fails_elsewhere = roms["rom"].isin(roms.loc[failed, "rom"])
    roms.loc[~has_dns & is_sound & fails_elsewhere, "flaw"] = NO_BETTER_ELSEWHERE
    return roms


def _rests_on_an_unstable_dns(plan: Plan, runs: pd.DataFrame, roms: pd.DataFrame) -> pd.Series:
    """Mark each of `roms` whose own DNS, or a DNS behind whose basis, is unstable."""
    statuses = runs.loc[runs["sweep"].isna(), "status"]  # these rows are those of `plan.cases`
    unstable = {
        case for case, status in zip(plan.cases, statuses, strict=True) if status == "unstable"
    }
    affected = set()
    for point in plan.swept if unstable else []:
        if not unstable.isdisjoint([point.case, *plan.training(point).cases]):
            affected.add(tuple(point.case.grid_keys[key] for key in plan.label_keys))
    cases = roms[plan.label_keys].to_numpy(object)
    return pd.Series([tuple(case) in affected for case in cases], roms.index, bool)


def _rom_numbers(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Number the rows so that those of one ROM, as the study asked for it, share a number."""
    asked = as_asked(rows, ["model", *keys])
    if "energy" in keys:
        asked.loc[asked["energy"].notna(), "r"] = None  # it is a result, and differs by case
    return asked.astype(str).groupby(["model", *keys], sort=False, dropna=False).ngroup()


def contenders(roms: pd.DataFrame, keys: list[str], error: str) -> pd.DataFrame:
    """For each case and r, find the best run of each model that is within chance of the best.

    `keys` tell the cases apart, and `error` is the column of their distances from the DNS's
    statistics. The new column `verdict` says whether there is a winner.
    """
    group = [*keys, "r"]
    roms = roms.drop_duplicates([*keys, "rom"])  # a run may be in several sweeps
    if "statistics_halves" not in roms:  # the DNS does not vary in its second half
        roms = roms.assign(statistics_halves=np.nan)
    lowest = roms.groupby(group)[error].transform("min")
    close = roms[roms[error] <= lowest + roms["statistics_halves"].fillna(0)]
    counts = close.groupby(group)["rom"].transform("size")
    verdicts = [f"no winner among {count} runs" if count > 1 else "best" for count in counts]
    ranked = close.assign(verdict=verdicts).sort_values([*group, error])
    ranked.loc[ranked["flaw"] != "", "verdict"] = "no winner"
    return ranked.drop_duplicates([*group, "model"])


def describe_model(row: pd.Series, keys: list[str]) -> str:
    """Name the ROM of `row` by its `keys`, as in: VMS-POD, R = 5, alpha = 0.001."""
    words = [reported().labels[row["model"]]]
    for key in keys:
        value = row[key]
        if key == "r" or pd.isna(value) or value == _UNNAMED_DEFAULTS.get(key):
            continue
        if is_setting(key, value):
            words.append(re.sub(r"[$^]", "", SETTINGS[key][value]))  # $L^2$ becomes L2
        elif isinstance(value, str):
            words.append(f"{key} = {value}")
        else:
            digits = 12 if key == "energy" else 3  # a share such as 0.9999 needs all its nines
            words.append(f"{key} = {value:.{digits}g}")
    return ", ".join(words)


def verdict(roms: pd.DataFrame, keys: list[str], error: str, tolerance: float) -> str:
    """Write the sentence that names the smallest ROM whose column `error` is within `tolerance`.

    `roms` are from `judged_roms`, and `keys` tell their cases apart. A ROM is judged by its worst
    case. One that meets the tolerance in all cases comes before a smaller one that ran in only
    some, and one that diverges in any case is ruled out.
    """
    rows = roms[roms["flaw"] != UNSTABLE_DNS].copy()
    if rows.empty and len(roms):
        return "no ROM is recommended, since the DNS is unstable."
    rows["case"] = rows.groupby(keys).ngroup() if keys else 0
    rows["most_modes"] = rows.groupby("rom")["r"].transform("max")
    diverging = rows.loc[rows["status"] == "diverged", "rom"]
    rows = rows[rows[error].notna()]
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
    worst = rows.loc[rows.groupby("rom")[error].idxmax()]
    good = worst[worst[error] <= tolerance]
    if good.empty:
        nearest = worst.loc[worst[error].idxmin()]
        return f"no ROM meets it. The nearest is {_describe(nearest, rows, error, total)}."

    good = good.assign(partial=good["cases"] < total)
    best = good.sort_values(["partial", "most_modes", error]).iloc[0]
    scope = " on the test data" if tested else ""
    if total > 1 and best["cases"] == total:
        scope = f" in all {total} test cases" if tested else f" in all {total} cases"
    if (roms["flaw"] == UNSTABLE_DNS).any():
        scope += ", leaving out the runs from an unstable DNS,"
    elif not tested and (roms["split"] == "test").any():
        scope += " on its training data (the other runs have no DNS)"
    text = f"the smallest ROM that meets it{scope} is {_describe(best, rows, error, total)}."
    relative = rows.loc[rows["rom"] == best["rom"], relative_column(rows)].max()
    if _has_units(error) and relative > _LARGE_RELATIVE_ERROR:
        text += (
            f" Warning: its error is {relative:.0%} of the solution's variation. The tolerance is "
            "absolute, and depends on the units; output.relative_tolerance does not."
        )
    return text


def _has_units(error: str) -> bool:
    return error.removesuffix(TEST) not in _WITHOUT_UNITS


def _describe(worst: pd.Series, rows: pd.DataFrame, error: str, total: int) -> str:
    """Name a ROM and its largest errors, given the row of its `worst` case among `total` cases."""
    keys = rom_keys(rows)
    own = rows[rows["rom"] == worst["rom"]]
    model = worst
    up_to = ""
    if worst["cases"] > 1:
        # Tuned values can differ between the cases, so they are not given.
        model = as_asked(own, ["model", *keys]).iloc[0]
        up_to = "up to "
    errors = [f"{error} {up_to}{worst[error]:.2e}"]
    relative = on_test_times(own, "error_relative")
    if _has_units(error) and np.isfinite(own[relative].max()):
        errors.append(f"{relative} {up_to}{own[relative].max():.2e}")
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
