"""Figures of a whole study: the spectrum, the cost, the probes, and published values."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox

from vmspod.base.arrays import thinned
from vmspod.plot import labels, modes, style
from vmspod.plot.signals import over_time_figure
from vmspod.report.figures.series import curves_of, describe, labelled, looks_of, meaning, peers
from vmspod.report.judging import error_column
from vmspod.report.verdict import FLAW, NO_BETTER, NO_BETTER_ELSEWHERE, UNSTABLE_DNS


def _series(frame: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    found = frame.groupby(keys, dropna=False, sort=False)
    among = peers(frame[keys])
    return [(describe(dict(zip(keys, values, strict=True)), among), rows) for values, rows in found]


def spectrum_figure(spectrum: pd.DataFrame, keys: list[str]) -> Figure:
    """Draw the rows of spectrum.csv, in which `keys` tell the bases apart."""
    series = _series(spectrum.sort_values([*keys, "mode"]), keys) if len(spectrum) else []
    bases = {name if series[1:] else "": rows["eigenvalue"].to_numpy() for name, rows in series}
    return modes.spectrum_figure(bases)


def cost_figure(
    roms: pd.DataFrame, dns: pd.DataFrame, tolerance: float | None, is_steady: bool = False
) -> Figure:
    """Draw each run's error against what one more case would cost: its projection and its solve.

    `roms` are from `judged_roms`. Those with a flaw are grey, and named by it. Where a model
    has several runs of one r, they are pale, and a full marker has their medians.
    """
    roms = roms.assign(seconds=roms["seconds"] + roms["seconds_projection"].fillna(0))
    error = error_column(roms)
    dns = dns.assign(**{FLAW: np.where(dns["status"] == "ok", "", UNSTABLE_DNS)})
    rows = pd.concat([roms, dns])
    rows = rows[(rows[error] > 0) & np.isfinite(rows[error]) & (rows["seconds"] > 0)]
    if rows.empty:
        return style.notice("No run has a measured error.")
    figure, (ax,) = style.panels(1)
    for flaw, marker in ((NO_BETTER, "x"), (NO_BETTER_ELSEWHERE, "1"), (UNSTABLE_DNS, "+")):
        some = rows[rows[FLAW] == flaw]
        if len(some):
            ax.plot(some["seconds"], some[error], marker, color="0.45", mew=1, label=flaw)
    keys = [key for key in ("model", "mean_term") if key in rows]
    sound = rows[rows[FLAW] == ""]
    series = labelled(sound, keys)
    marked = []
    for name, look in looks_of(series).items():
        points = series[name][["seconds", error]]
        is_dns = series[name]["model"].iloc[0] == "dns"
        medians = points if is_dns else points.groupby(series[name]["r"]).median()
        if len(points) > len(medians):
            pale: style.Look = look | {"alpha": 0.25, "markersize": 3, "markeredgewidth": 0}
            ax.plot(*points.to_numpy(float).T, linestyle="", rasterized=len(points) > 2000, **pale)
        ax.plot(*medians.to_numpy(float).T, linewidth=0 if is_dns else 0.5, label=name, **look)
        if not is_dns:
            marked += [(*mark, look["color"]) for mark in thinned(list(medians.itertuples()), 6)]
    if len(marked) < (sound["model"] != "dns").sum():
        ax.set_title("Full markers are the medians of the pale runs of one model and one $r$")
    if error != "error" and dns["seconds"].notna().any():
        ax.axvline(dns["seconds"].median(), linestyle=":", color="0.35", label="DNS")
    if tolerance is not None:
        ax.axhline(tolerance, linestyle="--", color="0.35", linewidth=0.9, label="tolerance")
    ax.set(xscale="log", yscale="log", ylabel=meaning(roms, error, is_steady))
    ax.set_xlabel("seconds for one more case: projection and solve")
    low, high = ax.get_xlim()
    ax.set_xlim(low / 1.6, 1.6 * high)  # for the labels, and lest the noise of times fill the axis
    style.readable_log_ticks(ax)
    ax.grid(True)
    _name_sizes(ax, marked)
    style.shared_legend(figure)
    return figure


def _name_sizes(ax: Axes, marked: list[tuple[float, float, float, str]]) -> None:
    """Write r beside the markers, each given as its r, place and colour, wherever there is room."""
    ax.autoscale_view()
    to_points = ax.transData + ax.figure.dpi_scale_trans.inverted() + Affine2D().scale(72)
    places = [to_points.transform(mark[1:3]) for mark in marked]
    taken = [Bbox([place - 2, place + 2]) for place in places]
    for (r, seconds, error, colour), (x, y) in zip(marked, places, strict=True):
        for shift in (17, -17, 44, -44, 71):
            box = Bbox([[x + shift - 13, y - 3], [x + shift + 13, y + 3]])
            if not box.count_overlaps(taken):
                taken.append(box)
                look: style.Look = {
                    "color": colour,
                    "fontsize": 7.5,
                    "ha": "center",
                    "va": "center",
                }
                look["arrowprops"] = {"arrowstyle": "-", "color": colour, "lw": 0.4, "ls": ":"}
                ax.annotate(
                    f"$r$ = {r:.0f}",
                    (seconds, error),
                    (shift, 0),
                    textcoords="offset points",
                    **look,
                )
                break


def probes_figure(
    probes: pd.DataFrame,
    components: list[str],
    case_keys: list[str],
    leading: list[dict[str, Any]],
    training_ends: float | None,
) -> Figure:
    """Draw a panel for each probe and component. The cases with the `leading` keys come first."""
    axes_names = [name for name in "xyz" if name in probes]
    keys = [key for key in probes if key not in [*axes_names, "t", *components]]
    keys = [key for key in keys if key in ("model", "r") or probes[key].nunique() > 1]
    # A sampled sweep has thousands of runs, so their values are taken from arrays.
    places = [label for label, _ in _series(probes, axes_names)]
    place_numbers = probes.groupby(axes_names, sort=False).ngroup().to_numpy()
    run_numbers = probes.groupby(keys, dropna=False, sort=False).ngroup()
    arrays = {name: probes[name].to_numpy() for name in ["t", *components]}
    firsts = probes.loc[~run_numbers.duplicated(), keys]
    among = peers(firsts)
    runs = []
    for own, rows in zip(
        firsts.to_dict("records"), run_numbers.groupby(run_numbers).indices.values(), strict=True
    ):
        at_places = [rows[place_numbers[rows] == number] for number in range(len(places))]
        values = {
            (place, labels.field(name).heading): arrays[name][some]
            for (place, some), name in product(zip(places, at_places, strict=True), components)
        }
        leads = any(all(case[k] == own[k] for k in case_keys if k in own) for case in leading)
        runs.append(curves_of(own, case_keys, among, arrays["t"][at_places[0]], values, leads))
    return over_time_figure(runs, training_ends)


def comparison_figure(table: pd.DataFrame) -> Figure:
    """Draw the rows of comparison.csv: the two values against each other, and their ratio."""
    rows = table[np.isfinite(table["ratio"])]
    if rows.empty:
        return style.notice("The study computes none of the published values.")
    figure, (values, ratios) = style.panels(2, height=2.9)
    series = {
        f"{labels.plain(sweep)}: {labels.name(quantity)}": some
        for (sweep, quantity), some in rows.groupby(["sweep", "quantity"])
    }
    shown = thinned(list(series), style.MOST_SERIES)
    for name, look in style.looks(shown, style.palette(len(shown))).items():
        some = series[name]
        look |= {"linestyle": "", "markerfacecolor": "none", "markeredgecolor": look["color"]}
        look |= {"markeredgewidth": 0.9, "zorder": 2 + 1 / len(some)}  # the few above the many
        values.plot(some["published"], some["computed"], label=name, **look)
        ratios.plot(some["published"], some["ratio"], **look)

    ends = [rows["published"].min(), rows["published"].max()]
    values.plot(ends, ends, color="0.4", linewidth=0.7, zorder=1, label="equal")
    ratios.axhline(1, color="0.4", linewidth=0.7, zorder=1)
    scale = "log" if (rows[["published", "computed"]] > 0).all(axis=None) else "linear"
    values.set(xlabel="published", ylabel="computed", xscale=scale, yscale=scale)
    ratios.set(xlabel="published", ylabel="computed / published", xscale=scale)
    if scale == "log" and rows["ratio"].max() > 10 * rows["ratio"].min():
        ratios.set_yscale("log")
    for ax in (values, ratios):
        style.readable_log_ticks(ax)
        ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, sum(len(series[name]) for name in shown), len(table), "values")
    return figure
