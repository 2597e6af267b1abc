"""The figures of a sampled sweep: its errors over the cases, and histograms of its outputs."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, largest, thinned
from vmspod.plot import labels, style
from vmspod.report.figures.series import by_field, describe, looks_of, peers
from vmspod.report.samples import QUANTILES, Pool, pools_of, with_errors
from vmspod.report.sweep import Sweep

_MOST_HISTOGRAMS = 6  # in a panel
_MOST_BINS = 40
_ROUNDING = 1e-9  # of an output's size


def errors_figure(sweep: Sweep) -> Figure:
    """Draw the mean and the worst error over the cases against r, with a curve for each model."""
    error = sweep.error
    pools = with_errors(sweep, pools_of(sweep))
    if all(pool.keys["model"] == "dns" for pool in pools):
        return style.notice("No ROM of this sweep has a measured error.")
    series: dict[str, list[Pool]] = {}
    for pool, label in zip(pools, _labels(pools, "r", "energy"), strict=True):
        series.setdefault(label, []).append(pool)
    shown = dict(thinned(list(series.items()), style.MOST_SERIES))
    looks = looks_of({label: some[0].rows for label, some in shown.items()})
    counts = {len(pool.rows) for pool in pools}
    cases = f"{counts.pop():,} cases" if len(counts) == 1 else "the cases"
    every_r = pd.concat(pool.rows["r"] for pool in pools)
    fields = by_field(sweep, error)
    figure, axes = style.panels(2, height=2.6, groups=len(fields), sharey=True)
    for ax, (field, word) in zip(axes, product(fields, ("mean", "worst")), strict=True):
        (column,), statistic = fields[field], word.replace("worst", "max")
        for label, some in shown.items():
            sizes = [pool.rows["r"].astype(float).max() for pool in some]
            errors = [pool.errors(column).agg(statistic, skipna=False) for pool in some]
            if some[0].keys["model"] == "dns":
                ax.axhline(errors[0], linestyle=":", label=label, color=looks[label]["color"])
            else:
                curve = pd.Series(errors, sizes).sort_index()
                lost = ", ".join(f"{r:.0f}" for r in curve.index[np.isinf(curve)])
                fault = "finds no steady state" if sweep.is_steady else "diverges"
                note = f"which {fault} in some case at $r$ = {lost}" if lost else ""
                ax.plot(curve, label=labels.joined(label, note), **looks[label])
        ax.set(xlabel=labels.name("r"), yscale="log")
        ax.set_xlim(every_r.min() - 1, every_r.max() + 1)
        ax.xaxis.set_major_locator(style.whole_ticks())
        style.set_title(ax, labels.joined(field, f"{word} of {cases}"))
        ax.grid(True)
    for ax in axes[::2]:
        ax.set_ylabel(labels.meaning(error, sweep.is_steady))
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown), len(series), "series")
    return figure


def histograms_figure(sweep: Sweep) -> Figure:
    """Draw a histogram of each output over the cases. A lone model's has its quantiles too."""
    pools = [pool for pool in pools_of(sweep) if len(pool.finished) > 1]
    pools = [pool for pool in pools if not pool.is_compared] or pools  # as in the table
    names = [n for n in sweep.readings if any(np.isfinite(p.finished[n]).any() for p in pools)]
    if not names:
        return style.notice("No model of this sweep has results in several cases.")
    series = dict(zip(_labels(pools), (pool.finished for pool in pools), strict=True))
    shown = dict(thinned(list(series.items()), _MOST_HISTOGRAMS))
    shown_names = names[: style.MOST_PANELS]
    figure, axes = style.panels(len(shown_names), height=1.7)
    for ax, name in zip(axes, shown_names, strict=True):
        outputs = {label: rows[name][np.isfinite(rows[name])] for label, rows in shown.items()}
        edges = _edges(np.concatenate(list(outputs.values())), max(map(len, outputs.values())))
        for label, look in looks_of(shown).items():
            counts, _ = np.histogram(outputs[label], edges)
            ax.stairs(counts, edges, fill=len(shown) == 1, color=look["color"], label=label)
            for share in QUANTILES.values() if len(shown) == 1 else ():
                quantile = outputs[label].quantile(share)
                ax.axvline(quantile, linestyle=":", color="0.15", label=", ".join(QUANTILES))
        ax.set(xlabel=labels.quantity(name).heading, ylabel="cases")
        ax.locator_params(axis="x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        ax.yaxis.set_major_locator(style.whole_ticks())
    style.shared_legend(figure)
    drawn = len(shown) * len(shown_names)
    style.note_omissions(figure, drawn, len(series) * len(names), "histograms")
    return figure


def _labels(pools: list[Pool], *left_out: str) -> list[str]:
    """Label each of `pools` by its keys, but for some that are `left_out`."""
    among = peers(pd.DataFrame([pool.keys for pool in pools]))
    return [
        describe({key: value for key, value in pool.keys.items() if key not in left_out}, among)
        for pool in pools
    ]


def _edges(values: Array, cases: int) -> Array:
    """Return the edges of the bins for `values`. Those that differ by rounding alone share one."""
    size = largest(values)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if high - low <= _ROUNDING * size:
        return low + 0.01 * (size or 1.0) * np.array([-3, -1, 1, 3])
    return np.linspace(low, high, min(int(np.sqrt(cases)) + 2, _MOST_BINS + 1))
