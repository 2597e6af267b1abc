"""All that can be found wrong with a study before a job starts."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.cases.advice import quadrature_warnings, unit_warnings
from vmspod.cases.setup import Setup
from vmspod.common.arrays import thinned
from vmspod.common.errors import VmspodError, about
from vmspod.fem.coercivity import lowest_net_reaction
from vmspod.fem.patches import cell_patches
from vmspod.fem.system import System
from vmspod.fields.field import Field
from vmspod.inputs.published import read_published
from vmspod.inputs.series import SnapshotFile
from vmspod.planning.plan import Facts, Plan
from vmspod.reduction.lifting import data_move
from vmspod.study.equation import Formulas, assigned_facets
from vmspod.study.grid import Case
from vmspod.study.reserved import check_parameter_name
from vmspod.study.schema import Study

_CASES_ON_THE_MESH = 8


def examine(study: Study, folder: Path) -> tuple[Study, Facts]:
    """The study with what its files imply filled in, and the facts that planning needs."""
    _check_keys(study)
    setup = Setup(study, folder)
    setup.check_size(0)
    facts = Facts(setup.dimension)
    if study.dns.snapshots is not None:
        study, file = _with_imported_settings(setup), setup.snapshot_file
        times = None if study.has_equation or file.times is None else file.times.tolist()
        facts = replace(facts, snapshots=file.count, times=times, start_time=_start_time(file))
        setup = Setup(study, folder)
    study = _with_time_step(study)
    plan = Plan(study, facts)
    cases = plan.all_cases
    setup.check_size(max(case.refine for case in cases))
    _check_plan(plan)

    warnings: list[str] = []
    if study.has_equation:
        for case in thinned(cases, 1000):
            Formulas(study.problem, setup.dimension, case).boundary()
        for case in thinned(cases, _CASES_ON_THE_MESH):
            warnings += _check_case(plan, system := setup.system(case), case)
            setup.check_shared_basis(system, plan.training(case))
            if data_move(system, plan.clock(case)):
                facts = replace(facts, moving_dirichlet=True)
    if facts.snapshots is not None:
        size, found = _check_imported(plan, setup)
        warnings += found
        if setup.snapshot_file.precision > np.finfo(float).eps:
            facts = replace(facts, rounding=setup.snapshot_file.precision * size)
    warnings += unit_warnings(plan, setup.system(cases[0]))
    refinements = sorted({case.refine for case in cases})
    for refine in refinements:
        setup.probes(refine)
    if study.output.published is not None:
        with about("output.published"):
            read_published(folder / study.output.published, study.problem.parameters, study.sweeps)
    return study, replace(
        facts,
        unknowns={refine: setup.space(refine).size for refine in refinements},
        h={refine: setup.space(refine).h for refine in refinements},
        notes=setup.notes,
        warnings=list(dict.fromkeys(warnings)),
    )


def _check_keys(study: Study) -> None:
    problem = study.problem
    if study.name.lower() in ("cache", "readme.md"):
        raise VmspodError(f"name: results/{study.name} is taken; choose another name")
    described = problem.model_fields_set & {"reaction", "exact", "forcing", "initial", "boundary"}
    if not study.has_equation and (described or study.dns.snapshots is None):
        raise VmspodError("problem.convection: this key is required; write [0, 0] for none")
    if study.has_equation and not study.sweeps:
        raise VmspodError("sweeps: give at least one grid, such as {first: {model: dns, eps: 1}}")
    if study.dns.field is not None and study.dns.snapshots is None:
        raise VmspodError("dns.field: it names an array of dns.snapshots, which is not given")
    if len({name.casefold() for name in study.sweeps}) < len(study.sweeps):
        raise VmspodError("sweeps: two names differ only in case, so their files could collide")
    for name, value in problem.parameters.items():
        with about(f"problem.parameters.{name}"):
            check_parameter_name(name)
        if name == "eps" and value < 0:
            raise VmspodError(f"problem.parameters.eps: must be at least 0, not {value:g}")


def _updated(study: Study, section: str, **values: Any) -> Study:
    return study.model_copy(update={section: getattr(study, section).model_copy(update=values)})


def _with_time_step(study: Study) -> Study:
    if not study.has_equation:
        return study
    if study.problem.end_time is None:
        raise VmspodError("problem.end_time: this key is required")
    if study.dns.dt is None:
        steps = [grid.dt for grids in study.sweeps.values() for grid in grids]
        if not all(steps):
            raise VmspodError("dns.dt: this key is required")
        return _updated(study, "dns", dt=min(dt for some in steps for dt in some or []))
    return study


def _with_imported_settings(setup: Setup) -> Study:
    """The degree, step and end time that a snapshot file implies, unless the study gives them."""
    study, file = setup.study, setup.snapshot_file
    if "degree" not in study.dns.model_fields_set:
        study = _updated(study, "dns", degree=setup.snapshot_degree)
    if not study.has_equation:
        return study
    if file.count < 2:
        raise VmspodError("dns.snapshots: a ROM needs at least two snapshots, one step apart")
    every, dt, end = study.dns.snapshot_every, study.dns.dt, study.problem.end_time
    start = _start_time(file)
    last = end if file.times is None else float(file.times[-1])
    if dt is None and last is None:
        raise VmspodError("dns.dt: this key is required, since the snapshots have no times")
    if dt is None and last is not None:
        dt = (last - start) / ((file.count - 1) * every)
    assert dt is not None
    times = start + dt * every * np.arange(file.count)
    if file.times is not None and np.abs(file.times - times).max() > 1e-3 * dt * every:
        raise VmspodError(
            f"dns.snapshots: its times, from {file.times[0]:g} to {file.times[-1]:g}, are not "
            f"{start:g}, {times[1]:g}, ..., {times[-1]:g}, as dns.dt and dns.snapshot_every say"
        )
    return _updated(_updated(study, "dns", dt=dt), "problem", end_time=end or float(times[-1]))


def _start_time(file: SnapshotFile) -> float:
    """The time of the first snapshot; 0 if it has none, or one that is 0 but for rounding."""
    if file.times is None or file.count < 2:
        return 0.0
    first, second = map(float, file.times[:2])
    return first if abs(first) > 1e-3 * (second - first) else 0.0


def _check_plan(plan: Plan) -> None:
    study = plan.study
    for case in {case.dt: case for case in plan.all_cases}.values():
        plan.clock(case)
    for training in plan.trainings:
        if training.until is not None and plan.seen_snapshots(training.cases[0], training) < 2:
            raise VmspodError(f"pod.train.until: {training.until:g} is before the second snapshot")
    train, predicted = study.pod.train, {p.case.eps for p in plan.points if not p.reference}
    if predicted and not (train and train.names_cases):
        raise VmspodError("pod.train: a grid with `reference: false` needs cases to train on")
    if len(predicted) > 1 and train and not train.eps and "eps" not in study.problem.parameters:
        raise VmspodError("pod.train.eps: give it, or each eps with `reference: false` needs a DNS")


def _check_case(plan: Plan, system: System, case: Case) -> list[str]:
    """Evaluate every formula where the solver will; return warnings."""
    space, problem = system.space, system.problem
    if not len(system.free):
        raise VmspodError("problem.mesh: every unknown lies on the Dirichlet boundary; refine it")
    clock = plan.clock(case)
    patches = thinned(cell_patches(space), 12)
    for patch in patches:
        problem.velocity(patch.points)
        problem.reaction.at(patch.points)
    _sample(problem.forcing, [patch.points for patch in patches], clock.times[1:])
    if problem.exact:
        _sample(problem.exact, [space.nodes[:, system.free]], clock.snapshot_times)
    for condition in problem.dirichlet:
        _sample(condition.data, [space.nodes[:, space.facet_dofs(condition.facets)]], clock.times)
    for condition in problem.fluxes:
        _sample(condition.data, [space.domain.facet_midpoints(condition.facets)], clock.times[1:])
    _ = system.initial_state
    if plan.study.pod.inner_product == "h1_semi" and not len(system.fixed):
        raise VmspodError("pod.inner_product: h1_semi is no norm without Dirichlet data; use h1")
    return _warnings(plan, system, case) + quadrature_warnings(system, clock)


def _warnings(plan: Plan, system: System, case: Case) -> list[str]:
    clock, domain = plan.clock(case), system.space.domain
    assigned = assigned_facets(Formulas(plan.study.problem, domain.dimension, case), domain)
    warnings = [
        f"problem.boundary[{k}]: it has no effect, since earlier entries take all of its facets"
        for k, (entry, facets, _) in enumerate(assigned)
        if not len(facets) and (entry.part or entry.where)
    ]
    if (lowest := lowest_net_reaction(system.space, system.problem)) < 0:
        warnings.append(
            f"problem.reaction: g - div b / 2 < 0 somewhere (down to {lowest:.3g}), so the "
            "stability bound does not apply and error_bound stays empty"
        )
    if not np.isclose(clock.times[-1], plan.study.problem.end_time or 0, rtol=1e-8, atol=0):
        warnings.append(
            f"dns.snapshot_every: with dt = {case.dt:g}, runs end at their last snapshot, "
            f"t = {clock.times[-1]:g}, so their errors do not compare with those to the end time"
        )
    exact = system.problem.exact
    if exact and plan.study.problem.forcing is None:
        operations = {node.operation for node in exact.expression.nodes()}
        if operations & {"positive", "floor", "where"}:
            warnings.append(
                "problem.exact: it is differentiated piece by piece, so it solves the equation "
                "only if it is continuous, and has no kink in space"
            )
    return warnings


def _check_imported(plan: Plan, setup: Setup) -> tuple[float, list[str]]:
    """Read all snapshots. Return their largest value, and warnings."""
    case, *others = plan.cases
    if others or any(point.case.refine for point in plan.points):
        raise VmspodError(
            "dns.snapshots: they belong to one case on the given mesh. Name it in pod.train, and "
            "give grids with other values `reference: false`"
        )
    times = plan.clock(case).snapshot_times
    if len(times) != plan.facts.snapshots:
        raise VmspodError(
            f"dns.snapshots: the file has {plan.facts.snapshots} snapshots, but problem.end_time, "
            f"dns.dt and dns.snapshot_every call for {len(times)}"
        )
    system, done, miss, size = setup.system(case), 0, 0.0, 0.0
    for block in setup.imported_snapshots():
        misses = block[:, system.fixed] - system.boundary_values(times[done : done + len(block)])
        miss = max(miss, np.abs(misses[0 if done else 1 :]).max(initial=0))
        done, size = done + len(block), max(size, np.abs(block).max())
    if miss > 1e-5 * size:
        return size, [f"dns.snapshots: they differ from the Dirichlet data by up to {miss:.3g}"]
    return size, []


def _sample(field: Field, point_sets: Iterable[np.ndarray], times: np.ndarray) -> None:
    """Many points at a few times, and a few points at all times."""
    few_times = np.array(thinned(list(times), 3))
    for points in point_sets:
        field(points, few_times)
    field(points[:, :: -(-points.shape[1] // 8)], times[:: -(-len(times) // 200_000)])
