"""Which ROMs a study recommends: the best of each size, and the smallest within a tolerance."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmspod.api.case import Case
from vmspod.base.digits import digits_of
from vmspod.plot.labels import SETTINGS, is_setting
from vmspod.report.judging import (
    TEST,
    distance_column,
    error_column,
    has_failed,
    relative_errors,
    with_test_errors,
)
from vmspod.report.sweep import RUN_DEFAULTS, as_asked, rom_keys
from vmspod.study.grid import Point
from vmspod.study.models import reported
from vmspod.study.plan import Plan

# The columns that judging adds. Each has a space, so that no parameter can have its name.
FLAW = "its flaw"
VERDICT = "the verdict"
_ROM = "ROM number"
_CASE = "case number"
_CASES = "cases run"
_MOST_MODES = "most modes"
_FAULT = "how runs fail"

# The flaws that bar a run from being recommended
UNSTABLE_DNS = "from an unstable DNS"
NO_BETTER = "no better than a constant field"
NO_BETTER_ELSEWHERE = f"{NO_BETTER} in a case with a DNS"  # of a run that has none

# The DNS's mean over time has a relative error of 1. This is 1 to the digits that tables print.
_ERROR_OF_A_CONSTANT = 0.9995


class Verdict(NamedTuple):
    """The sentences on a tolerance, and the number of the ROM that meets it, if any does."""

    text: str
    rom: int | None = None


def judged_roms(plan: Plan, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the ROMs' rows of runs.csv, with their test errors filled in and three more columns.

    FLAW is one of the flaws above, or empty. _ROM has one number for all runs of one ROM.
    `error_dt` is that of the run's DNS, or the largest of those like it if the run has none.
    Imported snapshots are taken as they are, so theirs is 0, as is that of a steady state.
    """
    roms = with_test_errors(runs[runs["model"] != "dns"]).assign(**{FLAW: ""})
    roms.loc[is_no_better(roms), FLAW] = NO_BETTER
    roms.loc[_rests_on_an_unstable_dns(plan, runs, roms), FLAW] = UNSTABLE_DNS

    roms["error_dt"] = _step_errors(roms, runs[runs["sweep"].isna()], plan.label_keys)
    if plan.study.dns.snapshots is not None or plan.is_steady:
        roms["error_dt"] = 0.0
    roms[_ROM] = _rom_numbers(roms, rom_keys(roms))
    has_dns = roms["error_projection"].notna()
    is_sound = roms[FLAW] == ""
    failed = (roms[FLAW] == NO_BETTER) | (has_dns & is_sound & has_failed(roms))
    fails_elsewhere = roms[_ROM].isin(roms.loc[failed, _ROM])
    roms.loc[~has_dns & is_sound & fails_elsewhere, FLAW] = NO_BETTER_ELSEWHERE
    return roms


def is_no_better(roms: pd.DataFrame) -> pd.Series:
    """Mark the `roms` that are no better than a constant field."""
    return relative_errors(roms).max(axis=1) >= _ERROR_OF_A_CONSTANT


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


def _step_errors(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.Series:
    if "error_dt" not in dns:
        return pd.Series(np.nan, roms.index)
    settings = [key for key in keys if key in ("dt", "scheme")]
    own, alike = (of_matching_dns(roms, dns, some, "error_dt", "max") for some in (keys, settings))
    return own.where(roms["error_projection"].notna(), alike)


def of_matching_dns(
    roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str], column: str, how: str
) -> pd.Series:
    """For each of `roms`, sum up `column` over the rows of `dns` that agree with it in `keys`.

    `how` is pandas's name of a statistic, such as `median`. With no such row, the value is NaN.
    """
    if not keys:
        return pd.Series(dns[column].agg(how), index=roms.index)
    found = dns.groupby(keys, as_index=False)[column].agg(how)
    return roms[keys].merge(found, how="left")[column].set_axis(roms.index)


def _rom_numbers(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Number the rows so that those of one ROM, as the study asked for it, share a number."""
    asked = as_asked(rows, ["model", *keys])
    if "energy" in keys:
        asked.loc[asked["energy"].notna(), "r"] = None  # it is a result, and differs by case
    return asked.astype(str).groupby(["model", *keys], sort=False, dropna=False).ngroup()


def contenders(roms: pd.DataFrame, group: list[str], error: str) -> pd.DataFrame:
    """For each case and r, find the best run of each model that is within chance of the best.

    Rivals agree in the columns `group`, and `error` is the column of their distances from the DNS's
    statistics. The new column VERDICT says whether there is a winner.
    """
    roms = roms.drop_duplicates([*group, _ROM])  # a run may be in several sweeps
    if "statistics_halves" not in roms:  # the DNS does not vary in its second half
        roms = roms.assign(statistics_halves=np.nan)
    lowest = roms.groupby(group)[error].transform("min")
    close = roms[roms[error] <= lowest + roms["statistics_halves"].fillna(0)]
    counts = close.groupby(group)[_ROM].transform("size")
    verdicts = [f"no winner among {count} runs" if count > 1 else "best" for count in counts]
    ranked = close.assign(**{VERDICT: verdicts}).sort_values([*group, error])
    ranked.loc[ranked[FLAW] != "", VERDICT] = "no winner"
    return ranked.drop_duplicates([*group, "model"])


def describe_model(row: pd.Series, keys: list[str]) -> str:
    """Name the ROM of `row` by its `keys`, as in: VMS-POD, R = 5, alpha = 0.001."""
    words = [reported().labels[row["model"]]]
    for key in keys:
        value = row[key]
        if key == "r" or pd.isna(value) or value == RUN_DEFAULTS.get(key):
            continue
        if is_setting(key, value):
            words.append(re.sub(r"[$^]", "", SETTINGS[key][value]))  # $L^2$ becomes L2
        elif isinstance(value, str):
            words.append(f"{key} = {value}")
        else:
            words.append(f"{key} = {value:.{digits_of(value, 3)}g}")
    return ", ".join(words)


def verdict(roms: pd.DataFrame, keys: list[str], tolerance: float, relative: bool) -> Verdict:
    """Write the sentences that name the smallest ROM within `tolerance`, `relative` or not.

    `roms` are from `judged_roms`, and `keys` tell their cases apart. A ROM is judged by its worst
    case, and by the test cases alone if there are any. One that diverges in any case is ruled out.
    """
    rows = roms[roms[FLAW] != UNSTABLE_DNS].copy()
    if rows.empty and len(roms):
        return Verdict("no ROM is recommended, since the DNS is unstable.")
    # The columns of `errors` are quoted, and the column `error_judged` decides.
    errors = relative_errors(rows)
    rows["error_judged"] = errors.max(axis=1)
    if not relative:
        distance = distance_column(rows)
        errors.insert(0, distance, rows[distance])
        rows["error_judged"] = rows[distance]
        rows.loc[rows["error_dt"] > 0, "error_dt"] *= _variation(rows)
    rows[_CASE] = rows.groupby(keys).ngroup() if keys else 0
    rows[_MOST_MODES] = rows.groupby(_ROM)["r"].transform("max")
    rows["diverged"] = rows[_ROM].isin(rows.loc[has_failed(rows), _ROM])
    rows[_FAULT] = "finds no steady state" if "unstable" in set(rows["status"]) else "diverges"
    rows = rows[rows["error_judged"].notna()]
    if rows.empty:
        return Verdict("no ROM is known to meet it, since none has a measured error.")

    remark = ""
    if (rows["split"] == "test").any():
        rows = rows[rows["split"] == "test"]
    elif (roms["split"] == "test").any():
        remark = " on its training data (the other runs have no DNS)"
    if (roms[FLAW] == UNSTABLE_DNS).any():
        remark = ", leaving out the runs from an unstable DNS,"
    too_coarse = rows["error_dt"] > tolerance
    if not too_coarse.any():
        return _smallest(rows, errors, tolerance, remark)
    cases = f" in {rows.loc[too_coarse, _CASE].nunique()} of the {rows[_CASE].nunique()} cases"
    text = (
        f"no ROM meets it{'' if too_coarse.all() else cases}, since the DNS's own error from its "
        f"time step is about {rows['error_dt'].max():.2g}. Lower `dns.dt`."
    )
    if too_coarse.all():
        return Verdict(text)
    others = _smallest(rows[~too_coarse], errors, tolerance, remark)
    return Verdict(f"{text} In the others, {others.text}", others.rom)


def _variation(rows: pd.DataFrame) -> pd.Series:
    """Return what each run's `error_relative` divides by, or the largest for a run with no DNS."""
    variation = rows["error_dns"] / rows["error_relative"]
    return variation.fillna(variation.max())


def _smallest(rows: pd.DataFrame, errors: pd.DataFrame, tolerance: float, remark: str) -> Verdict:
    """Name the smallest ROM that is within `tolerance`, with a `remark` on the runs left out.

    One that meets it in all cases comes before a smaller one that ran in only some.
    """
    total = rows[_CASE].nunique()
    tested = (rows["split"] == "test").any()
    fault = rows[_FAULT].iloc[0]
    rows = rows[~rows["diverged"]]
    if rows.empty:
        return Verdict(f"no ROM meets it, since each {fault} in some case.")
    rows = rows.assign(**{_CASES: rows.groupby(_ROM)[_CASE].transform("nunique")})
    worst = rows.loc[rows.groupby(_ROM)["error_judged"].idxmax()]
    good = worst[worst["error_judged"] <= tolerance]
    if good.empty:
        nearest = worst.loc[worst["error_judged"].idxmin()]
        return Verdict(
            f"no ROM meets it. The nearest is {_describe(nearest, rows, errors, total)}."
        )

    good = good.assign(**{"in some cases": good[_CASES] < total})
    best = good.sort_values(["in some cases", _MOST_MODES, "error_judged"]).iloc[0]
    scope = " on the test data" if tested else ""
    if total > 1 and best[_CASES] == total:
        scope = f" in all {total} test cases" if tested else f" in all {total} cases"
    described = _describe(best, rows, errors, total)
    text = f"the smallest ROM that meets it{scope}{remark} is {described}."
    # A distance from the exact solution includes the error of the steps.
    is_exact = errors.columns[0].removesuffix(TEST) == "error"
    if not is_exact and rows.loc[rows[_ROM] == best[_ROM], "error_dt"].isna().any():
        text += (
            " This leaves out the DNS's own error from its time step, which could not be estimated."
            " Halve `dns.dt` once to see it."
        )
    return Verdict(text, best[_ROM])


def recommended(plan: Plan, runs: pd.DataFrame) -> dict[Case, Point]:
    """Return the ROM that the summary recommends in each case with a DNS, from all of runs.csv.

    That is the smallest that meets a tolerance, or else the case's best of any r.
    """
    roms = judged_roms(plan, runs)
    output = plan.study.output
    named = [
        verdict(roms, plan.label_keys, tolerance, relative).rom
        for tolerance, relative in ((output.relative_tolerance, True), (output.tolerance, False))
        if tolerance is not None
    ]
    roms = roms[roms["model"] != "pod"]
    points = [point for points in plan.sweeps.values() for point in points if point.run.is_rom]
    rivals: dict[Case, dict[int, Point]] = {}  # by the index of their rows
    is_sound = (roms[FLAW] != UNSTABLE_DNS) & (roms["status"] == "ok")
    for index, point, counts in zip(roms.index, points, is_sound, strict=True):
        if counts and point.reference:
            rivals.setdefault(point.case, {})[index] = point
    best = {}
    for case, own in rivals.items():
        rows = roms.loc[list(own)]
        meeting = rows[rows[_ROM].isin(named)]
        rows = meeting if len(meeting) else rows
        best[case] = own[rows[error_column(rows)].fillna(np.inf).idxmin()]
    return best


def _describe(worst: pd.Series, rows: pd.DataFrame, errors: pd.DataFrame, total: int) -> str:
    """Name a ROM and its largest `errors`, given the row of its `worst` case among `total`."""
    keys = rom_keys(rows)
    own = rows[rows[_ROM] == worst[_ROM]]
    model = worst
    up_to = ""
    if worst[_CASES] > 1:
        # Tuned values can differ between the cases, so they are not given.
        model = as_asked(own, ["model", *keys]).iloc[0]
        up_to = "up to "
    largest = errors.loc[own.index].max().dropna()
    quoted = ", ".join(f"{name} {up_to}{error:.2e}" for name, error in largest.items())
    size = f"r = {worst['r']}" if own["r"].nunique() == 1 else f"r up to {worst[_MOST_MODES]}"
    text = f"{describe_model(model, keys)} with {size} ({quoted})"
    if worst[_CASES] < total:
        text += f", which ran in {worst[_CASES]} of the {total} cases"
    if (own[FLAW] == NO_BETTER).any():
        where = "" if (own[FLAW] == NO_BETTER).all() else "in some cases "
        text += f". It is {where}{NO_BETTER}"
    elif worst[FLAW]:
        text += f". It is {worst[FLAW]}"
    return text
