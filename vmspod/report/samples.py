"""A sampled sweep as a whole: each model's mean and worst error, and the spread of its outputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmspod.keys.columns import VALIDATION_ERRORS, of_each_field
from vmspod.report.judging import by_statistics, has_failed, on_test_times
from vmspod.report.sweep import Sweep, groups
from vmspod.report.tables.table import Heading, Table

# The columns that pooling adds. Each has a space, so that no parameter can have its name.
CASES = "cases run"
FAILURES = {"diverged": "cases diverged", "unstable": "cases unstable"}  # by the status
STATISTIC = "over the cases"

QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95}


@dataclass(frozen=True)
class Pool:
    """The `rows` of one model that differ in their sampled values alone, and its other `keys`."""

    keys: dict[str, Any]
    rows: pd.DataFrame

    @property
    def is_compared(self) -> bool:
        """Whether its runs are ROMs whose cases have a DNS."""
        return bool(self.rows["error_projection"].notna().any())

    @property
    def finished(self) -> pd.DataFrame:
        """The rows that are neither diverged nor unstable."""
        return self.rows[self.rows["status"] == "ok"]

    def errors(self, column: str) -> pd.Series:
        """Return the error `column` of each case. That of a ROM that failed is infinite."""
        return self.rows[column].mask(has_failed(self.rows), np.inf)


def pools_of(sweep: Sweep) -> list[Pool]:
    """Pool the runs of `sweep` that are within the rank. A run that is not sampled stays alone.

    Beside the model and its size, a pool has only those keys in which the pools differ.
    """
    rows = sweep.rows[sweep.rows["status"] != "above_rank"]
    asked = rows.assign(**{"has DNS": rows["error_projection"].notna()})
    for sample in sweep.samples:
        names = [name for name in sample.names if name in rows]
        asked.loc[rows["sample"] == sample.text, names] = np.nan
    if sweep.has_energy:  # then r is a result, which can differ by case
        asked.loc[rows["energy"].notna(), "r"] = None
    keys = ["model", *sweep.rom_keys, *sweep.case_keys, "sample"]
    found = list(groups(asked, [*keys, "has DNS"]))
    keys = [
        key
        for key in keys
        if key in ("model", "r", "energy") or len({values[key] for values, _ in found}) > 1
    ]
    return [
        Pool({key: values[key] for key in keys}, rows.loc[some.index]) for values, some in found
    ]


def with_errors(sweep: Sweep, pools: list[Pool]) -> list[Pool]:
    """Select the `pools` that have the error by which `sweep` is ranked."""
    error = sweep.error
    return [pool for pool in pools if pool.rows[error].notna().any()]


def sample_tables(sweep: Sweep) -> list[Table]:
    """Return the table of the errors of `sweep` and that of its outputs, where it has any."""
    pools = pools_of(sweep)
    errors = error_table(sweep, with_errors(sweep, pools))
    spread = spread_table(sweep, pools)
    if spread.frame.empty:
        return [errors if len(errors.frame) else error_table(sweep, pools)]
    return [spread] if errors.frame.empty or sweep.error == "error_bound" else [errors, spread]


def error_table(sweep: Sweep, pools: list[Pool]) -> Table:
    """Give each of `pools` a row with its mean and its worst error over the cases."""
    names = [sweep.error]
    if not by_statistics(sweep.rows).any():
        names.append(on_test_times(sweep.rows, "error_relative"))
    # Each of several fields has its own errors. The error that ranks is the largest of them.
    own = of_each_field(names[-1], sweep.fields).values()
    names += [column for column in own if column in sweep.rows]
    columns: dict[str, tuple[str, str]] = {}  # each with its statistic and its error
    for word, validation in zip(("mean", "worst"), VALIDATION_ERRORS, strict=True):
        columns |= {f"{word} {name}": (word, name) for name in names}
        if sweep.validation_errors:
            columns[f"{word} in validation"] = word, validation
    records = []
    for pool in pools:
        record: dict[str, Any] = _counts(pool)
        for column, (word, name) in columns.items():
            is_measured = name not in VALIDATION_ERRORS and pool.rows[name].notna().any()
            errors = pool.errors(name) if is_measured else pool.rows[name]
            record[column] = (
                errors.mean(skipna=False) if word == "mean" else errors.max(skipna=False)
            )
        records.append(record)
    frame = _with_keys(pools, records)
    headings = {column: Heading(*heading) for column, heading in columns.items()}
    return Table(frame, list(pools[0].keys) if pools else [], headings, sweep.constants)


def spread_table(sweep: Sweep, pools: list[Pool]) -> Table:
    """Give the mean, the deviation and the quantiles of the outputs of some of `pools`.

    ROMs that were compared with a DNS are left out, and so are the runs that failed.
    """
    names = sweep.readings
    listed, records = [], []
    for pool in pools:
        values = pool.finished[names].astype(float)
        if pool.is_compared or values.isna().all(axis=None):
            continue
        statistics = {
            "mean": values.mean(),
            "standard deviation": values.std(),
            "lowest": values.min(),
        }
        statistics |= {word: values.quantile(share) for word, share in QUANTILES.items()}
        statistics["highest"] = values.max()
        errors = pd.Series({name: pool.rows[own].max() for name, own in sweep.validated.items()})
        if errors.notna().any():
            statistics["error in validation"] = errors
        for word, numbers in statistics.items():
            listed.append(pool)
            records.append({**_counts(pool), STATISTIC: word, **numbers})
    keys = [*pools[0].keys, STATISTIC] if pools else []
    return Table(_with_keys(listed, records), keys, constants=sweep.constants, readings=names)


def what_is_sampled(sweep: Sweep) -> str:
    """Write the sentence that names the sampled ranges of `sweep`."""
    return f"The cases are sampled over {'; and over '.join(s.text for s in sweep.samples)}."


def _counts(pool: Pool) -> dict[str, int]:
    failed = {name: int((pool.rows["status"] == status).sum()) for status, name in FAILURES.items()}
    return {CASES: len(pool.rows), **failed}


def _with_keys(pools: list[Pool], records: list[dict[str, Any]]) -> pd.DataFrame:
    """Put the keys of each of `pools` before its record, and drop the columns that say nothing."""
    frame = pd.DataFrame([pool.keys for pool in pools], dtype=object).join(pd.DataFrame(records))
    none_failed = [name for name in FAILURES.values() if records and not frame[name].any()]
    return frame.drop(columns=none_failed).dropna(axis=1, how="all")
