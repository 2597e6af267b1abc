"""The errors by which ROMs are judged, and the flaws that bar one from being recommended."""

import pandas as pd

from vmspod.report.sweep import as_asked, rom_keys
from vmspod.study.plan import Plan

UNSTABLE_DNS = "from an unstable DNS"
NO_BETTER = "no better than a constant field"
NO_BETTER_ELSEWHERE = f"{NO_BETTER} in a case with a DNS"  # of a run that has none
# The DNS's mean over time has a `relative_error` of 1. This is 1 to the digits that tables print.
_ERROR_OF_A_CONSTANT = 0.9995
_JUDGED = ["error", "error_dns", "error_relative", "error_projection"]
_JUDGED += ["error_statistics", "energy_ratio", "statistics_floor"]
# The errors over the times that the basis has not seen, and those from the start that a run with
# no DNS takes. The first are of training cases and the second of others, so no run has both.
_SUFFIXES = ("_test", "_predicted")


def judged_roms(plan: Plan, runs: pd.DataFrame) -> pd.DataFrame:
    """The ROMs' rows of runs.csv, with the errors that a prediction would have.

    Three columns are added. `suffix` says which twins of the errors have replaced them, `flaw` is
    one of those above or empty, and `rom` has one number for the runs of one ROM.
    """
    roms = runs[runs["model"] != "dns"].assign(suffix="", flaw="")
    for suffix in _SUFFIXES:
        for name in _JUDGED:
            if name + suffix in roms:
                roms.loc[roms[name + suffix].notna(), "suffix"] = suffix
                roms[name] = roms[name + suffix].fillna(roms[name])
    roms.loc[roms[relative_error(plan, roms)] >= _ERROR_OF_A_CONSTANT, "flaw"] = NO_BETTER
    roms.loc[_rests_on_an_unstable_dns(plan, runs, roms), "flaw"] = UNSTABLE_DNS

    roms["rom"] = _rom_numbers(roms, rom_keys(roms))
    has_dns = roms["error_projection"].notna()
    is_sound = roms["flaw"] == ""
    failed = (roms["flaw"] == NO_BETTER) | (has_dns & is_sound & (roms["status"] == "diverged"))
    fails_elsewhere = roms["rom"].isin(roms.loc[failed, "rom"])
    roms.loc[~has_dns & is_sound & fails_elsewhere, "flaw"] = NO_BETTER_ELSEWHERE
    return roms


def relative_error(plan: Plan, roms: pd.DataFrame) -> str:
    """The column without units that `output.judge_by` asks for, if these runs have it."""
    by_statistics = plan.study.output.judge_by == "statistics" and "error_statistics" in roms
    return "error_statistics" if by_statistics else "error_relative"


def _rests_on_an_unstable_dns(plan: Plan, runs: pd.DataFrame, roms: pd.DataFrame) -> pd.Series:
    """For each of `roms`, whether the DNS of its case, or one behind its basis, is unstable."""
    statuses = runs.loc[runs["sweep"].isna(), "status"]  # these rows are those of `plan.cases`
    unstable = {
        case for case, status in zip(plan.cases, statuses, strict=True) if status == "unstable"
    }
    affected = set()
    for point in plan.swept if unstable else []:
        if not unstable.isdisjoint([point.case, *plan.training(point).cases]):
            affected.add(tuple(point.case.values[key] for key in plan.label_keys))
    cases = roms[plan.label_keys].to_numpy(object)
    return pd.Series([tuple(case) in affected for case in cases], roms.index, bool)


def _rom_numbers(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """The same number for the rows of one ROM, as the study asked for it."""
    asked = as_asked(rows, ["model", *keys])
    if "energy" in keys:
        asked.loc[asked["energy"].notna(), "r"] = None  # it is a result, and differs by case
    return asked.astype(str).groupby(["model", *keys], sort=False, dropna=False).ngroup()
