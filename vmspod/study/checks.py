"""All that can be found wrong with a study before a job starts.

The library checks each case, basis and model. What is added here concerns the study as a whole.
"""

from dataclasses import replace

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.case import Case, check_together
from vmspod.api.examination import examined
from vmspod.api.imported import ImportedRows, Origin, field_names, settled
from vmspod.api.problem_checks import NEEDS_CONVECTION, check_keys
from vmspod.api.project import check_interpolation, check_model
from vmspod.api.slabs import has_slabs
from vmspod.api.times import start_of
from vmspod.api.training import Training
from vmspod.api.validation import folds
from vmspod.base.arrays import thinned
from vmspod.base.digests import InputFiles
from vmspod.base.errors import VmspodError, about, counted
from vmspod.base.layout import MAIN, chosen, component_names
from vmspod.dns.checks import velocity_notes
from vmspod.formulas.parser import names_in
from vmspod.keys import columns
from vmspod.rom.lifting import data_move
from vmspod.rom.models.cases import unlearned
from vmspod.rom.models.inputs import check_learned, describe_signals, sampled
from vmspod.rom.models.interpolated import Interpolated
from vmspod.rom.models.learned import Learned
from vmspod.study.grid import Point
from vmspod.study.parts import values_in_a_job
from vmspod.study.plan import Plan
from vmspod.study.published import read_published
from vmspod.study.schema import Study

_CASES_FOR_ESTIMATES = 4


def examine(plan: Plan, series: dict[str, InputFiles]) -> Plan:
    """Check a plan, and return it with what its files imply. `series` has its imported files."""
    check_study_keys(plan.study)
    plan = _with_the_label_of_an_array(plan)
    problem = plan.problem
    has_mesh = problem.keys.mesh is not None
    if has_mesh:
        problem.check_size(0)
        problem.check()
        notes = [f"Mesh: {note}" for note in problem.mesh_notes]
        plan = plan.with_findings(dimension=problem.dimension, notes=notes)
    plan = _with_imports(plan, series) if series else _with_time_step(plan)
    plan = plan.with_findings(layout=dict(plan.all_cases[0].layout))
    problem.labels(plan.findings.layout)
    if has_mesh:
        problem.check_size(max(case.refine for case in plan.all_cases))
    check_points(plan)
    if series:
        _check_imports(plan)

    solved = set(plan.cases)
    predicted = [case for case in plan.all_cases if case not in solved]
    warnings = [*plan.findings.warnings, *check_together(plan.cases, predicted)]
    _check_bases(plan)
    _check_learned_signals(plan)
    return _with_sizes(plan).with_findings(warnings=list(dict.fromkeys(warnings)))


def check_study_keys(study: Study) -> None:
    """Raise if keys are missing, or contradict each other. This reads no file."""
    if study.name.lower() in ("cache", "readme.md"):
        raise VmspodError(f"name: results/{study.name} is taken; choose another name")
    if not study.has_equation and study.dns.snapshots is None:
        raise VmspodError(NEEDS_CONVECTION)
    check_keys(study.problem, study.output)
    if study.has_equation and not study.sweeps:
        raise VmspodError("sweeps: give at least one grid, such as {first: {model: dns, eps: 1}}")
    if study.dns.field is not None and study.dns.snapshots is None:
        raise VmspodError("dns.field: it names an array of dns.snapshots, which is not given")
    if study.dns.snapshots is not None:
        fields = dict.fromkeys(field_names(study.problem, study.dns.field), 1)
        for name, quantity in study.output.quantities.items():
            with about(f"output.quantities.{name}"):
                if study.has_equation or quantity.of != study.dns.field:
                    chosen(fields, quantity.of)
    if len({name.casefold() for name in study.sweeps}) < len(study.sweeps):
        raise VmspodError("sweeps: two names differ only in case, so their files could collide")


def _with_the_label_of_an_array(plan: Plan) -> Plan:
    """Give the field u any label of the one array that it is imported from."""
    array, labels = plan.study.dns.field, dict(plan.study.output.labels or {})
    if not isinstance(array, str) or array not in labels:
        return plan
    label = labels.pop(array)
    if not isinstance(label, str):
        label = label.model_copy(update={"name": label.name or array})
    return plan.with_study(plan.study.updated("output", labels={MAIN: label} | labels))


def _with_time_step(plan: Plan) -> Plan:
    """If every grid has its own dt, make the smallest the study's."""
    study = plan.study
    steps = [grid.dt for grids in study.sweeps.values() for grid in grids]
    if study.dns.dt is not None or not all(steps):
        return plan
    return plan.with_study(study.updated("dns", dt=min(dt for some in steps for dt in some or [])))


def series_of(plan: Plan) -> dict[str, Values]:
    """Return the values of each series that a study imports, by its key. Those that train lead."""
    if plan.study.dns.snapshots is None:
        return {}
    cases = [*plan.trainings[0].cases, *plan.cases]
    return {plan.grids.series_key(case.values): case.values for case in cases}


def _with_imports(plan: Plan, files: dict[str, InputFiles]) -> Plan:
    """Open the series, and give the study the degree, the step and the end that they imply."""
    study = plan.study
    values = series_of(plan)
    all_rows, warnings = settled(
        [Origin(plan.problem, study.dns, values[k], files[k]) for k in files]
    )
    series = {}
    for key, rows in zip(files, all_rows, strict=True):
        case, found = examined(rows.case, rows)
        assert case.imported is not None
        series[key] = replace(case.imported, digests=files[key].recorded())
        warnings += [plan.about_series(case, warning) for warning in found]
    fields = [each for rows in all_rows for each in rows.origin.fields.values()]
    notes = [f"Mesh: {note}" for each in fields for note in each.notes]

    first = all_rows[0].case
    study = study.model_copy(update={"dns": first.dns})
    kept = first.problem.output
    study = study.updated("output", quantities=kept.quantities, labels=kept.labels)
    if study.has_equation and not study.problem.steady:
        study = study.updated("dns", dt=first.clock.dt)
        study = study.updated("problem", end_time=study.problem.end_time or _end_time(all_rows))
    notes = list(dict.fromkeys(plan.findings.notes + notes))
    return plan.with_study(study).with_findings(series=series, notes=notes, warnings=warnings)


def _end_time(all_rows: list[ImportedRows]) -> float:
    """Return the last time of some series. Where their times are even, it is that of a step."""
    rows = max(all_rows, key=lambda rows: rows.origin.times[-1])
    times, clock = rows.origin.times, rows.case.clock
    if clock.kept is not None:
        return float(times[-1])
    return start_of(times) + clock.dt * clock.every * (len(times) - 1)


def _check_imports(plan: Plan) -> None:
    """Raise unless each case with a DNS is the one case of its series."""
    series = plan.findings.series
    if len(plan.cases) > len(series) or any(point.case.refine for point in plan.points):
        raise VmspodError(
            "dns.snapshots: they belong to one case on the given mesh. For several, put "
            "{eps} or a parameter's {NAME} in the path. Or name the one in pod.train, and give "
            "grids with other values `reference: false`"
        )
    for case in plan.cases:
        times = np.array(series[plan.grids.series_key(case.values)].times)
        if len(case.times) != len(times):
            raise VmspodError(
                f"dns.snapshots: they are not at the times that a grid's dt = {case.dt:g} and "
                f"snapshot_every = {case.dns.snapshot_every} give"
            )


def check_points(plan: Plan) -> None:
    """Raise if a point, a column or a published value does not suit the study, without its mesh."""
    sweeps = {f"sweeps.{sweep}": points for sweep, points in plan.sweeps.items()}
    for key, points in (sweeps | {"output.show": plan.shown}).items():
        distinct = {(point.case.discretization, point.run): point for point in points}
        for point in distinct.values():
            check_point(plan, point, key)
        check_interpolated(plan, points, key)
    _check_quantity_names(plan)
    _check_added_columns(plan)
    _check_predictions(plan)
    _check_learned_parameters(plan)
    study = plan.study
    if study.output.published is not None:
        with about("output.published"):
            path = plan.folder / study.output.published
            read_published(path, study.problem.parameters, study.sweeps, study.models)
    if plan.is_steady:
        _check_steady_bases(plan)
    if "validation" in (plan.study.output.measures or []):
        with about("output.measures: validation"):
            for training in plan.trainings:
                folds(training)


def check_point(plan: Plan, point: Point, key: str) -> None:
    """Raise if `point` does not suit the equation. `key` is that of its grid."""
    case, run = point.case, point.run

    def place(setting: str) -> str:
        in_grid = getattr(case.dns, setting) != getattr(plan.study.dns, setting)
        return f"{key}.{setting}" if in_grid else f"dns.{setting}"

    case.check_keys(place)
    if run.is_rom:
        check_model(case, plan.study.models[run.model], run.r, run.mean_term, key)


def check_interpolated(plan: Plan, points: list[Point], key: str) -> None:
    """Raise unless `interpolated` can predict those of `points` that name it."""
    cases: dict[tuple[Training, str], list[Case]] = {}
    for point in points:
        if isinstance(plan.study.models.get(point.run.model), Interpolated):
            cases.setdefault((plan.training(point), point.run.start_from), []).append(point.case)
    for (training, start_from), predicted in cases.items():
        check_interpolation(training, predicted, start_from, key)


def _check_quantity_names(plan: Plan) -> None:
    """Raise if a quantity or a probed field would have the name of another column of its file."""
    taken = {
        "model",
        "t",
        "r",
        "mean_term",
        "start_from",
        *plan.study.models.options,
        *columns.POD_KEYS,
    }
    taken.update(["eps", *plan.all_cases[0].grid_keys])
    # These two have a column only where they vary.
    taken -= {"nonlinearity", "grad_div"}.difference(plan.case_keys)
    if any(point.run.size.energy for point in plan.points):
        taken.add("energy")
    for quantity in plan.study.output.quantities:
        if quantity in taken or not quantity:
            raise VmspodError(
                f"output.quantities.{quantity}: quantities.csv may have a column of this name "
                "already; choose another"
            )
    keys = {"model", "t", *"xyz", "eps", "r", "R", "alpha", *plan.case_keys}
    keys.update(key for point in plan.points for key, _ in point.run.options)
    output = plan.study.output
    key, file = ("probes", "probes.csv") if output.probes else ("lines", "profiles.csv")
    has_states = output.probes or (output.lines and plan.is_steady)
    for name in component_names(plan.findings.layout) if has_states else ():
        if name in keys:
            raise VmspodError(
                f"output.{key}: {file} would get the column {name} from the field of this "
                f"name and from a key of the runs; rename the field, or leave out the {key}"
            )


def _check_added_columns(plan: Plan) -> None:
    """Raise if a column that `output` adds to runs.csv would have the name of another."""
    added = [("measures", column) for column in columns.of_measures(plan.measures, plan.fields)]
    for name, kind in plan.quantity_kinds.items():
        own = columns.statistics_of(name, kind, plan.is_steady)
        added += [(f"quantities.{name}", column) for column in own]
    if any(map(plan.validates, plan.swept)):
        added += [(f"quantities.{name}", columns.validation_of(name)) for name in plan.quantities]
    if "force" in plan.quantity_kinds.values() and not plan.is_steady:
        added.insert(0, ("quantities", columns.SHEDDING_FREQUENCY))
    owners = {name: f"problem.parameters.{name}" for name in plan.study.problem.parameters}
    owners |= dict.fromkeys(plan.study.models.own_options, "a plugin's key")
    for key, column in added:
        if column in owners:
            raise VmspodError(
                f"output.{key}: runs.csv would get the column {column} from this and from "
                f"{owners[column]}; rename one of them"
            )
        owners[column] = f"output.{key}"


def _check_predictions(plan: Plan) -> None:
    """Raise unless the runs with no DNS have cases to learn from."""
    study = plan.study
    pod = study.pod
    cases = [point.case for point in plan.points if not point.reference]
    if pod.until and len({tuple(case.values.items()) for case in cases}) == 1:
        return  # One case goes on beyond its own training.
    predicted = {case.eps for case in cases}
    if predicted and not pod.names_cases:
        raise VmspodError(
            "pod.train: a grid with `reference: false` needs cases to train on. Give their values "
            "of eps or of a parameter here. `until` alone will do if the grid has one case"
        )
    if len(predicted) > 1 and plan.grids.trains_each_eps:
        raise VmspodError("pod.train.eps: give it, or each eps with `reference: false` needs a DNS")


def _check_steady_bases(plan: Plan) -> None:
    """Raise if a point has more modes than its steady training cases can give."""
    for training in plan.trainings:
        training.check_keys("pod.train.until")
    for point in plan.points:
        training = plan.training(point)
        most = len(training.cases) - training.pod.center
        if point.run.r > most:
            raise VmspodError(
                f"r: {point.run.r} is above the rank of the snapshots, which is at most {most} "
                f"for {counted(len(training.cases), 'steady training case')}. Lower r, or add "
                "cases to pod.train"
            )


def _check_bases(plan: Plan) -> None:
    """Raise unless each basis can be built, and serves its points."""
    for training in plan.trainings:
        training.check("pod.train.until")

    # Only a parameter in a `where` can move the Dirichlet facets.
    conditions = [entry.where for entry in plan.study.problem.boundary or [] if entry.where]
    names = {name for condition in conditions for name in names_in(condition)}
    distinct: dict[object, Point] = {}
    for point in plan.points:
        values = plan.study.problem.with_eps(point.case.values)
        if deciding := tuple(value for name, value in values.items() if name in names):
            distinct[plan.training(point), deciding] = point
    for point in distinct.values():
        plan.training(point).check_dirichlet(point.case.system())


def _learned_points(plan: Plan) -> list[Point]:
    """List the points whose models know nothing of the values and signals but by training."""
    roms = [point for point in plan.points if point.run.is_rom and not point.case.has_equation]
    models = {point: plan.study.models[point.run.model] for point in roms}
    return [point for point, m in models.items() if isinstance(m, Learned) and m.is_affine]


def _check_learned_parameters(plan: Plan) -> None:
    for point in _learned_points(plan):
        trained = [case.values for case in plan.training(point).cases]
        for name, value in trained[0].items():
            if point.case.values[name] != value and all(c[name] == value for c in trained):
                raise unlearned(name, value)


def _check_learned_signals(plan: Plan) -> None:
    for point in _learned_points(plan):
        if inputs := point.case.inputs:
            training = plan.training(point)
            clocks = [case.clock.lasting(training.count(case)) for case in training.cases]
            described = describe_signals([sampled(inputs, clock) for clock in clocks])
            check_learned(sampled(inputs, point.case.clock), described)


def _with_sizes(plan: Plan) -> Plan:
    """Record what the estimates of time and memory need, and notes on the data."""
    levels: dict[tuple[int, int], Case] = {(c.refine, c.dns.degree): c for c in plan.all_cases}
    found = {
        "unknowns": {level: case.space.size for level, case in levels.items()},
        "h": {case.refine: case.space.h for case in levels.values()},
    }
    if not plan.study.has_equation:
        notes = [f"Data: {note}" for note in plan.problem.data.notes]
        most = values_in_a_job() if has_slabs(plan.cases[0]) else 0
        return plan.with_findings(**found, values_in_a_job=most, notes=plan.findings.notes + notes)
    systems = [
        (case.system(), case.clock) for case in thinned(plan.all_cases, _CASES_FOR_ESTIMATES)
    ]
    notes = list(plan.problem.data.notes)
    for system, clock in systems:
        notes += velocity_notes(system, clock.with_skipped_steps())
    return plan.with_findings(
        **found,
        moving_dirichlet=any(data_move(system, clock) for system, clock in systems),
        changing_matrices=any(system.has_changing_matrices for system, _ in systems),
        notes=plan.findings.notes + [f"Data: {note}" for note in dict.fromkeys(notes)],
    )
