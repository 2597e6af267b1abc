"""A measured signal: one column of a CSV file, against a column of times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.data.dates import is_date, read_stamps
from vmspod.io.data.time_column import ADVICE, choose_time_column, with_date_and_time_joined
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


@dataclass(frozen=True)
class SignalFile:
    """The rows of a signal. Values that the file lacks are NaN."""

    path: Path
    column: str
    lines: list[int]  # each row's line in the file
    times: Array  # (rows,), increasing
    values: Array  # (rows,)
    description: str  # of what was taken
    doubts: list[str]  # about the choice of the times' column
    clock_changes: Indices  # the rows before which summer time seems to begin or end
    was_misread: bool  # whether release 0.1.0 read other times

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
        return self.doubts + self._clock_warnings(first, last) + self._gap_warnings(first, last)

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
    """The values in `column`, at the times in `time_column` or in the column that seems meant."""
    required = [column] if time_column is None else [time_column, column]
    table = read_table(path, required, max_bytes=_MAX_BYTES)
    advice = ""
    doubts: list[str] = []
    was_misread = False
    if time_column is None:
        time_column, doubts = choose_time_column(table, column)
        was_misread = time_column != next(iter(table.columns))
        advice = f". If the times are in another column, {ADVICE}"
    if time_column == column:
        raise VmspodError(f"{path}: '{column}' would be both the values and the times{advice}")
    description = f"the column '{column}' against '{time_column}'"
    given = table.columns[time_column]
    table = with_date_and_time_joined(table, time_column)
    cells = table.columns[time_column]
    changes: Indices = np.empty(0, np.int64)
    if is_date(cells[len(cells) // 2]):  # the first row may hold units, and the last a total
        stamps = read_stamps(table, time_column)
        times = stamps.seconds
        changes = stamps.clock_changes
        was_misread |= stamps.was_misread or cells != given
        description += f": {times[-1]:g} seconds from {cells[0]}"
    else:
        times = table.floats(time_column)
    _check_times(table, time_column, times, changes, advice)
    values = table.floats(column)
    if np.count_nonzero(np.isfinite(values)) < 2:
        raise VmspodError(f"{path}: {column}: a signal needs values in at least two rows")
    return SignalFile(
        path, column, table.lines, times, values, description, doubts, changes, was_misread
    )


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
    return "Only dates count from the first row; numbers are t itself"
