"""The runs of `dns.solver`, which come before all other planning.

Until they are done, a study has no mesh and no times, and its plan holds nothing but these runs.
Each leaves a store. From then on, the study is one that imports those stores.

Files outside the template, and the solver's version, are not watched. A change of what is imported,
such as `dns.field`, repeats only the import, unless the copy has been pruned.
"""

import os
from dataclasses import replace
from pathlib import Path, PurePath

from tabulate import tabulate

from vmspod.api.case import Case
from vmspod.api.examination import examined
from vmspod.api.imported import Origin, field_names, settled
from vmspod.api.problem import Problem, mesh_of_snapshots
from vmspod.api.problem_checks import check_dimension
from vmspod.api.solver.template import Template, spelt, words_in
from vmspod.base.copies import FOLDER, all_copies, case_of, finished_copies
from vmspod.base.digests import NUMERICS, digest
from vmspod.base.errors import VmspodError, about, counted, described
from vmspod.base.inventory import megabytes
from vmspod.base.store import Store
from vmspod.dns.quantities import facets_or_cells
from vmspod.keys.formulas import stated_dimension
from vmspod.keys.schema import Solver
from vmspod.study.checks import check_points, check_study_keys
from vmspod.study.plan import Findings, Plan
from vmspod.study.schema import Study


def solver_of(study: Study) -> Solver:
    assert study.dns.solver is not None
    return study.dns.solver


def store_of(plan: Plan, run: str) -> Path:
    return plan.cache / FOLDER / f"{run}.zarr"


def missing_runs(plan: Plan) -> list[str]:
    return [run for run in plan.findings.solver_runs if not store_of(plan, run).exists()]


def describe_runs(plan: Plan, rest: str) -> str:
    """Describe the solver's runs for `vmspod check`, and add the `rest` if that is known yet."""
    rows = []
    for run, values in plan.findings.solver_runs.items():
        store = store_of(plan, run)
        copies = [each for each in all_copies(plan.cache) if case_of(each.stem) == case_of(run)]
        state = "imported" if store.exists() else "begun" if copies else "to do"
        case = described(values)
        rows.append([case or "the only one", state, sum(map(megabytes, copies))])
    table = tabulate(rows, ["solver run", "state", "copy (MB)"], floatfmt=".1f")
    rest = rest or (
        f"{plan.source} is a valid study so far. What depends on the mesh and the times is "
        "checked once the solver has written them."
    )
    return (
        f"{plan.findings.solver_note}\n\n{table}\n\nThe copies are in {plan.cache / FOLDER}, and "
        f"`vmspod cache prune --solver-runs` frees those that are imported.\n\n{rest}"
    )


class SolverRuns:
    """The runs that a study needs from its solver, before its mesh and times are known.

    A run is named by the values that the solver gets, a digest of the template and the command,
    and a digest of what is imported. The ranks and the window of times are no part of it.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        study = plan.study
        solver = solver_of(study)
        _check_keys(study)
        with about("dns.solver.folder"):
            if plan.cache.resolve().is_relative_to((plan.folder / solver.folder).resolve()):
                raise VmspodError("it holds results/ too. Give the case a folder of its own")
            self._template = template = Template(plan.folder / solver.folder)
            words = template.words | words_in(solver.command.encode())
        names = sorted(words & {"eps", *plan.cases[0].values})
        _check_cases(plan, names)
        if names:
            with about("dns.solver.folder"):
                template.check_has_no_run(str(study.dns.snapshots), study.dns.field_names, names)
        if solver.ranks > 1 and not words & {"launcher", "ranks"}:
            raise VmspodError(
                f"dns.solver.ranks: it is {solver.ranks}, but neither the command nor the template "
                "has @launcher@ or @ranks@"
            )

        problem = study.problem
        mesh = plan.inputs.get("problem.mesh") or (problem.mesh and problem.mesh.model_dump())
        dimension = stated_dimension(problem, study.output)
        imported = [study.dns.snapshots, study.dns.field, mesh, problem.equation, dimension]
        imported += ["steady"] if problem.steady else []  # of which the store has one state
        start = [
            *(f"{name}{{{name}}}" for name in names),
            digest([template.digest, solver.command]),
        ]
        values = [_named_values(case, names) for case in plan.cases]

        def named(imported: list[object]) -> tuple[str, dict[str, dict[str, float]]]:
            pattern = "_".join([*start, digest([NUMERICS, imported])[:8]])
            return pattern, {
                pattern.format_map({k: spelt(x) for k, x in v.items()}): v for v in values
            }

        self._pattern, self._runs = named([*imported])
        self._keeps_cells = False
        if not problem.has_equation and problem.mesh is None:
            pattern, runs = named([*imported, "as written"])
            self._keeps_cells = not any(map(self._is_needed, self._runs, runs))
            if self._keeps_cells:
                self._pattern, self._runs = pattern, runs

    def _is_needed(self, at_vertices: str, as_written: str) -> bool:
        """Return True if the store `at_vertices` of a run must be used, and so those of all.

        An earlier release, or a study with an equation, has left such a store. If it averaged
        values on cells, they are imported again `as_written`, unless that would take another run of
        the solver.
        """
        store = store_of(self._plan, at_vertices)
        if not store.exists() or store_of(self._plan, as_written).exists():
            return False
        return not (finished_copies(store) and _is_averaged(store))

    @property
    def are_done(self) -> bool:
        return all(store_of(self._plan, run).exists() for run in self._runs)

    def added_to(self, findings: Findings) -> Findings:
        solver = solver_of(self._plan.study)
        note = (
            f"This study runs a program, with all your rights: `{solver.command.strip()}`, on "
            f"{counted(solver.ranks, 'rank')}, in a copy of {solver.folder} for each case."
        )
        warnings = list(findings.warnings)
        problem = self._plan.study.problem
        if not (self._keeps_cells or problem.has_equation or problem.mesh):
            stores = [store_of(self._plan, run) for run in self._runs]
            if any(store.exists() and _is_averaged(store) for store in stores):
                alike = store_of(self._plan, "*" + "_".join(self._pattern.split("_")[-2:]))
                warnings.append(
                    "dns.solver: its runs were imported as averages at the vertices, and their "
                    "copies are gone. To have the cells' own values, delete "
                    f"{alike}, and the solver runs again"
                )
        return replace(
            findings,
            solver_runs=self._runs,
            solver_keeps_cells=self._keeps_cells,
            solver_note=note,
            warnings=warnings,
        )

    def pending_plan(self) -> Plan:
        """Plan the runs alone, and check all that can be checked before they are paid for."""
        plan = self._plan
        check_study_keys(plan.study)
        dimension = stated_dimension(plan.study.problem, plan.study.output)
        if dimension is not None:
            check_dimension(plan.study.problem, dimension)
        # Which of the fields are vectors is not known yet.
        fields = dict.fromkeys(field_names(plan.study.problem, plan.study.dns.field), 1)
        check_points(plan.with_findings(layout=fields))
        if plan.study.problem.mesh is not None:
            _check_on_the_mesh(plan)
        check_on_a_finished_run(replace(plan, findings=self.added_to(plan.findings)))
        inputs = plan.inputs | {"dns.solver": [self._template.digest]}
        name = digest([plan.study.model_dump(), inputs, plan.source, self._pattern])
        return replace(plan, findings=self.added_to(plan.findings), inputs=inputs, digest=name)

    def as_imports(self) -> Study:
        """Return the study that imports the stores of the finished runs."""
        plan = self._plan
        stores = [Store(store_of(plan, run)) for run in self._runs]
        if plan.study.problem.end_time is None:
            _check_ends(stores)
        path = store_of(plan, self._pattern).resolve() / "zarr.json"
        snapshots = os.path.relpath(path, plan.folder.resolve())
        return plan.study.updated("dns", snapshots=snapshots, solver=None)


def _is_averaged(store: Path) -> bool:
    return bool(Store(store).attributes["series"]["is_averaged"])


def _check_on_the_mesh(plan: Plan) -> None:
    """Raise if a formula, a part or a probe does not suit `problem.mesh`. This needs no run."""
    problem = plan.problem
    problem.check_size(0)
    problem.check()
    problem.check_outputs(problem.space(0, 1, 1))
    for name, quantity in problem.output.quantities.items():
        part = getattr(quantity, quantity.kind)
        if isinstance(part, str):
            with about(f"output.quantities.{name}"):
                facets_or_cells(part, problem.domain(0))
    if plan.study.has_equation:
        plan.cases[0].system()


def check_on_a_finished_run(plan: Plan) -> None:
    """If some run of a pending `plan` is done, check its case, so that a fault costs no others."""
    runs = plan.findings.solver_runs
    done = next((run for run in runs if store_of(plan, run).exists()), None)
    if done is None:
        return
    study, names = plan.study, list(runs[done])
    case = next(case for case in plan.cases if _named_values(case, names) == runs[done])
    path = str(store_of(plan, done).resolve() / "zarr.json")
    keys = study.problem.model_copy(update={"mesh": study.problem.mesh or mesh_of_snapshots(path)})
    problem = Problem.of(keys, study.output, plan.folder)
    problem = problem.with_cells_of([Path(path)], study.dns.field_names)
    problem.check()
    dns = study.dns.model_copy(update={"snapshots": path, "solver": None})
    (rows,), _ = settled([Origin(problem, dns, case.values)])
    examined(rows.case, rows)


def _check_keys(study: Study) -> None:
    if study.dns.snapshots is None:
        raise VmspodError("dns.snapshots: give the path of what the solver writes, in its folder")
    path = PurePath(study.dns.snapshots)
    if path.is_absolute() or ".." in path.parts:
        raise VmspodError(f"dns.snapshots: {path} must lie in the copy of dns.solver.folder")
    if study.problem.mesh is None:
        mesh_of_snapshots(str(path))  # which raises if they can have none
    for name in {"ranks", "launcher"} & study.problem.parameters.keys():
        raise VmspodError(f"problem.parameters.{name}: @{name}@ is taken; choose another name")


def _named_values(case: Case, names: list[str]) -> dict[str, float]:
    """Return the values `names` of `case`. They may include an eps that is a formula."""
    values = {"eps": case.eps, **case.values}
    return {name: values[name] for name in names}


def _check_cases(plan: Plan, names: list[str]) -> None:
    """Raise if the solver could not tell two cases apart."""
    seen: dict[tuple[float, ...], Case] = {}
    for case in plan.cases:
        other = seen.setdefault(tuple(_named_values(case, names).values()), case)
        if case == other and not case.refine:
            continue
        unused = [name for name, value in case.values.items() if value != other.values[name]]
        if unused:
            raise VmspodError(
                f"dns.solver: the cases differ in {unused[0]}, but neither the command nor the "
                f"template has @{unused[0]}@"
            )
        keys = [key for key, value in case.settings.items() if value != other.settings[key]]
        key = "refine" if case.refine else next(iter(keys), "dt")
        raise VmspodError(
            f"dns.solver: a grid sets {key}, which the solver is not told. It gets eps and the "
            "parameters alone"
        )


def _check_ends(stores: list[Store]) -> None:
    """Raise if a run with no time to reach is shorter than another, and so was cut short."""
    ends = {}
    for store in stores:
        if not store.attributes["reached_its_end"]:
            count = store.attributes["series"]["count"]
            times = store.read("time") if "time" in store.names else range(count)
            ends[store.path] = (times[-1], times[-1] - times[max(count - 2, 0)], count)
    for path, (end, gap, count) in ends.items():
        if any(other - end > 0.999 * gap for other, _, _ in ends.values()):
            raise VmspodError(
                f"dns.solver: the run in {path} ends before another, after {count} snapshots. Set "
                "problem.end_time to a time that all must reach. If that run falls short of it, "
                "delete its store, and the solver is started again"
            )
