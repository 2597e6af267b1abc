"""A measured signal: one column of a CSV file, against a column of times."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.tables import Table, read_table

_MAX_BYTES = 200_000_000
_ROUNDING = 1e-9  # of the run's length
# A gap is a step over _GAP times the usual one, in a record whose steps are mostly alike.
_GAP = 5
_FEWEST_USUAL_STEPS = 5
_WITH_ZONES = "give each time its zone, as in 2024-03-31 03:00+02:00, or write them in UTC"
# Counts from a distant day: their range from 1980 to 2060, and what turns them into seconds.
_EPOCH_COUNTS = [
    (29_221, 58_441, "a spreadsheet's date, in days since 1900", " and multiply by 86400"),
    (3.1e8, 2.9e9, "Unix time, in seconds since 1970", ""),
    (3.1e11, 2.9e12, "Unix time, in milliseconds since 1970", " and divide by 1e3"),
    (3.1e14, 2.9e15, "Unix time, in microseconds since 1970", " and divide by 1e6"),
    (3.1e17, 2.9e18, "Unix time, in nanoseconds since 1970", " and divide by 1e9"),
]
_NAME_THE_TIMES = "give the times' column as `time: NAME`"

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
# The start of a date such as 2024-03-01, 1-Mar-24, March 1, 2024 or 2024年3月1日
_DATE = re.compile(
    r"\d+([-/.])\s?\d+\1\s?\d+|\d+\W+[^\W\d]{3,}\W+\d+|[^\W\d]{3,}\W+\d+\W+\d+|\d+[年년]"
)


@dataclass(frozen=True)
class Calendar:
    """When t = 0 is, for a signal whose times were written as dates."""

    kind: str  # of the dates, such as "dates with a time zone"
    zeros: tuple[float, ...]  # in seconds since 1970: several, for a date such as 01/02/2024


@dataclass(frozen=True)
class SignalFile:
    """The rows of a signal. Values that the file lacks are NaN."""

    path: Path
    column: str
    lines: list[int]  # each row's line in the file
    times: Array  # (rows,), increasing
    values: Array  # (rows,)
    description: str  # of what was taken
    clock_changes: Indices  # the rows before which summer time seems to begin or end
    calendar: Calendar | None

    def check(self, start: float, end: float) -> list[str]:
        """Raise unless there are values from `start` to `end`. Return any warnings."""
        times = self.times
        rounding = _ROUNDING * (end - start)
        if times[0] > start + rounding:
            raise VmspodError(
                f"{self._place(0)}: the signal starts at t = {times[0]:.10g}, but the run starts "
                f"at t = {start:g}. {_late_start_advice(times[0])}"
            )
        if times[-1] < end - rounding:
            raise VmspodError(
                f"{self._place(-1)}: the signal ends at t = {times[-1]:.10g}, but the run goes on "
                f"to t = {end:g}"
            )
        first = int(np.searchsorted(times, start + rounding, side="right")) - 1
        last = int(np.searchsorted(times, end - rounding))
        missing = first + np.flatnonzero(~np.isfinite(self.values[first : last + 1]))
        if len(missing):
            raise VmspodError(
                f"{self._place(missing[0])}: the value at t = {times[missing[0]]:g} is missing, "
                "NaN or infinite. Fill it in, or remove the row to join its neighbours by a line"
            )
        return self._clock_warnings(first, last) + self._gap_warnings(first, last)

    def _clock_warnings(self, first: int, last: int) -> list[str]:
        return [
            f"{self._place(row)}: the clock jumps by an hour between t = {self.times[row - 1]:g} "
            f"and {self.times[row]:g}, as it does when summer time begins or ends. If that is the "
            f"cause, all later times are an hour off: {_WITH_ZONES}"
            for row in self.clock_changes
            if first < row <= last
        ]

    def _gap_warnings(self, first: int, last: int) -> list[str]:
        steps = np.diff(self.times)
        usual = np.median(steps)
        alike = np.count_nonzero(np.abs(steps - usual) < usual / 2)
        gaps = first + np.flatnonzero(steps[first:last] > _GAP * usual)
        if not len(gaps) or alike < max(_FEWEST_USUAL_STEPS, 2 * len(steps) / 3):
            return []
        row = gaps[steps[gaps].argmax()]
        which = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the longest"
        return [
            f"{self._place(row + 1)}: the signal has {which} from t = {self.times[row]:g} to "
            f"{self.times[row + 1]:g}, where its rows are usually {usual:g} apart. A straight "
            "line fills it"
        ]

    def _place(self, row: int) -> str:
        return f"{self.path}: line {self.lines[row]}: {self.column}"


def read_signal(path: Path, column: str, time_column: str | None = None) -> SignalFile:
    """Read the values in `column`, at the times in `time_column` or in the likeliest column."""
    required = [column] if time_column is None else [time_column, column]
    table = read_table(path, required, max_bytes=_MAX_BYTES)
    advice = ""
    if time_column is None:
        time_column = _choose_time_column(table, column)
        advice = f". If the times are in another column, {_NAME_THE_TIMES}"
    if time_column == column:
        raise VmspodError(f"{path}: '{column}' would be both the values and the times{advice}")
    description = f"the column '{column}' against '{time_column}'"
    table = _with_date_and_time_joined(table, time_column)
    cells = table.columns[time_column]
    changes: Indices = np.empty(0, np.int64)
    calendar = None
    if _is_date(cells[len(cells) // 2]):  # the first row may hold units, and the last a total
        from vmspod.io.data.dates import read_stamps  # slow to import

        stamps = read_stamps(table, time_column)
        times = stamps.seconds
        changes = stamps.clock_changes
        calendar = Calendar(stamps.kind, stamps.firsts)
        description += f": {times[-1]:g} seconds from {cells[0]}"
    else:
        times = table.floats(time_column)
    _check_times(table, time_column, times, changes, advice)
    values = table.floats(column)
    if np.count_nonzero(np.isfinite(values)) < 2:
        raise VmspodError(f"{path}: {column}: a signal needs values in at least two rows")
    return SignalFile(path, column, table.lines, times, values, description, changes, calendar)


def _check_times(table: Table, column: str, times: Array, changes: Indices, advice: str) -> None:
    missing = np.flatnonzero(~np.isfinite(times))
    if len(missing):
        raise VmspodError(f"{table.place(missing[0], column)}: the row has no time{advice}")
    early = 1 + np.flatnonzero(np.diff(times) <= 0)
    if len(early):
        cells = table.columns[column]
        if early[0] in changes:
            advice = f". If summer time ends there, {_WITH_ZONES}"
        raise VmspodError(
            f"{table.place(early[0], column)}: the times must increase, but '{cells[early[0]]}' "
            f"follows '{cells[early[0] - 1]}'{advice}"
        )


def _late_start_advice(first_time: float) -> str:
    for low, high, kind, scaling in _EPOCH_COUNTS:
        if low <= first_time <= high:
            return (
                f"That looks like {kind}. Save the column as dates, such as 2024-03-01 12:30:00, "
                f"or subtract its first value{scaling}"
            )
    return "Only dates are counted from a first row; numbers are t itself"


def _is_date(cell: str) -> bool:
    """Return True if `cell` is meant as a date or a time of day, and not as a number."""
    return ":" in cell or _DATE.match(cell) is not None


def _choose_time_column(table: Table, values: str) -> str:
    """Choose the column with the times of the column `values`, or raise if that is in doubt.

    They are in the first named column, unless that one counts the rows, or holds words or values.
    """
    first, *others = table.columns
    has_counters_name = _COUNTER.fullmatch(first)
    if not has_counters_name and _holds_times(table, first):
        return first
    others = [name for name in others if name != values]
    named = [name for name in others if _holds_times(table, name)]
    if first == values or table.columns[first][len(table.lines) // 2][:1].isalpha():
        return named[0] if len(named) == 1 else first
    counts_rows = has_counters_name or (not _UNIT.match(first) and _counts_rows(table, first))
    if counts_rows and len(named) == 1:
        return named[0]
    if named:
        rivals = named if counts_rows else [first, *named]
        doubt = f"the times could be in {' or '.join(map(repr, rivals))}"
    elif has_counters_name or (counts_rows and any(_increases(table, name) for name in others)):
        doubt = f"'{first}' seems to count the rows, and no other column is named as a time"
    else:
        return first
    raise VmspodError(f"{table.path}: {doubt}; {_NAME_THE_TIMES}")


def _with_date_and_time_joined(table: Table, column: str) -> Table:
    """If `column` and its neighbour have the dates and the times of day, put both in `column`."""
    names = list(table.columns)
    place = names.index(column)
    middle = {name: cells[len(cells) // 2] for name, cells in table.columns.items()}
    for other in [*names[place + 1 : place + 2], *names[max(place - 1, 0) : place]]:
        for day, clock in (column, other), (other, column):
            is_day = _is_date(middle[day]) and ":" not in middle[day]
            if not (is_day and _TIME_OF_DAY.match(middle[clock])):
                continue
            days = table.columns[day]
            # Beside one row for each day, a column such as Sunrise is a reading.
            if clock == column or _CLOCK.search(clock) or len(set(days)) < len(days):
                pairs = zip(days, table.columns[clock], strict=True)
                joined = [" ".join(pair).strip() for pair in pairs]
                return replace(table, columns=table.columns | {column: joined})
    return table


def _holds_times(table: Table, column: str) -> bool:
    """Return True if `column` has the name of a time, or dates in it."""
    cell = table.columns[column][len(table.lines) // 2]
    if _COUNTER.fullmatch(column):
        return False
    return bool(_TIME.match(column)) or (cell[:1].isdigit() and _is_date(cell))


def _counts_rows(table: Table, column: str) -> bool:
    cells = table.columns[column]
    cells = [cell.removesuffix(".0") for cell in cells]
    return all(map(str.isdecimal, cells)) and bool(np.all(np.diff(list(map(int, cells))) == 1))


def _increases(table: Table, column: str) -> bool:
    try:
        return bool(np.all(np.diff(table.floats(column)) > 0))
    except VmspodError:  # a column of text
        return False
