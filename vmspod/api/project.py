"""Building a ROM from a problem, a basis and a model, and checking that the three go together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from vmspod.api.arguments import checked, require, warn
from vmspod.api.basis import Basis
from vmspod.api.case import Case, Integrals
from vmspod.api.closure import Closure, check_key_names, key_axes
from vmspod.api.problem import Problem
from vmspod.api.reduction import Reduction
from vmspod.api.rom import Rom
from vmspod.api.training import Training
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.base.process import one_blas_thread
from vmspod.base.progress import showing_progress
from vmspod.keys.schema import Criterion, MeanTerm, Start
from vmspod.keys.values import TUNED, Count, Share
from vmspod.rom.mean_term import FULL
from vmspod.rom.models import MODELS, faults, interpolated
from vmspod.rom.models.base import Model, key_names
from vmspod.rom.models.dmd import check_even
from vmspod.rom.models.learned import Learned
from vmspod.rom.sizes import Size

MAX_QUADRATIC_MODES = 100  # the tensor has r³ entries, and a step costs as many operations

_GRID_KEYS: dict[str, Any] = {
    "r": Count,
    "energy": Share,
    "mean_term": MeanTerm,
    "start_from": Start,
}


def project(
    problem: Problem | None,
    basis: Basis,
    model: str | Model | type[Model] = "galerkin",
    *,
    judge_by: str = "auto",
    **keys: Any,
) -> Rom:
    """Build a ROM of a problem on the leading modes of a basis.

    The ROM steps as the basis's snapshots did, from their first time to the problem's end time. It
    starts from the problem's `initial` if that is known at the first time, and otherwise from the
    first snapshots of the training runs.

    Args:
        problem: The problem, which may differ from that of the snapshots in all but its mesh and
            the place of its Dirichlet data. None stands for theirs.
        basis: What `pod` gave.
        model: The name of a built-in model, or a `Model` of your own.
        judge_by: What tuning minimizes: `error_dns` for `"trajectory"`, or `error_statistics` for
            `"statistics"`. `"auto"` takes the latter if even the best run has lost the phase.
        **keys: The keys of a grid, with one value each: `r` or `energy`, the model's own keys,
            `mean_term` and `start_from`. A model's key that is left out or `"tuned"` is chosen on
            the training snapshots. eps and the parameters set the values that `Rom.solve` takes
            by default. Otherwise these are the problem's, or the training runs' where all agree.
    """
    require(Basis, basis, "basis")
    model = _model(model)
    judge_by = checked(TypeAdapter(Criterion), judge_by, "project.judge_by")
    case = _case(problem, basis, keys)
    common, options = _read_keys(model, keys, case)
    size = Size(common.get("r", 0), common.get("energy", 0.0))
    r = basis.modes_for(size)
    for key in model.keys:
        if key.counts_modes and options[key.name] != TUNED and options[key.name] >= r:
            raise VmspodError(f"project.{key.name}: it must be below r, which is {r}")
    if "alpha_scale" in options and faults.is_built_in(model) and case.problem.matrices:
        raise VmspodError("project.alpha_scale: α* needs a mesh. Give alpha, or let it be tuned")
    mean_term = common.get("mean_term", FULL)
    check_model(case, model, r, mean_term, "project")
    start_from = common.get("start_from", "prediction")
    if model is MODELS["interpolated"]:
        check_interpolation(basis.trained_on, [case], start_from, "project")
    basis.trained_on.check_dirichlet(case.system_if_any())
    known = {warning for run in basis.training for warning in run.case.warnings}
    warn(warning for warning in case.warnings if warning not in known)
    warn(basis.warnings)

    tuned = [name for name, value in options.items() if value == TUNED]
    given = {name: value for name, value in options.items() if name not in tuned}
    reduction = Reduction(basis, case, r, {model.form} - {"galerkin"}, start_from)
    with showing_progress():
        closure = Closure(model, given, mean_term, reduction.prepared(model))
        if tuned:
            closure = with_tuned_keys(closure, tuned, reduction, judge_by)
    return Rom(reduction, closure, r, case.values)


def with_tuned_keys(
    closure: Closure, names: Sequence[str], reduction: Reduction, judge_by: str
) -> Closure:
    """Give the keys `names` of `closure` the values that suit the training runs best."""
    training = list(map(reduction.of_training_run, reduction.basis.training))
    criterion = reduction.case.problem.criterion(judge_by)
    with one_blas_thread():
        return closure.with_keys(closure.tuning(training, names, criterion).best)


def check_model(case: Case, model: Model, r: int, mean_term: str, key: str) -> None:
    """Raise if `model` with r modes does not suit `case`. `key` is that of its grid."""
    name, equation = case.problem.keys.equation, case.problem.equation
    if model.needs_equation and not case.has_equation:
        raise VmspodError(
            f"{key}.model: {model.name} needs an equation; give problem.convection, or take "
            + ("interpolated" if case.is_steady else "opinf, dmd or interpolated")
        )

    def applies(model: Model) -> bool:
        has_its_form = model.form != "supg" or "supg" in equation.stabilizations
        if model is MODELS["smagorinsky"] and case.problem.matrices is not None:
            return False  # it integrates over a mesh
        suits_the_time = not (model.needs_time and case.is_steady)
        return (
            has_its_form
            and suits_the_time
            and (model.applies_to is None or name in model.applies_to)
        )

    if not applies(model):
        known = ", ".join(other.name for other in MODELS.values() if applies(other))
        what = f"steady {name}" if case.is_steady else name
        raise VmspodError(f"{key}.model: {model.name} does not apply to {what}, which has {known}")
    if model in (MODELS["vms"], MODELS["guermond"], MODELS["filter"]):
        case.problem.check_stiffness(f"{key}.model: {model.name}")
    if model is MODELS["fitted"] and case.dns.stabilization != "none":
        raise VmspodError(f"{key}.model: fitted needs a DNS without SUPG")
    if model is MODELS["dmd"] and case.imported is not None:
        with about("dns.snapshots"):
            check_even(np.diff(case.clock.snapshot_times))
    if mean_term != FULL and isinstance(model, Learned):
        raise VmspodError(f"{key}.mean_term: {mean_term} does not apply to {model.name}")
    if mean_term != FULL and not (case.problem.is_linear and case.has_equation):
        raise VmspodError(f"{key}.mean_term: {mean_term} does not apply to {name}")
    if not case.problem.is_linear and r > MAX_QUADRATIC_MODES:
        raise VmspodError(
            f"{key}.r: {r} is above the limit of {MAX_QUADRATIC_MODES} for {name}, whose "
            "reduced term grows as the cube of r"
        )


def check_interpolation(
    training: Training, cases: Iterable[Case], start_from: str, key: str
) -> None:
    """Raise unless `interpolated` can predict `cases` from `training`. This reads no snapshots."""
    trained = training.cases
    if start_from == "dns":
        with about(f"{key}.start_from"):
            raise interpolated.unknown_change("the start of a DNS")
    with about(f"{key}.model"):
        columns = {name: [case.values[name] for case in trained] for name in training.ranges}
        interpolated.check_places({name: np.array(x) for name, x in columns.items()})
        alike = {}
        for case in cases:
            interpolated.check_fixed(training.ranges, case.values)
            alike[case.discretization] = case
        for case in alike.values():
            if keys := sorted({key for run in trained for key in case.differing_keys(run)}):
                listed = ", ".join(f"problem.{key}" for key in keys)
                raise interpolated.unknown_change(f"that its cases differ in {listed}")
            if case.imported is None and case.dns.snapshots is not None:  # no series is open yet
                if training.until and (end := case.problem.keys.end_time):
                    interpolated.check_times(np.array([0, training.until]), np.array([0, end]))
            else:
                seen = [run.clock.snapshot_times[: training.count(run)] for run in trained]
                interpolated.check_times(interpolated.common_times(seen), case.clock.snapshot_times)


def _model(given: str | Model | type[Model]) -> Model:
    if isinstance(given, str):
        if given.lower() not in MODELS:
            raise VmspodError(
                f"project.model: unknown value '{given}'. {suggestion(given, MODELS)}"
            )
        return MODELS[given.lower()]
    if not (isinstance(given, type) and issubclass(given, Model)):
        require(Model, given, "model")
    model = faults.checked_model(given)
    check_key_names(model)
    return model


def _case(problem: Problem | None, basis: Basis, keys: Mapping[str, Any]) -> Case:
    """Return the case of `problem` with the training runs' settings, at its default values."""
    cases = basis.trained_on.cases
    trained = max(cases, key=lambda case: case.clock.end)
    problem = problem or trained.problem
    require(Problem, problem, "problem")
    if problem.products != trained.problem.products:
        raise VmspodError(
            "basis: its snapshots are not of a problem with the same `mass` and `stiffness`"
        )
    if trained.imported is not None:
        problem = problem.for_imports(trained.dns.degree)
    if trained.problem.cells_of is not None:
        with about("basis"):
            problem = problem.on_cells(trained.problem.cells_of)

    names = ["eps", *problem.keys.parameters]
    values = {name: trained.values[name] for name in names if name in trained.values}
    values = {name: v for name, v in values.items() if all(c.values[name] == v for c in cases)}
    if not problem.takes_eps:
        values.pop("eps", None)
    elif "eps" not in problem.keys.parameters:
        values.setdefault("eps", cases[0].eps)
    values |= {name: keys[name] for name in names if name in keys}

    end = problem.keys.end_time
    if problem.keys.steady != trained.is_steady:
        raise VmspodError("basis: one of its snapshots and this problem is steady, and one is not")
    if trained.imported is None and not trained.is_steady:
        end = end or trained.clock.end
    elif end is not None:
        times = trained.times
        if 0 <= end - times[-1] + 1e-9 * end < np.diff(times).max(initial=0):
            end = None  # the snapshots' own times reach it
    case = replace(
        trained,
        problem=problem,
        values=problem.values(values, "project"),
        end_time=end,
        needs_dns=False,
        integrals=Integrals(),
        check=False,
    )
    if not case.has_nodes(trained.space.nodes.T):
        raise VmspodError("basis: its snapshots are not on the mesh of this problem")
    if case.has_equation and [*problem.layout.items()] != [*trained.layout.items()]:
        raise VmspodError("basis: its snapshots are not of the fields of this problem")
    if not case.has_equation and case.inputs.keys() != trained.inputs.keys():
        raise VmspodError(
            "problem.data: with no equation it must name the signals that the basis's snapshots "
            f"have, which are: {', '.join(trained.inputs) or 'none'}"
        )
    return replace(case)


def _read_keys(
    model: Model, keys: Mapping[str, Any], case: Case
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keys that every model takes, and the value or the scale of each of its own."""
    known = [*_GRID_KEYS, *key_names(model), *case.values]
    for name in keys.keys() - set(known):
        raise VmspodError(
            f"project.{name}: {model.name} has no such key. {suggestion(name, known)}"
        )
    common = {
        name: checked(TypeAdapter(kind), keys[name], f"project.{name}")
        for name, kind in _GRID_KEYS.items()
        if keys.get(name) is not None
    }
    if ("r" in common) == ("energy" in common):
        raise VmspodError("project.r: give r or energy, and one value for each key")
    given = {name: [value] for name, value in keys.items()}
    axes = key_axes(model, given, "project", case.has_equation)
    return common, {name: value for name, (value,) in axes.items()}
