"""Tables that compare models: their errors side by side, and their tuned values."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from vmspod.keys.values import TUNED
from vmspod.plot import labels
from vmspod.report.judging import TEST, by_statistics, on_test_times, rival_keys
from vmspod.report.sweep import Sweep, as_asked, groups
from vmspod.report.tables.table import Heading, Marked, Table
from vmspod.report.verdict import is_no_better

_FAILURES = {"diverged": "diverged", "unstable": "unstable", "above_rank": "above the rank"}
_KIND = "kind of case"  # with spaces, so that no parameter can have this name
_SIZE_AND_START = ("r", "energy", "start_from")


def comparison_tables(sweep: Sweep) -> list[Table]:
    """Set r down and the models across. Runs that are judged by statistics get their own table."""
    return [_errors_across(part) for part in _by_criterion(sweep)]


def rivals_together(sweep: Sweep, table: Table) -> Table:
    """Sort the `table` with a row for each run by case and r, and mark the best of each.

    Tuned values are left out, since they have a table of their own.
    """
    frame = table.frame.drop(columns=["tuned", "split", "extrapolates"], errors="ignore")
    for part in _by_criterion(sweep):
        if part.error in frame and part.error != "error_bound":
            frame[part.error] = _marked_errors(part).reindex(frame.index).fillna(frame[part.error])
    for key, asked in as_asked(sweep.rows, sweep.rom_keys).items():
        if (asked == TUNED).any():
            frame[key] = asked if asked.nunique() > 1 else None
    cases = [key for key in sweep.case_keys if key in sweep.varied]
    numbers = frame.groupby(cases or (lambda row: 0), sort=False, dropna=False).ngroup()
    frame[_KIND] = _kinds_of_cases(sweep).reindex(frame.index).groupby(numbers).transform("first")
    order = pd.DataFrame({"case": numbers, "r": sweep.rows["r"].reindex(frame.index)})
    frame = frame.loc[order.sort_values(["case", "r"], na_position="first").index]
    blocks = [*cases, _KIND] if cases and len(frame) >= 3 * numbers.nunique() else []
    frame = frame.dropna(axis=1, how="all")
    return replace(table, frame=frame, blocks=blocks, caption=_what_is_chance(sweep.rows))


def tuned_table(sweep: Sweep) -> Table:
    """Set r down, and the tuned keys of each model across. Cases that share them share a row."""
    rows = sweep.rows[sweep.rows["tuned"].notna() & (sweep.rows["status"] != "above_rank")]
    sizes = [key for key in _row_keys(sweep) if key in ("energy", "r")]
    cases = [key for key in sweep.case_keys if rows[key].nunique() > 1]
    tuned = list(dict.fromkeys(" ".join(rows["tuned"]).split()))
    rivals = list(_rivals(replace(sweep, rows=rows)))
    for key in reversed(cases):
        others = [*(other for other in cases if other != key), *sizes]
        if not any(
            own.drop_duplicates(others + tuned).duplicated(others).any() for _, own in rivals
        ):
            cases.remove(key)
    keys = cases + sizes
    columns, headings = {}, {}
    for number, (rival, own) in enumerate(rivals):
        given = {key: value for key, value in rival.items() if value != TUNED}
        for key in own["tuned"].iloc[0].split():
            columns[f"{key} of {number}"] = own.drop_duplicates(keys).set_index(keys)[key]
            headings[f"{key} of {number}"] = Heading(given, key)
    frame = _side_by_side(rows, keys, columns)
    constants = {key: value for key, value in sweep.constants.items() if key != "model"}
    caption = "The values that tuning chose on the training data."
    formats = dict.fromkeys(columns, ".3g")
    return Table(frame, keys, headings, constants, (), _blocks(frame, cases), caption, formats)


def _errors_across(sweep: Sweep) -> Table:
    rows = sweep.rows
    error = sweep.error
    cells = _marked_errors(sweep).fillna(rows["status"].map(_FAILURES))
    sweep = replace(sweep, rows=rows.assign(**{_KIND: _kinds_of_cases(sweep), "the cell": cells}))
    cases = [*(key for key in sweep.case_keys if key in sweep.varied), _KIND]
    keys = [*cases, *_row_keys(sweep)]
    columns: dict[str, pd.Series] = {}
    headings = {}
    for number, (rival, own) in enumerate(_rivals(sweep)):
        columns[f"model {number}"] = own.set_index(keys)["the cell"]
        headings[f"model {number}"] = Heading("", rival)
    # What no model can be expected to beat stands last.
    for name, values in _references(sweep).items():
        by_row = values.groupby([sweep.rows[key] for key in keys], dropna=False)
        if values.notna().any() and not (by_row.max() > 1.001 * by_row.min()).any():
            columns[name] = by_row.min()
    if "DNS's error" in columns:
        headings["DNS's error"] = Heading("", {"model": "dns"})

    frame = _side_by_side(sweep.rows, keys, columns)
    constants = sweep.constants
    for key in (_KIND, "r"):
        if frame[key].nunique() == 1 and len(frame) > 1:
            constants[key] = frame.pop(key).iloc[0]
    words = labels.meaning(error, sweep.is_steady)
    largest = ", in the field where it is largest" if len(sweep.fields) > 1 else ""
    caption = f"{words[0].upper()}{words[1:]}{largest}. {_what_is_chance(rows)}".strip()
    if (rows["status"] == "unstable").any():
        caption += " Unstable: the model finds no steady state."
    blocks = _blocks(frame, [key for key in cases if key in frame])
    return Table(frame, keys, headings, constants, blocks=blocks, caption=caption)


def _by_criterion(sweep: Sweep) -> list[Sweep]:
    """Split the ROMs of `sweep` into those that are judged by their trajectory, and the others."""
    roms = sweep.rows[sweep.rows["model"] != "dns"]
    is_statistical = _among_rivals(sweep, by_statistics(roms), "any")
    return [replace(sweep, rows=rows) for _, rows in roms.groupby(is_statistical)]


def _marked_errors(sweep: Sweep) -> pd.Series:
    """Return the error that ranks the ROMs of `sweep`, with the best among rivals marked.

    The ROMs must all be judged alike. Errors that print alike share the mark.
    """
    roms = sweep.rows
    errors = roms[sweep.error].where(roms["status"] == "ok")
    lowest = _among_rivals(sweep, errors, "min")
    is_best = errors.map("{:.2e}".format) == lowest.map("{:.2e}".format)
    is_useless = is_no_better(roms)
    is_best &= ~is_useless & (_among_rivals(sweep, roms["status"] != "above_rank", "sum") > 1)
    cells = pd.Series(map(Marked, errors, is_best, is_useless), roms.index, object)
    return cells.where(errors.notna())


def _what_is_chance(rows: pd.DataFrame) -> str:
    """Say how far the errors of `rows` may differ by chance, if they are those of statistics."""
    scatter = rows[by_statistics(rows)].get("statistics_halves")
    if scatter is None or scatter.isna().all():
        return ""
    ends = " to ".join(dict.fromkeys(f"{end:.2g}" for end in (scatter.min(), scatter.max())))
    return f"A difference below the DNS's own scatter, {ends}, may be chance."


def _kinds_of_cases(sweep: Sweep) -> pd.Series:
    """Say for each ROM whether its case is for training, even if only in part, or for a test."""
    roms = sweep.rows[sweep.rows["model"] != "dns"]
    trains = roms["split"] == "training"
    if "error_dns_training" in roms:
        trains |= roms["error_dns_training"].notna()
    trains = trains.groupby([roms[key] for key in sweep.case_keys], dropna=False).transform("any")
    kinds = pd.Series("test", roms.index).mask(roms["extrapolates"], "extrapolated test")
    return kinds.mask(trains, "training")


def _references(sweep: Sweep) -> dict[str, pd.Series]:
    """Return for each run the error of its DNS or its projection, in the measure that ranks."""
    rows = sweep.rows
    measure = sweep.error.removesuffix(TEST)
    if sweep.error == "error":
        of_dns = rows[sweep.case_keys].merge(sweep.dns, how="left")["error"]
        return {"DNS's error": of_dns.set_axis(rows.index)}
    least = {"error_dns": "error_projection", "error_statistics": "statistics_floor"}
    column = on_test_times(rows, least.get(measure, ""))
    return {column: rows[column]} if column in rows else {}


def _among_rivals(sweep: Sweep, values: pd.Series, statistic: str) -> pd.Series:
    """Give each run the `statistic` of the `values` of all runs with its case and its r."""
    keys = [sweep.rows.loc[values.index, key] for key in rival_keys(sweep.rows, sweep.case_keys)]
    return values.groupby(keys, dropna=False).transform(statistic)


def _row_keys(sweep: Sweep) -> list[str]:
    """List the keys of a ROM that tell the rows of one case apart."""
    start = ["start_from"] if "start_from" in sweep.varied else []
    return [*start, *(["energy"] if sweep.has_energy else []), "r"]


def _rivals(sweep: Sweep) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each model with the values of its varied keys, and its runs."""
    keys = [key for key in sweep.rom_keys if key in sweep.varied and key not in _SIZE_AND_START]
    return groups(sweep.rows, ["model", *keys])


def _side_by_side(
    rows: pd.DataFrame, keys: list[str], columns: dict[str, pd.Series]
) -> pd.DataFrame:
    """Join `columns`, which are indexed by `keys`, with the cases in the order of `rows`."""
    frame = rows[keys].drop_duplicates().sort_values("r", kind="stable")
    for name, column in columns.items():
        frame = frame.merge(column.rename(name).reset_index(), how="left", on=keys)
    others = [key for key in keys if key not in ("energy", "r")]
    return rows[others].drop_duplicates().merge(frame) if others else frame


def _blocks(frame: pd.DataFrame, cases: list[str]) -> list[str]:
    """Return the keys of `cases` if a case has several rows, which then stand under its name."""
    return cases if cases and frame.duplicated(cases).any() else []
