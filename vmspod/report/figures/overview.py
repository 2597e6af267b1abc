"""Figures of a whole study: the spectrum, error against cost, and the probes."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vmspod.base.arrays import thinned
from vmspod.plot import labels, style
from vmspod.plot.signals import Curves, over_time_figure
from vmspod.report.judging import NO_BETTER, NO_BETTER_ELSEWHERE, UNSTABLE_DNS
from vmspod.report.sweep import error_column, groups


def _series(frame: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    found = frame.groupby(keys, dropna=False, sort=False)
    return [
        (labels.describe(dict(zip(keys, values, strict=True)), 3), rows) for values, rows in found
    ]


def spectrum_figure(spectrum: pd.DataFrame, keys: list[str]) -> Figure:
    if spectrum.empty:
        return style.notice("The snapshots have rank 0.")
    series = _series(spectrum.sort_values([*keys, "mode"]), keys)
    shown = dict(thinned(series, style.MOST_SERIES))
    figure, (ax,) = style.panels(1)
    for name, look in style.looks(list(shown)).items():
        rows = shown[name]
        look |= {"marker": ""} if len(rows) > 60 else {"markersize": 3}
        ax.plot(rows["mode"], rows["eigenvalue"], label=name or None, **look)
    ax.set(yscale="log", xlabel="mode $j$", ylabel=r"eigenvalue $\lambda_j$")
    ax.xaxis.set_major_locator(style.whole_ticks())
    ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown), len(series), "bases")
    return figure


def cost_figure(
    roms: pd.DataFrame, dns: pd.DataFrame, tolerance: float | None, judge_by: str = "trajectory"
) -> Figure:
    """Each run's error against what one more case would cost: its projection and its solve.

    `roms` are from `judged_roms`. Those with a flaw are grey, and named by it.
    """
    roms = roms.assign(seconds=roms["seconds"] + roms["seconds_projection"].fillna(0))
    error = error_column(roms, judge_by)
    rows = pd.concat([roms, dns.assign(flaw=np.where(dns["status"] == "ok", "", UNSTABLE_DNS))])
    rows = rows[(rows[error] > 0) & np.isfinite(rows[error]) & (rows["seconds"] > 0)]
    if rows.empty:
        return style.notice("No run has a measured error.")
    figure, (ax,) = style.panels(1)
    for flaw, marker in ((NO_BETTER, "x"), (NO_BETTER_ELSEWHERE, "1"), (UNSTABLE_DNS, "+")):
        some = rows[rows["flaw"] == flaw]
        if len(some):
            ax.plot(some["seconds"], some[error], marker, color="0.45", mew=1, label=flaw)
    keys = [key for key in ("model", "mean_term") if key in rows]
    sound = rows[rows["flaw"] == ""]
    series = {labels.describe(values): some for values, some in groups(sound, keys)}
    for name, look in style.looks(list(series)).items():
        some = series[name]
        ax.plot(
            some["seconds"],
            some[error],
            linestyle="",
            alpha=0.7,
            label=name,
            rasterized=len(some) > 2000,
            **look,
        )
    if error != "error" and dns["seconds"].notna().any():
        ax.axvline(dns["seconds"].median(), linestyle=":", color="0.35", label="DNS")
    if tolerance is not None:
        ax.axhline(tolerance, linestyle="--", color="0.35", linewidth=0.9, label="tolerance")
    ax.set(xscale="log", yscale="log", ylabel=labels.ERRORS[error])
    ax.set_xlabel("seconds for one more case: projection and solve")
    if (roms["suffix"] != "").any():
        style.set_title(ax, "Test runs have the errors of a prediction, as in the summary")
    style.readable_log_ticks(ax)
    ax.grid(True)
    style.shared_legend(figure)
    return figure


def probes_figure(probes: pd.DataFrame, leading: int | None = None) -> Figure:
    """A panel for each probe, and for each component of a vector. The `leading` runs come first."""
    axes_names = [name for name in "xyz" if name in probes]
    components = ["u"] if "u" in probes else [f"u_{name}" for name in axes_names]
    keys = [key for key in probes if key not in [*axes_names, "t", *components]]
    keys = [key for key in keys if key == "model" or probes[key].nunique() > 1]
    runs = []
    for label, rows in _series(probes, keys):
        places = _series(rows, axes_names)
        values = {
            (place, f"${name}$"): some[name].to_numpy()
            for (place, some), name in product(places, components)
        }
        runs.append(
            Curves(label, rows["model"].iloc[0] == "dns", places[0][1]["t"].to_numpy(), values)
        )
    return over_time_figure(runs, training_ends=None, leading=leading)
