"""The shape of a sweep's table follows from what the sweep varies."""

import pandas as pd

from vmspod.reporting.sweep import Sweep
from vmspod.study.columns import OPTIONS

_MOST_COLUMNS = 8


def sweep_table(sweep: Sweep) -> pd.DataFrame:
    rows, varied = sweep.rows, set(sweep.varied)
    unmarked = rows["tuned"].isna().all() and (rows["status"] == "ok").all()
    # A point can appear twice, with a DNS and without.
    distinct = not rows.duplicated(["model", *varied]).any()
    if unmarked and distinct and rows["split"].nunique() == 1:
        if varied == {"r"} and 1 < len(rows) <= _MOST_COLUMNS:
            return _across_r(sweep)
        if varied == {"R"}:
            return rows[["R", "e3", sweep.error]]
        if varied == {"eps", "model"}:
            return _models_side_by_side(sweep)
        scales = rows["alpha_scale"]
        if scales.notna().all() and 1 < scales.nunique() <= _MOST_COLUMNS // 2 and len(varied) > 1:
            return _scales_side_by_side(sweep)
    return _long(sweep)


def _across_r(sweep: Sweep) -> pd.DataFrame:
    """The paper's Table 1."""
    errors = sweep.rows.set_index(sweep.rows["r"].astype(str))[[sweep.error]]
    return errors.T.rename_axis(index="r", columns=None).reset_index()


def _scales_side_by_side(sweep: Sweep) -> pd.DataFrame:
    """The paper's Table 3: alpha and the error at each multiple of α*."""
    keys = sweep.others("alpha_scale")
    blocks = [
        rows.set_index(keys)[["alpha", sweep.error]].add_suffix(f" at {scale:.10g} alpha*")
        for scale, rows in sweep.rows.groupby("alpha_scale")
    ]
    return pd.concat(blocks, axis=1).reset_index()


def _models_side_by_side(sweep: Sweep) -> pd.DataFrame:
    """The paper's Table 4: a row for each eps."""
    blocks = []
    rows = pd.concat([sweep.dns, sweep.rows]).drop_duplicates(["model", "eps"])
    for model, some in rows.groupby("model", sort=False):
        block = some.set_index("eps")[["alpha", sweep.error]].dropna(axis=1, how="all")
        blocks.append(block.add_prefix(f"{model} "))
    return (
        pd.concat(blocks, axis=1)
        .reindex(sweep.rows["eps"].unique())
        .rename_axis("eps")
        .reset_index()
    )


def _long(sweep: Sweep) -> pd.DataFrame:
    rows = sweep.rows
    names = [
        "model",
        *sweep.case_keys,
        "h",
        "r",
        *OPTIONS,
        "mean_term",
        "tuned",
        "error",
        "error_dns",
    ]
    names += ["error_dns_training", "error_dns_test", "error_projection", "error_bound"]
    names += ["split"] * (rows["split"] != "training").any().item()
    names += ["status"] * (rows["status"] != "ok").any().item()
    return rows[[name for name in names if name in rows]].dropna(axis=1, how="all")
