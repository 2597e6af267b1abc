"""The answer of a study: the best model for each r, what it saves, and what is good enough."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmspod.base.errors import VmspodError
from vmspod.keys import columns
from vmspod.report.costs import DISCRETIZATION, costs_of_each, mean_costs
from vmspod.report.frames import probe_columns, sweep_of
from vmspod.report.judging import TEST, by_statistics, error_column, on_test_times, rival_keys
from vmspod.report.samples import (
    FAILURES,
    error_table,
    pools_of,
    spread_table,
    what_is_sampled,
    with_errors,
)
from vmspod.report.sweep import Sweep, rom_keys
from vmspod.report.tables import markdown_text, to_markdown
from vmspod.report.verdict import (
    FLAW,
    NO_BETTER,
    UNSTABLE_DNS,
    VERDICT,
    contenders,
    describe_model,
    judged_roms,
    verdict,
)
from vmspod.rom.phase import UNSETTLED
from vmspod.study.models import reported
from vmspod.study.plan import Plan

_MOST_ROWS = 30
_MOST_SAMPLED_DNS = 8  # more are summed up, since nobody chose their values
_MOST_WARNINGS = 10
_MEASURES = {
    "error": "average L2 error against the exact solution",
    "error_dns": "average L2 distance from the DNS",
    "error_relative": "largest relative error of a field",
    "error_bound": "bound on the average L2 distance from the DNS",
    "error_projection": "average L2 projection error",
    "error_statistics": "mean and covariance over time",
}
# The errors that stand beside the one that ranks, and what the columns mean
_BESIDE_A_DISTANCE = ["error_relative", "error_projection"]
_BESIDE_STATISTICS = ["energy_ratio", "statistics_floor", "statistics_halves"]
_MEANINGS = {
    "error_relative": "`error_relative` is the distance from the DNS over the DNS's variation.",
    "error_projection": "`error_projection` is the least distance that these modes allow.",
    "error_statistics": "`error_statistics` ignores the phase. A steady field has at least 1.",
    "energy_ratio": "`energy_ratio` is the energy of the fluctuations over the DNS's.",
    "statistics_floor": "No ROM on these modes can beat the floor.",
    "statistics_halves": "A difference below `statistics_halves`, the DNS's scatter, is chance.",
}
_PROJECTION_OF_FIELDS = (
    "`error_projection` is that of the state on these modes that is nearest in all fields together."
)
_FLOOR_OF_FIELDS = "The floor is that of all fields together, so a ROM may beat it in each of them."
_STEADY_RELATIVE = (
    "`error_relative` is the distance from the DNS over the training states' mean distance from "
    "their mean."
)
_TEST_DATA = "An error that ends in `_test` is over the times that the basis has not seen."
_SPEED_UP = "`speed-up` is a DNS's time over that of one more case."
_COSTS = (
    f"{_SPEED_UP} `offline time` is that of the training, and `pays after` the number of cases "
    "that make up for it."
)
_STEP_ERROR = "`error_dt` estimates the DNS's own `error_relative` from its time step."


def summary_text(
    plan: Plan, runs: pd.DataFrame, remarks: list[str], warnings: Sequence[str] = ()
) -> str:
    """Write the text of summary.md, from the rows of runs.csv.

    `remarks` are paragraphs to end with, and `warnings` are what the DNS runs have shown.
    """
    study = plan.study
    keys = plan.label_keys
    statistics = columns.telling_statistics(plan.quantity_kinds, plan.is_steady)
    if plan.is_steady:
        statistics += probe_columns(plan)
    if "extrema" in plan.measures:
        statistics = [*columns.extrema(plan.fields), *statistics]
    dns = runs[runs["sweep"].isna()]
    roms = judged_roms(plan, runs)
    output = study.output
    parts = [f"# {markdown_text(study.name)}", *_warnings([*warnings, *plan.findings.warnings])]
    if study.has_equation or statistics:
        parts += _dns_runs(plan, dns, statistics)

    sound = roms[roms[FLAW] != UNSTABLE_DNS]
    if len(sound) < len(roms):
        parts.append(
            f"No ROM is recommended where the DNS of its case, or of its basis, is unstable. That "
            f"leaves out {len(roms) - len(sound)} of the {len(roms)} runs."
        )
    listed = _not_sampled(sound)
    best = [_best(some, keys) for _, some in listed.groupby(by_statistics(listed))]
    best = [some for some in best if len(some)]
    for some in best:
        parts += _best_models(some, dns, plan)
    if best:
        parts += _quantities_of(pd.concat(best), keys, statistics)
    for name in filter(plan.samples, plan.sweeps):
        sweep = sweep_of(plan, runs, name)
        rows = pd.concat([sweep.rows[sweep.rows["model"] == "dns"], sound[sound["sweep"] == name]])
        parts += _sampled_sweep(replace(sweep, rows=rows), dns, keys)
    if output.tolerance is not None:
        found = verdict(roms, keys, output.tolerance, relative=False)
        parts.append(f"Tolerance {output.tolerance:.10g}: {found.text}")
    if output.relative_tolerance is not None:
        found = verdict(roms, keys, output.relative_tolerance, relative=True)
        parts.append(f"Relative tolerance {output.relative_tolerance:.10g}: {found.text}")

    predicted = list(dict.fromkeys(statistics + probe_columns(plan)))
    parts += _runs_without_a_dns(sound, dns, plan, predicted)
    parts += _validation(plan, sound, statistics)
    parts += _failures(roms)
    parts += remarks
    if (roms["model"] != "pod").any():
        parts.append("![Error against cost](figures/cost.png)")
    return "\n\n".join(parts) + "\n"


def check_some_rom_ran(runs: pd.DataFrame) -> None:
    """Raise if the study sweeps ROMs, and each has more modes than its basis."""
    roms = runs[runs["model"] != "dns"]
    if len(roms) and (roms["status"] == "above_rank").all():
        first = roms.loc[roms["r"].idxmin()]
        advice = "Lower r"
        if not first["rank"]:
            advice = "But for their Dirichlet data, the snapshots do not vary"
        raise VmspodError(
            f"r: {first['r']} is above the rank of the snapshots, which is {first['rank']:.0f}, "
            f"so no ROM can run. {advice}; the DNS and POD stay cached"
        )


def _table(frame: pd.DataFrame, readings: Sequence[str] = (), whole: str = "runs.csv") -> str:
    text = to_markdown(frame.head(_MOST_ROWS), readings)
    if len(frame) > _MOST_ROWS:
        text += f"\n\nAnd {len(frame) - _MOST_ROWS} more; see {whole}."
    return text


def _warnings(warnings: list[str]) -> list[str]:
    paragraphs = [f"Warning: {markdown_text(text)}" for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        paragraphs.append(f"And {len(warnings) - _MOST_WARNINGS} more warnings.")
    return paragraphs


def _dns_runs(plan: Plan, dns: pd.DataFrame, statistics: list[str]) -> list[str]:
    """Write the paragraphs on the rows `dns`, which are those of `plan.cases`."""
    status = ["status"] if (dns["status"] != "ok").any() else []
    errors = list(columns.of_each_field("error", plan.fields).values()) or ["error"]
    names = [*plan.label_keys, *status, *errors, "error_dt", "seconds", *statistics]
    table = dns.reindex(columns=names).dropna(axis=1, how="all")
    notes = [_STEP_ERROR] if "error_dt" in table else []
    samples: list[object] = [grid.sample for grid in plan.study.pod.train or []]
    samples += [
        plan.samples(name)
        for name in plan.sweeps
        if any(point.reference for point in plan.sweeps[name])
    ]
    if len(table) > _MOST_SAMPLED_DNS and any(samples):
        return [*_many_dns_runs(table, statistics), *notes]
    shortened = [case for case in plan.cases if case.end_time and not case.imported]
    if shortened and shortened[0].clock.end < plan.points[0].case.clock.end:
        ends = [f"t = {case.clock.end:.10g}" for case in plan.cases]
        table.insert(len(plan.label_keys), "ends at", ends)
        notes.append(
            f"A DNS that only trains a basis ends at t = {shortened[0].clock.end:.10g}, and so "
            "does what its row measures. Its `seconds` are scaled to the end time, so speed-ups "
            "are estimates."
        )
    return ["The DNS:", _table(table, statistics), *notes]


def _many_dns_runs(table: pd.DataFrame, statistics: list[str]) -> list[str]:
    """Sum up the `table` of the DNS runs by the range of each of its numbers."""
    heading = f"The DNS, in {len(table):,} cases, which runs.csv lists"
    unstable = int((table["status"] != "ok").sum()) if "status" in table else 0
    if unstable:
        heading += f". Its `status` marks the {unstable:,} that are unstable"
    if 0 < unstable < len(table):
        table, heading = table[table["status"] == "ok"], f"{heading}. The others"
    numbers = table.select_dtypes("number")
    if "eps" in numbers and numbers["eps"].nunique() == 1:
        numbers = numbers.drop(columns="eps")
    ranges = numbers.agg(["min", "median", "max"])
    ranges.insert(0, "over the cases", ["the lowest", "the median", "the highest"])
    return [f"{heading}:", _table(ranges, statistics)]


def _meanings(is_steady: bool, fields: list[str]) -> dict[str, str]:
    """Return the note that explains each column of errors, if it needs one."""
    meanings = _MEANINGS | ({"error_relative": _STEADY_RELATIVE} if is_steady else {})
    together = {"error_projection": _PROJECTION_OF_FIELDS, "statistics_floor": _FLOOR_OF_FIELDS}
    return meanings | (together if fields[1:] else {})


def _not_sampled(roms: pd.DataFrame) -> pd.DataFrame:
    return roms[roms["sample"].isna()] if "sample" in roms else roms


def _sampled_sweep(sweep: Sweep, dns: pd.DataFrame, keys: list[str]) -> list[str]:
    """Write the paragraphs on a sampled `sweep`: its errors, and the spread of its outputs."""
    if sweep.rows.empty:
        return []
    pools = pools_of(sweep)
    whole = "the sweep's table"
    parts = []
    measured = with_errors(sweep, pools) if sweep.error != "error_bound" else []
    if measured:
        table = _with_labels(error_table(sweep, measured).frame)
        speed_ups = {
            index: mean_costs(pool.rows, dns, keys)["speed-up"]
            for index, pool in enumerate(measured)
            if pool.is_compared and pool.keys["model"] != "pod" and (pool.rows[FLAW] == "").all()
        }
        meanings = _meanings(sweep.is_steady, sweep.fields)
        explained = [name for name in _MEANINGS if any(name in column for column in table)]
        notes = [meanings[name] for name in explained]
        if speed_ups and dns["seconds"].notna().any():
            table["speed-up"] = pd.Series(speed_ups)
            notes.append(_SPEED_UP)
        if sweep.error.endswith(TEST):
            notes.append(_TEST_DATA)
        parts += [
            "The mean and the worst error over them:",
            _table(table, (), whole),
            " ".join(notes),
        ]
    spread = spread_table(sweep, pools).frame
    if len(spread):
        failed = {"diverged": "diverged", "unstable": "are unstable"}
        words = [failed[status] for status, column in FAILURES.items() if column in spread]
        left_out = f", without the runs that {' or '.join(words)}" if words else ""
        parts += [
            f"The outputs over them{left_out}:",
            _table(_with_labels(spread), sweep.readings, whole),
        ]
    if not parts:
        return []
    heading = markdown_text(f"The sweep {sweep.name}. {what_is_sampled(sweep)}")
    return list(filter(None, [f"{heading} {parts[0]}", *parts[1:]]))


def _with_labels(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(model=table["model"].map(reported().labels))


def _best(roms: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Select the best of `roms` for each case and r. They must all be judged alike."""
    error = error_column(roms)
    measured = roms[roms[error].notna()]
    group = rival_keys(roms, keys)
    if by_statistics(roms).any():
        return contenders(measured, group, error)
    return measured.loc[measured.groupby(group, dropna=False)[error].idxmin()]


def _best_models(best: pd.DataFrame, dns: pd.DataFrame, plan: Plan) -> list[str]:
    """Write the paragraphs on the `best` runs, which are all judged alike."""
    keys = plan.label_keys
    error = error_column(best)
    measure = error.removesuffix(TEST)
    is_statistical = by_statistics(best).any()
    group = rival_keys(best, keys)
    own_keys = [key for key in rom_keys(best) if key not in group]
    table = best[group].assign(model=[describe_model(row, own_keys) for _, row in best.iterrows()])
    if is_statistical:
        table[VERDICT] = best[VERDICT]
    notes = []
    fields = columns.fields_in(best)
    meanings = _meanings(plan.is_steady, fields)
    beside = _BESIDE_STATISTICS if is_statistical else _BESIDE_A_DISTANCE
    if measure == "error_relative":  # a projection error has units, so it needs its like beside it
        beside = ["error_dns", *beside]
    for name in dict.fromkeys([measure, *beside]):
        column = on_test_times(best, name)
        if best[column].notna().any():
            own = columns.of_each_field(column, fields).values()
            table = table.join(best[[each for each in own if each in best] or [column]])
            notes.append(meanings.get(name, ""))
    if error != measure:
        notes.append(_TEST_DATA)

    useful = best[best[FLAW] == ""]
    if len(useful) and keys and dns["seconds"].notna().any():
        table = table.join(costs_of_each(useful, dns, keys))
        notes.append(_COSTS)
    if (best["split"] == "test").any():
        table["split"] = best["split"]
    if best[FLAW].nunique() > 1:
        table[FLAW] = best[FLAW]

    heading = "The best model for each r"
    if useful.empty:
        heading = f"Every model here is {NO_BETTER}. The nearest for each r"
    if is_statistical and plan.judge_by == "auto":
        heading = f"In these cases no ROM keeps the DNS's phase. {heading}"
    words = _MEASURES[measure].removeprefix("average " if plan.is_steady else "")
    paragraphs = [f"{heading}, by its {words}:", _table(table)]
    paragraphs.append(" ".join(filter(None, notes)))
    if is_statistical and best["statistics_halves"].max() >= UNSETTLED:
        paragraphs.append(
            "Warning: the DNS has not settled, so its statistics cannot rank the models. Begin "
            "after the transient with `dns.start_time`, or run for longer."
        )
    return list(filter(None, paragraphs))


def _quantities_of(best: pd.DataFrame, keys: list[str], statistics: list[str]) -> list[str]:
    if best[statistics].isna().all(axis=None):
        return []
    labels = best["model"].map(reported().labels)
    table = best[rival_keys(best, keys)].assign(model=labels).join(best[statistics])
    return ["What these models give:", _table(table.dropna(axis=1, how="all"), statistics)]


def _runs_without_a_dns(
    roms: pd.DataFrame, dns: pd.DataFrame, plan: Plan, statistics: list[str]
) -> list[str]:
    """Write the paragraphs on the runs with `reference: false`: their cost and their quantities."""
    predicted = roms[(roms["status"] == "ok") & roms["error_projection"].isna()]
    if predicted.empty:
        return []
    bounded = predicted["error_bound"].notna().sum()
    bounds = "" if plan.is_steady else f", of which {bounded} have an `error_bound`"
    text = f"Runs with no DNS: {len(predicted)}{bounds}."
    useful = predicted[predicted[FLAW] == ""]
    whose = "their speed-up"
    if len(useful) < len(predicted):
        text += (
            f" No speed-up is given for {len(predicted) - len(useful)} of them: in a case that has "
            f"a DNS, their model is {NO_BETTER}."
        )
        whose = "the others' speed-up"
    if len(useful) and dns["seconds"].notna().any():
        costs = mean_costs(useful, dns, plan.label_keys)
        text += (
            f" With the interpolation or projection of each case counted, {whose} is "
            f"{costs['speed-up']}. Their offline stage, with any interpolant, took "
            f"{costs['offline time']}; cases until it has paid: {costs['pays after']}."
        )
    listed = _not_sampled(predicted)
    if not statistics or listed.empty:
        return [text]
    ranges = listed.reindex(columns=statistics).dropna(axis=1, how="all").agg(["min", "max"])
    which = "of these runs" if len(listed) == len(predicted) else "of those not sampled"
    ranges.insert(0, which, ["the lowest", "the highest"])
    return [text, _table(ranges, statistics)]


def _validation(plan: Plan, roms: pd.DataFrame, statistics: list[str]) -> list[str]:
    """Write the paragraphs on each ROM's errors in validation, and quote predictions with them."""
    mean, worst = columns.VALIDATION_ERRORS
    if mean not in roms or roms[mean].isna().all():
        return []
    rows = roms[roms[mean].notna()]
    of_fields = list(columns.of_each_field(mean, plan.fields).values()) or [mean]
    of_quantities = [columns.validation_of(name) for name in plan.quantities]
    of_bases = [key for key in plan.label_keys if key in DISCRETIZATION]
    if plan.grids.trains_each_eps and len({case.eps for case in plan.cases}) > 1:
        of_bases.insert(0, "eps")

    def table(some: pd.DataFrame, keys: list[str], names: list[str]) -> str:
        own_keys = rom_keys(rows)
        some = some.drop_duplicates([*keys, "model", "r", *own_keys])
        named = some[keys].assign(model=[describe_model(r, own_keys) for _, r in some.iterrows()])
        return _table(named.join(some.reindex(columns=["r", *names])), statistics)

    notes = [
        "These are estimates, and no bounds. Within the training ranges the errors are usually "
        "smaller, since a case at an edge is extrapolated here. Outside, they can be far larger."
    ]
    if of_quantities:
        notes.append("`NAME_validation` is the root mean square error of a quantity.")
    if np.isinf(rows[mean]).any():
        fault = "found no steady state" if plan.is_steady else "diverged"
        notes.append(f"An infinite error means that the model {fault} in some case.")
    if rows["tuned"].notna().any():
        notes.append("Tuned keys keep the values that all training cases gave them.")
    parts = [
        "Validation, in which each training case is predicted by a basis that has not seen it:",
        table(rows, of_bases, [*of_fields, worst, *of_quantities]),
        " ".join(notes),
    ]
    predicted = _not_sampled(rows[(rows["status"] == "ok") & rows["error_projection"].isna()])
    if len(predicted):
        names = [*statistics, *of_quantities, mean]
        names += ["extrapolates"] if predicted["extrapolates"].any() else []
        parts += ["The predictions, with those errors:", table(predicted, plan.label_keys, names)]
    return parts


def _failures(roms: pd.DataFrame) -> list[str]:
    parts = []
    for status, fault in {"diverged": "diverged", "unstable": "found no steady state"}.items():
        if count := (roms["status"] == status).sum():
            parts.append(f"{count} of {len(roms)} runs {fault}; `status` marks them in runs.csv.")
    above = roms[roms["status"] == "above_rank"]
    if len(above):
        ranks = " or ".join(f"{rank:.0f}" for rank in sorted(above["rank"].unique()))
        parts.append(
            f"Warning: {len(above)} of {len(roms)} runs were left out, since their r is above the "
            f"rank of the snapshots, which is {ranks}; `status` marks them in runs.csv."
        )
    return parts
