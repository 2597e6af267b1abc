"""Which column of a signal's table has the times, where the study does not say."""

import re
from dataclasses import replace

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.data.dates import is_date, is_day
from vmspod.io.tables import Table

ADVICE = "give the times' column as `time: NAME`"

# A lone T is a temperature.
_TIME = re.compile(
    r"t(?![^\W_])|(?i:.*(?<![a-z])(?:time|date|datetime|timestamp|elapsed|zeit|datum|temps|tiempo"
    r"|tempo|tijd|tid|czas|время|时间|時間|時刻|시간)(?![a-z]))"
)
_CLOCK = re.compile(r"(?i)time|zeit|heure|hora|tijd|czas|время|时间|時間|時刻|시간")
_TIME_OF_DAY = re.compile(r"[^\d:]{0,3}\d\d?:\d\d")
_UNIT = re.compile(r"(?i)(?:s|sec|second|min|minute|h|hr|hour|d|day|week|month|year)s?(?![a-z])")
_COUNTER = re.compile(
    r"(?i)(?:record|rec|row|line|index|idx|id|i|n|no|nr|num|number|count|counter|sample|scan"
    r"|frame|point|iter|iteration|(?:time[ _]?)?step|unnamed: 0)"
    r"(?:[\W_]*(?:no|nr|number|id|index))?\W*"
)


def choose_time_column(table: Table, values: str) -> tuple[str, list[str]]:
    """The first named column, unless another has the times and it does not. Also any warning."""
    first, *others = table.columns
    has_counters_name = _COUNTER.fullmatch(first)
    if not has_counters_name and _holds_times(table, first):
        return first, []
    others = [name for name in others if name != values]
    named = [name for name in others if _holds_times(table, name)]
    if first == values:
        return named[0] if len(named) == 1 else first, []
    counts_rows = has_counters_name or (not _UNIT.match(first) and _counts_rows(table, first))
    if counts_rows and len(named) > 1:
        raise VmspodError(
            f"{table.path}: '{first}' counts the rows, and the times could be in "
            f"{' or '.join(map(repr, named))}; {ADVICE}"
        )
    if counts_rows and named:
        return named[0], []
    if named:
        doubt = f"and not from '{named[0]}'"
    elif has_counters_name or (counts_rows and any(_increases(table, name) for name in others)):
        doubt = "which seems to count the rows"
    else:
        return first, []
    return first, [f"{table.path}: the times are taken from '{first}', {doubt}; {ADVICE}"]


def with_date_and_time_joined(table: Table, column: str) -> Table:
    """If `column` and its neighbour have the dates and the times of day, put both in `column`."""
    names = list(table.columns)
    place = names.index(column)
    middle = {name: cells[len(cells) // 2] for name, cells in table.columns.items()}
    for other in [*names[place + 1 : place + 2], *names[max(place - 1, 0) : place]]:
        for day, clock in (column, other), (other, column):
            if not (is_day(middle[day]) and _TIME_OF_DAY.match(middle[clock])):
                continue
            days = table.columns[day]
            # Beside one row for each day, a column such as Sunrise is a reading.
            if clock == column or _CLOCK.search(clock) or len(set(days)) < len(days):
                pairs = zip(days, table.columns[clock], strict=True)
                joined = [" ".join(pair).strip() for pair in pairs]
                return replace(table, columns=table.columns | {column: joined})
    return table


def _holds_times(table: Table, column: str) -> bool:
    """Whether a column has the name of a time, or dates in it."""
    cell = table.columns[column][len(table.lines) // 2]
    if _COUNTER.fullmatch(column):
        return False
    return bool(_TIME.match(column)) or (cell[:1].isdigit() and is_date(cell))


def _counts_rows(table: Table, column: str) -> bool:
    cells = table.columns[column]
    cells = [cell.removesuffix(".0") for cell in cells]
    return all(map(str.isdecimal, cells)) and bool(np.all(np.diff(list(map(int, cells))) == 1))


def _increases(table: Table, column: str) -> bool:
    try:
        return bool(np.all(np.diff(table.floats(column)) > 0))
    except VmspodError:  # a column of text
        return False
