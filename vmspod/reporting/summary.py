"""The answer of a study: the best model for each r, and the smallest that is good enough."""

import pandas as pd

from vmspod.reporting.labels import MODELS
from vmspod.reporting.sweep import as_asked, error_column
from vmspod.reporting.tables import markdown_text, to_markdown
from vmspod.study.columns import OPTIONS
from vmspod.study.plan import Plan

_MOST_ROWS = 30
_MEASURES = {
    "error": "average L2 error against the exact solution",
    "error_dns": "average L2 distance from the DNS",
    "error_bound": "bound on the average L2 distance from the DNS",
    "error_projection": "average L2 projection error",
}


def summary_text(plan: Plan, runs: pd.DataFrame) -> str:
    dns, roms = runs[runs["sweep"].isna()], runs[runs["model"] != "dns"]
    keys = plan.case_keys if plan.study.has_equation else []
    parts = [f"# {markdown_text(plan.study.name)}"]
    if plan.study.has_equation:
        parts += ["The DNS:", _table(dns[[*keys, "error", "seconds"]].dropna(axis=1, how="all"))]
    measure = error_column(roms)
    measured = roms[roms[measure].notna()]
    if len(measured):
        parts.append(f"The best model for each r, by its {_MEASURES[measure]}:")
        parts.append(_table(_best(measured, dns, keys, measure)))
    if (tolerance := plan.study.output.tolerance) is not None:
        parts.append(_verdict(roms, keys, measure, tolerance))
    if diverged := (roms["status"] == "diverged").sum():
        parts.append(f"{diverged} of {len(roms)} runs diverged; `status` marks them in runs.csv.")
    if unmeasured := (roms[measure].isna() & (roms["status"] == "ok")).sum():
        parts.append(
            f"{unmeasured} runs have no DNS to compare with; runs.csv has their `error_bound`."
        )
    if len(roms) and plan.study.has_equation:
        parts.append("![Error against cost](figures/cost.png)")
    return "\n\n".join(parts) + "\n"


def _table(frame: pd.DataFrame) -> str:
    more = len(frame) - _MOST_ROWS
    return to_markdown(frame.head(_MOST_ROWS)) + f"\n\nAnd {more} more; see runs.csv." * (more > 0)


def _model(row: pd.Series) -> str:
    names = [name for name in OPTIONS if name in row and not pd.isna(row[name])]
    values = [
        f"{n} = {row[n] if isinstance(row[n], str) else format(row[n], '.3g')}" for n in names
    ]
    return ", ".join([MODELS[row["model"]], *values])


def _best(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str], measure: str) -> pd.DataFrame:
    best = roms.loc[roms.groupby([*keys, "r"])[measure].idxmin()]
    table = best[[*keys, "r"]].assign(model=[_model(row) for _, row in best.iterrows()])
    table[measure] = best[measure]
    if keys and dns["seconds"].notna().any():
        # Where no DNS ran, it would have cost what the others did.
        seconds = best[keys].merge(dns, how="left")["seconds"].fillna(dns["seconds"].median())
        table["speed-up"] = seconds.to_numpy() / best["seconds"].to_numpy()
    if (best["split"] == "test").any():
        table["split"] = best["split"]
    return table


def _verdict(roms: pd.DataFrame, keys: list[str], measure: str, tolerance: float) -> str:
    """A ROM meets the tolerance if it does so in every case in which it was measured."""
    judged = roms[roms[measure].notna() | (roms["status"] == "diverged")]
    names = ["model", "r", *(name for name in OPTIONS if name in roms)]
    asked = as_asked(judged, names).assign(worst=judged[measure].fillna(float("inf")))
    labelled = asked.assign(case=judged.groupby(keys).ngroup() if keys else 0, row=judged.index)
    by_rom = labelled.groupby(
        [labelled[name].astype(str) for name in names], sort=False, dropna=False
    )
    candidates = labelled.assign(cases=by_rom["case"].transform("nunique")).loc[
        by_rom["worst"].idxmax()
    ]
    everywhere = candidates[candidates["cases"] == candidates["cases"].max()]
    start = f"Tolerance {tolerance:g}: "
    if everywhere.empty:
        return start + "no ROM is known to meet it, since none has a measured error."
    cases = everywhere["cases"].iloc[0]
    scope = f" in all {cases} cases" if cases > 1 else ""
    good = everywhere[everywhere["worst"] <= tolerance].sort_values(["r", "worst"])
    row = good.iloc[0] if len(good) else everywhere.sort_values("worst").iloc[0]
    name = _model(row if cases > 1 else roms.loc[row["row"]])
    found = f"{name} with r = {row['r']} ({measure} {'up to ' * int(cases > 1)}{row['worst']:.2e})."
    if len(good):
        return f"{start}the smallest ROM that meets it{scope} is {found}"
    return f"{start}no ROM meets it{scope}. The nearest is {found}"
