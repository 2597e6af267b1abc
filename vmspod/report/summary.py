"""The answer of a study: the best model for each r, what it saves, and what is good enough."""

from collections.abc import Sequence
from math import ceil

import pandas as pd

from vmspod.base.errors import VmspodError
from vmspod.keys import columns
from vmspod.report.chance import later_remarks, statistics_remarks, trajectory_remarks
from vmspod.report.judging import (
    TEST,
    distance_column,
    error_column,
    on_test_times,
    relative_column,
)
from vmspod.report.sweep import rom_keys
from vmspod.report.tables import markdown_text, to_markdown
from vmspod.report.verdict import (
    NO_BETTER,
    UNSTABLE_DNS,
    contenders,
    describe_model,
    judged_roms,
    verdict,
)
from vmspod.study.models import reported
from vmspod.study.plan import Plan

_MOST_ROWS = 30
_MOST_WARNINGS = 10
# The grid keys in which a case always agrees with its training cases. They decide a step's cost.
_DISCRETIZATION = ("refine", "degree", "scheme", "nonlinearity", "stabilization", "snapshot_every")
_MEASURES = {
    "error": "average L2 error against the exact solution",
    "error_dns": "average L2 distance from the DNS",
    "error_bound": "bound on the average L2 distance from the DNS",
    "error_projection": "average L2 projection error",
    "error_statistics": "mean and covariance over time",
}
_COSTS = (
    "`speed-up` is a DNS's time over that of one more case: its projection and its solve. "
    "`offline` is the time of the training DNS runs, the POD and any tuning. It has paid for "
    "itself after as many cases as `pays after` gives."
)
_RELATIVE = "`error_relative` is the distance from the DNS over the DNS's variation in time."
_PROJECTION = (
    "`error_projection` is the least distance from the DNS that these modes allow. An error near "
    "it needs a better basis, and one far above it a better model."
)
_STATISTICS = {
    "error_statistics": (
        "`error_statistics` is 0 for the DNS's statistics at any phase, and at least 1 for a "
        "steady field."
    ),
    "energy_ratio": "`energy_ratio` is the energy of the fluctuations over the DNS's.",
    "statistics_floor": "No ROM on these modes can beat the floor.",
    "statistics_halves": (
        "`statistics_halves` is the distance between the DNS's own halves: its training and test "
        "times, if it has both. A smaller difference is chance, so models that lie so near the "
        "best are all listed, and none wins."
    ),
}
_TEST_DATA = "An error that ends in `_test` is over the times that the basis has not seen."


def summary_text(
    plan: Plan, runs: pd.DataFrame, remarks: list[str], warnings: Sequence[str] = ()
) -> str:
    """Write the text of summary.md, from the rows of runs.csv.

    `remarks` are paragraphs to end with, and `warnings` are what the DNS runs have shown.
    """
    study = plan.study
    keys = plan.label_keys
    statistics = columns.telling_statistics(plan.quantity_kinds)
    if "extrema" in plan.measures:
        statistics = [*columns.EXTREMA, *statistics]
    dns = runs[runs["sweep"].isna()]
    roms = judged_roms(plan, runs)
    output = study.output
    parts = [f"# {markdown_text(study.name)}", *_warnings([*warnings, *plan.findings.warnings])]
    if study.has_equation:
        status = ["status"] if (dns["status"] != "ok").any() else []
        table = dns[[*keys, *status, "error", "seconds", *statistics]].dropna(axis=1, how="all")
        parts += ["The DNS:", _table(table, statistics)]

    sound = roms[roms["flaw"] != UNSTABLE_DNS]
    if len(sound) < len(roms):
        parts.append(
            f"No ROM is recommended where the DNS of its case, or of its basis, is unstable. That "
            f"leaves out {len(roms) - len(sound)} of the {len(roms)} runs."
        )
    error = error_column(sound, output.judge_by)
    measured = sound[sound[error].notna()]
    if error.startswith("error_statistics"):
        best = contenders(measured, keys, error)
        parts += _best_models(best, dns, keys, error)
        parts += statistics_remarks(best)
        parts += _quantities_of(best, keys, statistics)
    elif len(measured):
        best = measured.loc[measured.groupby([*keys, "r"])[error].idxmin()]
        parts += _best_models(best, dns, keys, error)
        parts += trajectory_remarks(measured, best, keys)
        parts += later_remarks(best)
        parts += _quantities_of(best, keys, statistics)
    if output.tolerance is not None:
        found = verdict(roms, keys, distance_column(sound), output.tolerance)
        parts.append(f"Tolerance {output.tolerance:g}: {found}")
    if output.relative_tolerance is not None:
        relative = relative_column(roms, output.judge_by)
        found = verdict(roms, keys, relative, output.relative_tolerance)
        parts.append(f"Relative tolerance {output.relative_tolerance:g}: {found}")

    parts += _runs_without_a_dns(sound, dns, keys, statistics)
    if study.dns.snapshots is not None:
        parts += _stalled_galerkin(runs, keys)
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


def _table(frame: pd.DataFrame, readings: Sequence[str] = ()) -> str:
    text = to_markdown(frame.head(_MOST_ROWS), readings)
    if len(frame) > _MOST_ROWS:
        text += f"\n\nAnd {len(frame) - _MOST_ROWS} more; see runs.csv."
    return text


def _warnings(warnings: list[str]) -> list[str]:
    paragraphs = [f"Warning: {markdown_text(text)}" for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        paragraphs.append(f"And {len(warnings) - _MOST_WARNINGS} more warnings.")
    return paragraphs


def _best_models(best: pd.DataFrame, dns: pd.DataFrame, keys: list[str], error: str) -> list[str]:
    """Write the paragraphs on the `best` run of each case and r, by the column `error`."""
    measure = error.removesuffix(TEST)
    own_keys = rom_keys(best)
    models = [describe_model(row, own_keys) for _, row in best.iterrows()]
    table = best[[*keys, "r"]].assign(model=models)
    errors = {measure: "", "error_relative": _RELATIVE}
    errors.setdefault("error_projection", _PROJECTION)
    if measure == "error_statistics":
        errors = _STATISTICS
        table["verdict"] = best["verdict"]
    notes = []
    for name, note in errors.items():
        if name in best and best[name].notna().any():
            column = on_test_times(best, name)
            table[column] = best[column]
            notes.append(note)

    useful = best[best["flaw"] == ""]
    if len(useful) and keys and dns["seconds"].notna().any():
        seconds = _median_seconds(useful, dns, keys).fillna(_likely_seconds(useful, dns, keys))
        costs = [_costs(row, seconds[index]) for index, row in useful.iterrows()]
        table = table.join(pd.DataFrame(costs, index=useful.index))
        notes.append(_COSTS)
    if (best["split"] == "test").any():
        table["split"] = best["split"]
    if error != measure:
        notes.append(_TEST_DATA)

    heading = "The best model for each r"
    if useful.empty:
        heading = f"Every model here is {NO_BETTER}. The nearest for each r"
    if best["flaw"].nunique() > 1:
        table["remark"] = best["flaw"]
    paragraphs = [f"{heading}, by its {_MEASURES[measure]}:", _table(table)]
    if any(notes):
        paragraphs.append(" ".join(filter(None, notes)))
    return paragraphs


def _quantities_of(best: pd.DataFrame, keys: list[str], statistics: list[str]) -> list[str]:
    if not statistics:
        return []
    labels = best["model"].map(reported().labels)
    table = best[[*keys, "r"]].assign(model=labels).join(best[statistics])
    return ["What these models give:", _table(table.dropna(axis=1, how="all"), statistics)]


def _likely_seconds(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Estimate for each of `roms` what a DNS of its case takes. `keys` tell the cases apart.

    The estimate comes from the DNS runs with the same mesh and settings, and if there are any,
    from those that also have the same dt.
    """
    settings = [key for key in keys if key in _DISCRETIZATION]
    seconds = _median_seconds(roms, dns, settings)
    if "dt" in keys:
        seconds = _median_seconds(roms, dns, [*settings, "dt"]).fillna(seconds)
    return seconds


def _median_seconds(roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Give each of `roms` the median time of the DNS runs that agree with it in `keys`, or NaN."""
    if not keys:
        return pd.Series(dns["seconds"].median(), index=roms.index)
    medians = dns.groupby(keys, as_index=False)["seconds"].median()
    return roms[keys].merge(medians, how="left")["seconds"].set_axis(roms.index)


def _costs(row: pd.Series, dns_seconds: float) -> dict[str, str]:
    """Work out what a ROM saves on one more case, and when that has paid for building it."""
    online = row["seconds"] + row["seconds_projection"]
    offline = row["seconds_offline"]
    pays = f"{ceil(offline / (dns_seconds - online)):,}" if online < dns_seconds else "never"
    return {
        "speed-up": _two_digits(dns_seconds / online),
        "offline": f"{_two_digits(offline)} s",
        "pays after": pays,
    }


def _two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:.2g}"


def _runs_without_a_dns(
    roms: pd.DataFrame, dns: pd.DataFrame, keys: list[str], statistics: list[str]
) -> list[str]:
    """Write the paragraphs on the runs with `reference: false`: their cost and their quantities."""
    predicted = roms[(roms["status"] == "ok") & roms["error_projection"].isna()]
    if predicted.empty:
        return []
    bounded = predicted["error_bound"].notna().sum()
    text = f"Runs with no DNS: {len(predicted)}, of which {bounded} have an `error_bound`."
    useful = predicted[predicted["flaw"] == ""]
    whose = "their speed-up"
    if len(useful) < len(predicted):
        text += (
            f" No speed-up is given for {len(predicted) - len(useful)} of them: in a case that has "
            f"a DNS, their model is {NO_BETTER}."
        )
        whose = "the others' speed-up"
    if len(useful) and dns["seconds"].notna().any():
        mean = useful[["seconds", "seconds_projection", "seconds_offline"]].mean()
        costs = _costs(mean, _likely_seconds(useful, dns, keys).mean())
        text += (
            f" With the interpolation or projection of each case counted, {whose} is "
            f"{costs['speed-up']}. Their offline stage, with any interpolant, took "
            f"{costs['offline']}; cases until it has paid: {costs['pays after']}."
        )
    if not statistics:
        return [text]
    ranges = predicted[statistics].dropna(axis=1, how="all").agg(["min", "max"])
    ranges.insert(0, "of these runs", ["the lowest", "the highest"])
    return [text, _table(ranges, statistics)]


def _stalled_galerkin(runs: pd.DataFrame, keys: list[str]) -> list[str]:
    """Explain why POD-G misses imported snapshots, if it does at the largest r of some case."""
    rows = runs[(runs["model"] == "galerkin") & runs["error_projection"].notna()].sort_values("r")
    rows = rows.groupby(keys).tail(1) if keys else rows.tail(1)
    is_far = (rows["error_dns"] > 5 * rows["error_projection"]) & (rows["error_relative"] > 0.01)
    stalled = rows[is_far | (rows["status"] == "diverged")]
    if stalled.empty:
        return []
    row = stalled.iloc[-1]
    outcome = f"is {row['error_dns']:.2g} from the snapshots"
    if row["status"] == "diverged":
        outcome = "diverges"
    return [
        f"At r = {row['r']:.0f} POD-G {outcome}, though its modes allow "
        f"{row['error_projection']:.2g}. It projects vmspod's finite element equations, but the "
        "snapshots solve another solver's discretization, and more modes do not make up for the "
        "difference. Check that `problem` has that solver's data. The models `calibrated`, `opinf` "
        "and `dmd` learn from the snapshots' own motion instead; give them `ridge: tuned`."
    ]


def _failures(roms: pd.DataFrame) -> list[str]:
    parts = []
    diverged = roms[roms["status"] == "diverged"]
    if len(diverged):
        parts.append(
            f"{len(diverged)} of {len(roms)} runs diverged; `status` marks them in runs.csv."
        )
    above = roms[roms["status"] == "above_rank"]
    if len(above):
        ranks = " or ".join(f"{rank:.0f}" for rank in sorted(above["rank"].unique()))
        parts.append(
            f"Warning: {len(above)} of {len(roms)} runs were left out, since their r is above the "
            f"rank of the snapshots, which is {ranks}; `status` marks them in runs.csv."
        )
    return parts
