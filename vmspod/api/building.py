"""Building a ROM from a problem, a basis and a model."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from vmspod.api import advice
from vmspod.api.arguments import checked, require, sections, warn
from vmspod.api.basis import Basis
from vmspod.api.checks import check_fixed_unknowns, check_model
from vmspod.api.discrete import DiscreteProblem, has_same_nodes
from vmspod.api.mesh_source import MeshSource
from vmspod.api.problem import Problem
from vmspod.api.projector import Projector
from vmspod.api.rom import Rom
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, suggestion
from vmspod.base.progress import showing_progress
from vmspod.base.threads import one_blas_thread
from vmspod.keys.clock import ending_at
from vmspod.keys.models import check_keys_of
from vmspod.keys.schema import Criterion
from vmspod.keys.values import TUNED, NotNegative, tunable
from vmspod.rom.mean_term import FULL
from vmspod.rom.models import MODELS, faults
from vmspod.rom.models.base import Model, prepares, scale_name
from vmspod.rom.sizes import Size, check_rank, modes_for

_GRID_KEYS = ("r", "energy", "mean_term")


def project(
    problem: Problem | None,
    basis: Basis,
    model: str | Model | type[Model] = "galerkin",
    *,
    judge_by: str = "trajectory",
    **keys: Any,
) -> Rom:
    """Build a ROM of a problem on the leading modes of a basis.

    The ROM steps as the basis's snapshots did, from their first time to the problem's end time. If
    those were imported or have a `start_time`, it starts from the first snapshot of the nearest
    training run, and otherwise from the problem's `initial`.

    Args:
        problem: The problem, which may differ from that of the snapshots in all but its mesh and
            the place of its Dirichlet data. None stands for theirs.
        basis: What `pod` gave.
        model: The name of a built-in model, or a `Model` of your own.
        judge_by: What tuning minimizes: `error_dns` for `"trajectory"`, or `error_statistics` for
            `"statistics"`, which suits a flow whose phase no ROM can keep.
        **keys: The keys of a grid, with one value each: `r` or `energy`, the model's own keys, and
            `mean_term`. A key that is `"tuned"` is chosen on the training snapshots. eps and the
            parameters set the values that `Rom.solve` takes by default. Otherwise these are the
            problem's, or those of the training runs where all of them agree.
    """
    require(Basis, basis, "basis")
    model = _model(model)
    judge_by = checked(TypeAdapter(Criterion), judge_by, "project.judge_by")
    discrete = _case(problem, basis, keys)
    keys = {name: value for name, value in keys.items() if name not in discrete.values}
    size, mean_term, options = _read_keys(model, keys, list(discrete.values))
    check_rank(size, basis.eigenvalues, "this basis")
    r = modes_for(size, basis.eigenvalues)
    for key in model.keys:
        if key.counts_modes and options[key.name] != TUNED and options[key.name] >= r:
            raise VmspodError(f"project.{key.name}: it must be below r, which is {r}")
    check_model(discrete.setup.problem, discrete.dns.stabilization, model, r, mean_term, "project")
    system = discrete.system_if_any()
    check_fixed_unknowns(system, basis._fixed)
    if system is not None:
        warn(discrete.setup.data.check_times(discrete.clock.time_of(0), discrete.clock.end))
        warn(advice.alpha_warnings(system) if "alpha_scale" in options else [])
    warn(basis._warnings)

    tuned = [name for name, value in options.items() if value == TUNED]
    given = {name: value for name, value in options.items() if name not in tuned}
    with showing_progress():
        projector = Projector(basis, r, {model.form} - {"galerkin"})
        source = MeshSource(projector, discrete)
        rom = Rom(source, model, r, given, discrete.values, mean_term, prepared(model, projector))
        if tuned:
            training = [projector.of_training_run(run) for run in basis.training]
            with one_blas_thread():
                found = given | rom._tuning(training, tuned, judge_by).best
            rom.keys = {name: found[name] for name in options}
    return rom


def prepared(model: Model, projector: Projector) -> dict[str, Array]:
    """What a model computes from the projector's modes and their training runs."""
    if not prepares(model):
        return {}
    return faults.checked_arrays(model, model.prepare(projector.training_data()))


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
    check_keys_of(model)
    return model


def _case(problem: Problem | None, basis: Basis, keys: Mapping[str, Any]) -> DiscreteProblem:
    """The problem with the settings of the training runs, at its default values."""
    trained = basis.training[0].case
    setup = trained.setup
    if problem is not None:
        require(Problem, problem, "problem")
        setup = problem._setup
    space = setup.space(trained.refine, trained.dns.degree)
    if space.size != trained.space.size or not has_same_nodes(space, trained.space.nodes.T):
        raise VmspodError("basis: its snapshots are not on the mesh of this problem")

    names = ["eps", *setup.problem.parameters]
    first, *others = [run.values for run in basis.training]
    values = {name: first[name] for name in names if name in first}
    values = {name: v for name, v in values.items() if all(each[name] == v for each in others)}
    if setup.problem.eps_formula is not None:
        values.pop("eps", None)
    elif "eps" not in setup.problem.parameters:
        values.setdefault("eps", trained.setup.problem.with_eps(first)["eps"])
    values |= {name: keys[name] for name in names if name in keys}
    discrete = trained.changed(values=setup.values(values, "project"), setup=setup)
    if setup.problem.end_time is None:
        return discrete
    clock = ending_at(trained.clock, setup.problem.end_time, "problem.end_time")
    return discrete.changed(clock=clock)


def _read_keys(
    model: Model, keys: Mapping[str, Any], parameters: list[str]
) -> tuple[Size, str, dict[str, Any]]:
    """The size, the mean term, and the value or the scale of each of the model's keys."""
    kinds = {key.name: tunable(key.maximum, key.counts_modes) for key in model.keys}
    kinds |= {scale_name(key): NotNegative for key in model.keys if key.unit}
    for name in keys.keys() - {*kinds, *_GRID_KEYS}:
        known = [*_GRID_KEYS, *kinds, *parameters]
        raise VmspodError(
            f"project.{name}: {model.name} has no such key. {suggestion(name, known)}"
        )
    try:
        common = {name: keys[name] for name in _GRID_KEYS if name in keys}
        (grid,) = sections(sweeps={"project": {"model": "galerkin", **common}}).sweeps["project"]
    except VmspodError as error:
        raise VmspodError(str(error).replace("sweeps.", "")) from None
    sizes = [Size(r) for r in grid.r or []] + [Size(0, share) for share in grid.energy or []]
    mean_terms = grid.mean_term or [FULL]
    if len(sizes) != 1 or len(mean_terms) != 1:
        raise VmspodError("project.r: give r or energy, and one value for each key")

    options = {}
    for key in model.keys:
        name = key.name
        if key.unit and name in keys and scale_name(key) in keys:
            raise VmspodError(f"project.{name}: give {name} or {scale_name(key)}, not both")
        if name not in keys:
            if not key.unit:
                raise VmspodError(f"project.{name}: model {model.name} needs this key")
            name = scale_name(key)
        options[name] = checked(TypeAdapter(kinds[name]), keys.get(name, 1.0), f"project.{name}")
    return sizes[0], mean_terms[0], options
