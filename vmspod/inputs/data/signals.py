"""A measured signal: one column of a CSV file, against a column of times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vmspod.common.arrays import Array
from vmspod.common.errors import VmspodError
from vmspod.inputs.data.dates import is_date, seconds_from_first
from vmspod.inputs.tables import Table, read_table

_MAX_BYTES = 200_000_000
_ROUNDING = 1e-9  # of the run's length
# A gap is a step over _GAP times the usual one, in a record whose steps are mostly alike.
_GAP = 5
_FEWEST_USUAL_STEPS = 5


@dataclass(frozen=True)
class SignalFile:
    """The rows of a signal. Values that the file lacks are NaN."""

    path: Path
    column: str
    lines: list[int]  # each row's line in the file
    times: Array  # (rows,), increasing
    values: Array  # (rows,)
    description: str  # of what was taken

    def check(self, start: float, end: float) -> list[str]:
        """Raise unless there are values from `start` to `end`. Return a warning of any gap."""
        times = self.times
        rounding = _ROUNDING * (end - start)
        if times[0] > start + rounding:
            raise VmspodError(
                f"{self._place(0)}: the signal starts at t = {times[0]:.10g}, but the run starts "
                f"at t = {start:g}. Only dates count from the first row; numbers are t itself"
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
        return self._gap_warnings(first, last)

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
    """The values in `column`, at the times in `time_column`, or else in the first column."""
    required = [column] if time_column is None else [time_column, column]
    table = read_table(path, required, max_bytes=_MAX_BYTES)
    advice = ""
    if time_column is None:
        time_column = next(iter(table.columns))
        advice = ". If the times are not in the first named column, give theirs as `time: NAME`"
    if time_column == column:
        raise VmspodError(f"{path}: '{column}' would be both the values and the times{advice}")
    description = f"the column '{column}' against '{time_column}'"
    cells = table.columns[time_column]
    if is_date(cells[len(cells) // 2]):  # the first row may hold units, and the last a total
        times = seconds_from_first(table, time_column)
        description += f": {times[-1]:g} seconds from {cells[0]}"
    else:
        times = _floats(table, time_column)
    _check_times(table, time_column, times, advice)
    values = _floats(table, column)
    if np.count_nonzero(np.isfinite(values)) < 2:
        raise VmspodError(f"{path}: {column}: a signal needs values in at least two rows")
    return SignalFile(path, column, table.lines, times, values, description)


def _floats(table: Table, column: str) -> Array:
    return np.array([float(text or "nan") for text in table.numbers(column)])


def _check_times(table: Table, column: str, times: Array, advice: str) -> None:
    missing = np.flatnonzero(~np.isfinite(times))
    if len(missing):
        raise VmspodError(f"{table.place(missing[0], column)}: the row has no time{advice}")
    early = 1 + np.flatnonzero(np.diff(times) <= 0)
    if len(early):
        cells = table.columns[column]
        raise VmspodError(
            f"{table.place(early[0], column)}: the times must increase, but '{cells[early[0]]}' "
            f"follows '{cells[early[0] - 1]}'{advice}"
        )
