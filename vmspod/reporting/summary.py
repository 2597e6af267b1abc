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


def summary_text(plan: Plan, runs: pd.DataFrame, beside_published: str = "") -> str:
    dns, roms = runs[runs["sweep"].isna()], runs[runs["model"] != "dns"]
    keys = plan.label_keys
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
    unmeasured = roms[roms[measure].isna() & (roms["status"] == "ok")]
    if len(unmeasured):
        bounded = unmeasured["error_bound"].notna().sum()
        parts.append(
            f"Runs with no DNS: {len(unmeasured)}, of which {bounded} have an `error_bound`."
        )
    if beside_published:
        parts.append(beside_published)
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
    if row.get("mean_term") == "projected":
        values.append("projected mean")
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


def _worst_cases(roms: pd.DataFrame, keys: list[str], measure: str) -> pd.DataFrame:
    """A row for each ROM as the study asked for it: its largest error, and its number of cases."""
    names = ["model", "r", *(name for name in [*OPTIONS, "mean_term"] if name in roms)]
    rows = as_asked(roms, names).assign(
        worst=roms[measure].fillna(float("inf")), case=roms.groupby(keys).ngroup() if keys else 0
    )
    by_rom = rows.groupby([rows[name].astype(str) for name in names], sort=False, dropna=False)
    return rows.assign(cases=by_rom["case"].transform("nunique")).loc[by_rom["worst"].idxmax()]


def _verdict(roms: pd.DataFrame, keys: list[str], measure: str, tolerance: float) -> str:
    """A ROM that meets the tolerance in all cases comes before a smaller one that ran in some."""
    start = f"Tolerance {tolerance:g}: "
    if roms[measure].isna().all():
        return start + "no ROM is known to meet it, since none has a measured error."
    judged = roms[roms[measure].notna() | (roms["status"] == "diverged")]
    total = judged.groupby(keys).ngroups if keys else 1
    candidates = _worst_cases(judged, keys, measure)
    good = candidates[candidates["worst"] <= tolerance].assign(partial=lambda f: f["cases"] < total)
    row = (
        good.sort_values(["partial", "r", "worst"])
        if len(good)
        else candidates.sort_values("worst")
    ).iloc[0]

    several = row["cases"] > 1  # tuned values can then differ, so they are not given
    error = f"{measure} {'up to ' if several else ''}{row['worst']:.2e}"
    found = f"{_model(row if several else roms.loc[row.name])} with r = {row['r']} ({error})"
    if row["cases"] < total:
        found += f", which ran in {row['cases']} of the {total} cases"
    if good.empty:
        return f"{start}no ROM meets it. The nearest is {found}."
    scope = f" in all {total} cases" if several and row["cases"] == total else ""
    return f"{start}the smallest ROM that meets it{scope} is {found}."
