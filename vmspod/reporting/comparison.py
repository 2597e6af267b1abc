"""Published values beside the computed ones."""

import numpy as np
import pandas as pd

from vmspod.study.columns import INTEGERS


def comparison_table(
    published: list[dict[str, str]], runs: pd.DataFrame, rates: pd.DataFrame
) -> pd.DataFrame:
    """`ratio` is computed over published. It is empty where the study has no such run."""
    table = pd.DataFrame(published).replace("", None)
    numbers = [key for key in table if key not in ("sweep", "model", "quantity")]
    table[numbers] = table[numbers].astype(float)
    table = table.astype({key: "Int64" for key in INTEGERS if key in table})
    table["computed"] = [_computed(row, runs, rates) for row in published]
    return table.assign(ratio=table["computed"] / table["published"])


def _computed(row: dict[str, str], runs: pd.DataFrame, rates: pd.DataFrame) -> float:
    rows = rates if row["quantity"] == "slope" else runs
    if row["quantity"] not in rows or not pd.api.types.is_numeric_dtype(rows[row["quantity"]]):
        return np.nan
    rows = rows[
        rows["sweep"].isna()
        if row.get("model") == "dns" and rows is runs
        else rows["sweep"] == row["sweep"]
    ]
    for key, text in row.items():
        if key == "model" and text and key in rows:
            rows = rows[rows[key] == text]
        elif text and key in rows and key not in ("sweep", "quantity"):
            values = pd.to_numeric(rows[key], errors="coerce").astype(float)
            # A rate has no value for the keys that its sweep does not vary.
            rows = rows[np.isclose(values, float(text), rtol=1e-9, atol=0) | values.isna().all()]
    values = rows[row["quantity"]].to_numpy(float)
    return float(values[0]) if len(values) and np.allclose(values, values[0], atol=0) else np.nan
