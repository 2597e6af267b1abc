"""All that can be found wrong with a study before a job starts."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.api import advice, checks
from vmspod.api.lines import check_lines
from vmspod.api.setup import Setup
from vmspod.base.arrays import thinned
from vmspod.base.errors import VmspodError, about
from vmspod.dns.checks import velocity_notes
from vmspod.keys.grid import Training
from vmspod.keys.schema import Study
from vmspod.rom.lifting import data_move
from vmspod.rom.models import MODELS
from vmspod.rom.models.dmd import check_even
from vmspod.rom.models.learned import Learned, unlearned
from vmspod.study.applicability import check_keys, check_points
from vmspod.study.cases import discrete_problem, setup_of
from vmspod.study.imports import Imports
from vmspod.study.plan import Findings, Plan
from vmspod.study.published import read_published

_CASES_READ = 1000
_CASES_ON_THE_MESH = 8


def examine(study: Study, folder: Path) -> tuple[Study, Findings]:
    """The study with what its files imply filled in, and what planning needs to know of them."""
    check_keys(study)
    setup = setup_of(study, folder)
    setup.check_size(0)
    findings = Findings(setup.dimension)
    notes = list(setup.mesh_file.notes) if setup.mesh_file else []
    imports = None
    if study.dns.snapshots is not None:
        imports = Imports(study, setup)
        study, setup = imports.study, imports.setup
        findings = imports.added_to(findings)
        notes += imports.notes
    study = _with_time_step(study)
    setup.problem = study.problem
    plan = Plan(study, findings)
    setup.check_size(max(case.refine for case in plan.all_cases))
    check_points(plan)
    _check_clocks(plan)
    _check_training(plan)

    warnings: list[str] = []
    if study.has_equation:
        findings, warnings = _check_cases(plan, setup)
    if imports is not None:
        rounding, found = imports.examine(plan)
        findings = replace(findings, rounding=rounding)
        warnings += found
    warnings += _unit_warnings(plan, setup)
    warnings += _unlearned_parameters(plan)
    levels = dict.fromkeys((case.refine, case.dns.degree) for case in plan.all_cases)
    spaces = {level: setup.space(*level) for level in levels}
    for space in spaces.values():
        setup.probes(space)  # which raises if one lies outside the mesh
        check_lines(study.output, space)
    if study.output.published is not None:
        with about("output.published"):
            path = folder / study.output.published
            read_published(path, study.problem.parameters, study.sweeps, study.models)
    return study, replace(
        findings,
        unknowns={level: space.size for level, space in spaces.items()},
        h={refine: space.h for (refine, _), space in spaces.items()},
        notes=notes,
        warnings=list(dict.fromkeys(warnings)),
    )


def _unlearned_parameters(plan: Plan) -> list[str]:
    """Warn of each parameter that a learned model is to follow, but has not seen vary.

    Warn also where eps follows from other parameters.
    """
    warnings = []
    for point in plan.points:
        model = MODELS.get(point.run.model)
        if isinstance(model, Learned) and model.is_affine:
            cases = plan.training(point).cases
            trained = [case.constants for case in cases]
            for name, value in trained[0].items():
                if point.case.constants[name] != value and all(c[name] == value for c in trained):
                    warnings.append(unlearned(name, value))
            if plan.study.problem.eps_formula and len({case.eps for case in cases}) > 1:
                warnings.append(
                    "problem.parameters.eps: the equation is linear in eps, but opinf and dmd are "
                    "fitted as linear in the parameters of its formula. With a formula such as "
                    "1/Re they do far worse than if the study sweeps eps itself"
                )
    return warnings


def _with_time_step(study: Study) -> Study:
    """If every grid has its own dt, the smallest becomes the study's."""
    if not study.has_equation:
        return study
    if study.problem.end_time is None:
        raise VmspodError("problem.end_time: this key is required")
    if study.dns.dt is not None:
        return study
    steps = [grid.dt for grids in study.sweeps.values() for grid in grids]
    if not all(steps):
        raise VmspodError("dns.dt: this key is required")
    return study.updated("dns", dt=min(dt for some in steps for dt in some or []))


def _check_clocks(plan: Plan) -> None:
    """A clock raises if its steps do not fit the study's times."""
    on_each_clock = {(case.dt, case.dns): case for case in plan.all_cases}
    for case in on_each_clock.values():
        plan.clock(case)
    if plan.findings.series and "dmd" not in plan.study.models.of_plugins:
        for case in {point.case for point in plan.points if point.run.model == "dmd"}:
            with about("dns.snapshots"):
                check_even(np.diff(plan.clock(case).snapshot_times))


def _check_training(plan: Plan) -> None:
    study = plan.study
    for training in plan.trainings:
        if training.until is not None and plan.seen_snapshots(training.cases[0], training) < 2:
            raise VmspodError(f"pod.train.until: {training.until:g} is before the second snapshot")
    train = study.pod.train
    cases = [point.case for point in plan.points if not point.reference]
    if train and train.until and len({(case.eps, case.parameters) for case in cases}) == 1:
        return  # One case goes on beyond its own training.
    predicted = {case.eps for case in cases}
    if predicted and not (train and train.names_cases):
        raise VmspodError(
            "pod.train: a grid with `reference: false` needs cases to train on. Give their values "
            "of eps or of a parameter here. `until` alone will do if the grid has one case"
        )
    if len(predicted) > 1 and train and not train.eps and "eps" not in study.problem.parameters:
        raise VmspodError("pod.train.eps: give it, or each eps with `reference: false` needs a DNS")


def _check_cases(plan: Plan, setup: Setup) -> tuple[Findings, list[str]]:
    """Read the formulas of many cases, and try those of a few on the mesh.

    Return the plan's findings with what that has shown, and warnings.
    """
    setup.data.check_coverage()
    for case in thinned(plan.all_cases, _CASES_READ):
        setup.formulas(case.refine, case.constants).check_constants()
    trainings = {point.case: plan.training(point) for point in plan.points}
    fixed: dict[Training, frozenset[int]] = {}
    findings = plan.findings
    notes = list(setup.data.notes)
    warnings = []
    for case in thinned(plan.all_cases, _CASES_ON_THE_MESH):
        discrete = discrete_problem(plan, setup, case)
        system = discrete.system()
        warnings += checks.check_case(discrete, system)
        notes += velocity_notes(system, discrete.clock.with_skipped_steps())
        for product in {training.pod.inner_product for training in plan.trainings}:
            checks.check_inner_product(product, system)
        if case in trainings:
            training = trainings[case]
            if training not in fixed:
                trained = (discrete_problem(plan, setup, each).system() for each in training.cases)
                fixed[training] = checks.shared_fixed_unknowns(trained)
            checks.check_fixed_unknowns(system, fixed[training])
        if data_move(system, discrete.clock):
            findings = replace(findings, moving_dirichlet=True)
        if system.has_changing_matrices:
            findings = replace(findings, changing_matrices=True)
    return replace(findings, data_notes=list(dict.fromkeys(notes))), warnings


def _unit_warnings(plan: Plan, setup: Setup) -> list[str]:
    discrete = discrete_problem(plan, setup, plan.all_cases[0])
    warnings = []
    if any(p.pod.inner_product == "h1" and p.run.model != "dns" for p in plan.points):
        warnings += advice.h1_warnings(discrete.space)
    if any("alpha_scale" in dict(point.run.options) for point in plan.points):
        warnings += advice.alpha_warnings(discrete.system())
    return warnings
