"""Refusing the keys and values that do not apply to a study's equation."""

from vmspod.api.checks import check_dimension, check_model, check_problem, check_settings
from vmspod.base.errors import VmspodError
from vmspod.keys import columns
from vmspod.keys.grid import Point
from vmspod.keys.schema import Study
from vmspod.study.plan import Plan


def check_keys(study: Study) -> None:
    """Raise if keys are missing, or contradict each other, before any file is read."""
    if study.name.lower() in ("cache", "readme.md"):
        raise VmspodError(f"name: results/{study.name} is taken; choose another name")
    if not study.has_equation and study.dns.snapshots is None:
        raise VmspodError("problem.convection: this key is required; write [0, 0] for none")
    check_problem(study.problem, study.output)
    if study.has_equation and not study.sweeps:
        raise VmspodError("sweeps: give at least one grid, such as {first: {model: dns, eps: 1}}")
    if study.dns.field is not None and study.dns.snapshots is None:
        raise VmspodError("dns.field: it names an array of dns.snapshots, which is not given")
    if len({name.casefold() for name in study.sweeps}) < len(study.sweeps):
        raise VmspodError("sweeps: two names differ only in case, so their files could collide")


def check_points(plan: Plan) -> None:
    """Raise if a point, a dimension or a quantity's name does not suit the study."""
    check_dimension(plan.study.problem, plan.findings.dimension)
    sweeps = {f"sweeps.{sweep}": points for sweep, points in plan.sweeps.items()}
    for key, points in (sweeps | {"output.show": plan.shown}).items():
        distinct = {(point.case.dns, point.run): point for point in points}
        for point in distinct.values():
            check_point(plan, point, key)
    _check_quantity_names(plan)
    _check_added_columns(plan)


def _check_quantity_names(plan: Plan) -> None:
    """Raise if a quantity would have the name of another column of quantities.csv."""
    taken = {"model", "t", "r", "mean_term", *plan.study.models.options, *columns.POD_KEYS}
    taken.update(["eps", *plan.all_cases[0].values])
    # Release 0.1.0 left the names of these later keys to quantities.
    taken -= {"nonlinearity", "grad_div"}.difference(plan.case_keys)
    if any(point.run.size.energy for point in plan.points):
        taken.add("energy")
    for quantity in plan.study.output.quantities:
        if quantity in taken or not quantity:
            raise VmspodError(
                f"output.quantities.{quantity}: quantities.csv may have a column of this name "
                "already; choose another"
            )


def _check_added_columns(plan: Plan) -> None:
    """Raise if a column that `output` adds to runs.csv would have the name of another."""
    added = [("measures", column) for column in columns.of_measures(plan.measures)]
    for name, kind in plan.quantity_kinds.items():
        added += [(f"quantities.{name}", column) for column in columns.statistics_of(name, kind)]
    if "force" in plan.quantity_kinds.values():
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


def check_point(plan: Plan, point: Point, key: str) -> None:
    """Raise if a point does not suit the equation. `key` is that of its grid."""
    problem = plan.study.problem
    dns = point.case.dns
    run = point.run

    def place(setting: str) -> str:
        in_grid = getattr(dns, setting) != getattr(plan.study.dns, setting)
        return f"{key}.{setting}" if in_grid else f"dns.{setting}"

    check_settings(problem, dns, place, plan.study.dns.snapshots is not None)
    if run.is_rom:
        model = plan.study.models[run.model]
        check_model(problem, dns.stabilization, model, run.r, run.mean_term, key)
