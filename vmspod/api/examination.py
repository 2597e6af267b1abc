"""Whether imported snapshots fit their problem, and how storing has rounded them."""

from __future__ import annotations

import hashlib
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from vmspod.api.case import Case
from vmspod.api.imported import ImportedRows
from vmspod.api.rows import Rows
from vmspod.base.arrays import Array, thinned
from vmspod.dns.checks import DirichletMismatch, check_snapshots

_SAMPLED = 12  # snapshots, which are examined before a job reads them all


class Examination:
    """Looks at blocks of a case's imported snapshots as they are read."""

    def __init__(self, case: Case, rows: Rows) -> None:
        self._times = case.times
        self._is_steady = case.is_steady
        self._space = case.space
        self._parts = case.system().parts if case.has_equation and case.space.dimension else {}
        self._fields = rows.origin.fields if isinstance(rows, ImportedRows) else {}
        self._extremes: list[Array] = []  # the lowest and the highest value of each unknown
        self._content = hashlib.sha256()  # of the snapshots that are examined thoroughly
        self._mismatches = {name: DirichletMismatch(part) for name, part in self._parts.items()}
        self._warnings: dict[str, list[str]] = {}  # by field

    @classmethod
    def of_a_sample(cls, case: Case, rows: Rows) -> Examination:
        """Examine a few snapshots thoroughly."""
        examination = cls(case, rows)
        for n in thinned(list(range(len(case.times))), _SAMPLED):
            examination.add(rows.read("snapshots", slice(n, n + 1)), n, thoroughly=True)
        return examination

    def add(self, block: Array, first: int, thoroughly: bool = False) -> None:
        """Take the snapshots from number `first` on. To look `thoroughly` takes sparse matrices."""
        if thoroughly:
            self._content.update(np.ascontiguousarray(block).data)
        self._extremes = self._extremes or [block[0].copy(), block[0].copy()]
        for extreme, choose in zip(self._extremes, (np.minimum, np.maximum), strict=True):
            for snapshot in block:
                choose(extreme, snapshot, out=extreme)
        # The first snapshot is an initial state, which need not meet the data.
        skipped = 0 if first or self._is_steady else 1
        times = self._times[first + skipped : first + len(block)]
        for name, part in self._parts.items():
            own = block[:, self._space.unknowns_of(name)]
            self._mismatches[name].add(own[skipped:], times)
            if thoroughly and not self._warnings.get(name):
                self._warnings[name] = check_snapshots(part, own)

    @property
    def rounding(self) -> dict[str, float]:
        """The most by which storing can have changed a value of each field, where it is known."""
        extremes = np.array(self._extremes)
        return {
            name: series.rounding.of(extremes[:, self._space.unknowns_of(name)])
            for name, series in self._fields.items()
        }

    @property
    def digest(self) -> str | None:
        """A hash of the sample, unless all its snapshots are equal, as those of a state at rest."""
        lowest, highest = self._extremes
        is_at_rest = not np.ptp(lowest) if self._is_steady else np.array_equal(lowest, highest)
        return None if is_at_rest else self._content.hexdigest()

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the snapshots. This raises if they break the Dirichlet data."""
        warnings = [
            f"dns.snapshots: {warning}"
            for series in self._fields.values()
            for warning in series.warnings
        ]
        for name, mismatch in self._mismatches.items():
            series = self._fields.get(name)
            has_boundary_values = series is not None and (series.on_faces or not series.is_averaged)
            own = mismatch.check(self.rounding.get(name, 0.0), has_boundary_values)
            which = f" (the field {name})" if self._space.has_several_fields else ""
            warnings += [warning + which for warning in self._warnings.get(name, []) + own]
        return warnings


def examined(case: Case, rows: Rows) -> tuple[Case, list[str]]:
    """Check an imported case and a sample of its `rows`.

    Return the case with the rounding of its values, and all warnings.
    """
    assert case.imported is not None
    warnings = case.warnings
    with rows.origin.unchanged() if isinstance(rows, ImportedRows) else nullcontext():
        sample = Examination.of_a_sample(case, rows)
    imported = replace(case.imported, rounding=sample.rounding, sample=sample.digest)
    if isinstance(rows, ImportedRows):
        fields = rows.origin.fields.values()
        imported = replace(
            imported,
            precision=min(series.rounding.relative for series in fields),
            is_single=all(series.is_single for series in fields),
        )
    return replace(case, imported=imported, check=False), warnings + sample.warnings
