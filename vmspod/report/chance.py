"""What the summary must add about chance, a lost phase and a ROM that has died."""

import pandas as pd

from vmspod.report.judging import on_test_times
from vmspod.report.sweep import rom_keys
from vmspod.report.verdict import NO_BETTER, describe_model
from vmspod.study.plan import spelt

_MOST_REMARKS = 5
_ASTRAY = 0.5  # an error_relative from which on a run no longer follows its DNS
_SETTLED = 0.01  # one below which a run has found the state in which its DNS comes to rest
# An error of amplitude or shape makes error_statistics about as large as error_relative. If it is
# below this share of that, most of the error is one of phase.
_BY_PHASE = 0.7
_DEAD = 0.5  # of the energy that the modes could hold
_UNSETTLED = 1.0  # between the DNS's halves, which a steady field is from the DNS too


def statistics_remarks(best: pd.DataFrame) -> list[str]:
    """A warning if the statistics by which the `best` runs were chosen are those of a transient."""
    drift = best["statistics_halves"].max()
    if not drift >= _UNSETTLED:
        return []
    return [
        f"Warning: the DNS has not settled. Its halves are up to {drift:.2g} apart, which is more "
        "than it fluctuates, so its statistics cannot rank the models. Begin after the transient "
        "with `dns.start_time`, run for longer, or set `output.judge_by: trajectory`."
    ]


def trajectory_remarks(roms: pd.DataFrame, best: pd.DataFrame, keys: list[str]) -> list[str]:
    """Paragraphs on where the ranking by distance misleads. `best` has the runs that lead it."""
    if "error_statistics" not in roms:
        return []
    names = ("error_relative", "error_statistics", "energy_ratio", "statistics_floor")
    roms = roms.assign(**{name: roms[on_test_times(roms, name)] for name in names})
    best = roms.loc[best.index]
    groups = roms.groupby([*keys, "r"]).ngroup()
    findings = []
    for index, first in best[best["error_relative"] > _ASTRAY].iterrows():
        rivals = roms[groups == groups[index]].dropna(subset="error_statistics")
        finding = _finding(first, rivals) if index in rivals.index else ""
        if finding:
            varied = [key for key in keys if roms[key].nunique() > 1]
            values = first[varied].to_dict()  # as Python's numbers
            place = [f"{key} = {spelt(value)}" for key, value in values.items()]
            findings.append(f"- At {', '.join([*place, f'r = {first.r}'])}: {finding}")
    if not findings:
        return []
    if len(findings) > _MOST_REMARKS:
        findings[_MOST_REMARKS:] = [f"- And {len(findings) - _MOST_REMARKS} more such findings."]
    return [
        "Warning: this ranking may mean nothing. A ROM that has lost the phase is further from the "
        "DNS than a steady field is, so the distance favours one that has died. For a periodic or "
        "irregular solution, set `output.judge_by: statistics`.",
        "\n".join(findings),
    ]


def later_remarks(best: pd.DataFrame) -> list[str]:
    """A warning if a transient in the training time flatters the test errors of the `best` runs."""
    if "error_statistics_test" not in best:
        return []
    # No pairing of times is closer than the statistics are, so from 1 on the DNS's mean is closer.
    is_beaten = (best["error_statistics_test"] >= 1) & (best["flaw"] == "")
    flattered = best[is_beaten & best["error_relative_test"].between(_SETTLED, _ASTRAY)]
    if flattered.empty:
        return []
    sizes = ", ".join(f"{r:.0f}" for r in sorted(flattered["r"].unique()))
    return [
        f"Warning: over the test times alone, the best model at r = {sizes} is {NO_BETTER}. Its "
        "`error_relative_test` is small because the DNS varies much more during the training. "
        "`error_statistics_test` is measured against the test times, and is up to "
        f"{flattered['error_statistics_test'].max():.2g}."
    ]


def _finding(first: pd.Series, rivals: pd.DataFrame) -> str:
    """What is wrong with ranking `first` ahead of the `rivals`, of which it is one, if anything."""
    own_keys = rom_keys(rivals)
    sentences = []
    if first["energy_ratio"] < _DEAD * (1 - first["statistics_floor"] ** 2):
        sentences.append(
            f"{describe_model(first, own_keys)} comes first, but it has died down to "
            f"{first['energy_ratio']:.0%} of the DNS's fluctuation energy."
        )
    truest = rivals.loc[rivals["error_statistics"].idxmin()]
    if truest["error_statistics"] < min(_BY_PHASE * truest["error_relative"], 1):
        sentences.append(
            f"{describe_model(truest, own_keys)} has lost the phase, but has the best statistics: "
            f"`error_statistics` is {truest['error_statistics']:.2f} and `energy_ratio` "
            f"{truest['energy_ratio']:.2f}."
        )
    return " ".join(sentences)
