"""What the imported series of a study imply for it, and whether they fit it."""

from dataclasses import replace

from vmspod.api import imported
from vmspod.api.imported_rows import ImportedRows, examined
from vmspod.api.setup import Setup
from vmspod.base.arrays import thinned
from vmspod.base.errors import VmspodError
from vmspod.keys.imported_times import start_of
from vmspod.keys.schema import Study
from vmspod.study.cases import discrete_problem
from vmspod.study.plan import Findings, Plan, series_of

_SERIES_EXAMINED = 8


class Imports:
    """The series of a study, opened. `study` has the settings that they imply."""

    def __init__(self, study: Study, setup: Setup) -> None:
        values = series_of(study)
        series = [ImportedRows(setup, study.dns, each) for each in values.values()]
        series, self.warnings = imported.settled(series)
        self._rows = dict(zip(values, series, strict=True))
        self.setup = series[0].setup
        self.notes = list(dict.fromkeys(note for rows in series for note in rows.file.notes))
        self.study = study.model_copy(update={"dns": series[0].dns})
        self.study = self.study.updated("output", quantities=self.setup.output.quantities)
        if study.has_equation and study.problem.end_time is None:
            self.study = self.study.updated("problem", end_time=imported.end_time(series))

    def added_to(self, findings: Findings) -> Findings:
        series = {key: rows.times for key, rows in self._rows.items()}
        longest = max(series.values(), key=lambda times: times[-1])
        return replace(
            findings,
            snapshots=len(longest),
            start_time=start_of(longest),
            series={key: times.tolist() for key, times in series.items()},
            components=self.setup.components,
        )

    def examine(self, plan: Plan) -> tuple[float, list[str]]:
        """Read a sample. Return the most that storing can have changed a value, and warnings."""
        if len(plan.cases) > len(self._rows) or any(point.case.refine for point in plan.points):
            raise VmspodError(
                "dns.snapshots: they belong to one case on the given mesh. For several, put "
                "{eps} or a parameter's {NAME} in the path. Or name the one in pod.train, and give "
                "grids with other values `reference: false`"
            )
        rounding = 0.0
        warnings = list(self.warnings)
        for case in thinned(plan.cases, _SERIES_EXAMINED):
            rows = self._rows[plan.series_key(case)]
            discrete = discrete_problem(plan, self.setup, case)
            if case.dns.degree != rows.dns.degree:
                rows = rows.with_settings(discrete.dns)
            own, found = examined(discrete, rows)
            rounding = max(rounding, own)
            warnings += [plan.about_series(case, warning) for warning in found]
        return rounding, warnings
