"""The stores of a study as data frames."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from vmspod.planning.jobs import Jobs
from vmspod.storage.store import Store
from vmspod.study import columns
from vmspod.study.grid import Case, Point, Run


def runs_frame(jobs: Jobs, sweep: str | None = None) -> pd.DataFrame:
    """The rows of runs.csv: a DNS row for each case, then all sweeps or just one."""
    plan = jobs.plan
    sweeps = plan.sweeps if sweep is None else {sweep: plan.sweeps[sweep]}
    cases = plan.cases if sweep is None else cases_of(sweeps[sweep])
    results = {Point(case, Run("dns")): [_dns_results(jobs, case)] for case in cases}
    listed: list[tuple[str | None, Point]] = [(None, point) for point in results]
    listed += [(name, point) for name, points in sweeps.items() for point in points]
    for batch in jobs.batches_with([point for _, point in listed]):
        for row in batch_results(Store(jobs.path(batch))):
            results.setdefault(batch[int(row["point"])], []).append(row)

    splits = {c: "training" if plan.is_training(c) else "test" for c in {p.case for p in results}}
    seconds = cache(lambda job: Store(jobs.path(job)).attributes.get("seconds", 0.0))

    def offline(case: Case, run: Run) -> float:
        """What comes before the first case: the training DNS runs, the POD, and any tuning."""
        training = plan.training(case)
        needed: list[Any] = [*training.cases, training]
        if run.tuned:
            search = jobs.search(Point(case, run))
            needed += [*jobs.needs(search), search]
        return float(sum(map(seconds, needed)))

    rows = [
        point.values
        | dict.fromkeys(point.run.tuned, np.nan)  # a run above the rank has no tuned values
        | {"sweep": name, "split": splits[point.case], "tuned": " ".join(point.run.tuned) or None}
        | {
            "h": plan.facts.h[point.case.refine],
            "status": _status(row),
            "seconds_offline": offline(point.case, point.run)
            if "seconds_projection" in row
            else None,
        }
        | row
        for name, point in listed
        for row in results.get(point, [])
    ]
    return _in_order(pd.DataFrame(rows), jobs)


def _status(row: dict[str, float]) -> str:
    return next((status for status in ("above_rank", "diverged") if row.get(status)), "ok")


def cases_of(points: list[Point]) -> list[Case]:
    return list(dict.fromkeys(point.case for point in points if point.reference))


def batch_results(store: Store) -> list[dict[str, float]]:
    names = store.attributes["columns"]
    return [
        {name: value for name, value in zip(names, row, strict=True) if value == value}
        for row in store.read("results").tolist()
    ]


def spectrum_frame(jobs: Jobs) -> pd.DataFrame:
    """A key in which the training cases of a basis differ is empty."""
    plan, frames = jobs.plan, []
    for training in plan.trainings:
        eigenvalues = Store(jobs.path(training)).read("eigenvalues")
        values = {key: {case.values[key] for case in training.cases} for key in plan.case_keys}
        labels = {key: min(some) if len(some) == 1 else np.nan for key, some in values.items()}
        modes = {"mode": np.arange(1, len(eigenvalues) + 1), "eigenvalue": eigenvalues}
        frames.append(pd.DataFrame({"eps": np.nan} | modes | labels))
    return without_equation_keys(pd.concat(frames, ignore_index=True), jobs)


def without_equation_keys(frame: pd.DataFrame, jobs: Jobs) -> pd.DataFrame:
    return frame if jobs.plan.study.has_equation else frame.assign(eps=np.nan)


def _dns_results(jobs: Jobs, case: Case) -> dict[str, Any]:
    results = {"seconds": Store(jobs.path(case)).attributes.get("seconds", np.nan)}
    if jobs.plan.study.problem.exact is not None:
        results["error"] = Store(jobs.path(jobs.reductions[case, True])).read("errors").mean()
    return results


def _in_order(frame: pd.DataFrame, jobs: Jobs) -> pd.DataFrame:
    keys = jobs.plan.case_keys
    unused = jobs.plan.cases[0].values.keys() - {*keys}
    unused |= {"point", "diverged", "above_rank", *["h"] * ("refine" not in keys)}
    if not jobs.plan.names_mean_term:
        unused.add("mean_term")
    optional = [name for name in [*columns.OPTIONS, *columns.WHERE_THEY_APPLY] if name in frame]
    names = dict.fromkeys([*columns.ALWAYS, *keys, *optional, *columns.LAST, *frame.columns])
    frame = frame.reindex(columns=[name for name in names if name not in unused])
    types = {name: "Int64" for name in columns.INTEGERS if name in frame}
    return without_equation_keys(
        frame.astype(types | {"tuned": object, "sweep": object, "seconds_offline": float}), jobs
    )
