"""Errors and quantities against one key of a sweep, and log-log regressions."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.api.case import SETTINGS
from vmspod.base.arrays import thinned
from vmspod.keys.columns import POD_KEYS, TEXT_KEYS
from vmspod.keys.reserved import RESERVED_FOR
from vmspod.plot import labels, style
from vmspod.report import rates
from vmspod.report.figures.series import by_field, describe, labelled, looks_of, meaning, peers
from vmspod.report.judging import TEST, error_column, has_failed, on_test_times, rate_column
from vmspod.report.sweep import Sweep, as_asked, groups
from vmspod.study.models import reported

Panel = tuple[str, dict[str, pd.DataFrame]]  # a title, and the rows of each labelled series
_MOST_MARKERS = 40
_MOST_RESPONSES = 8
_GUIDES = {1: "--", 2: "-.", 3: (0, (8, 2))}  # the line of each theoretical order
_DNS_DOTS = {"color": style.DNS_COLOUR, "marker": "o", "fillstyle": "none", "zorder": 3}
_NOTHING = "No run of this sweep has a measured error."


def error_figure(sweep: Sweep, key: str) -> Figure:
    """Draw the error of `sweep` against the grid key `key`, with a row for each field."""
    rows = sweep.with_numbers_for(key)
    error = error_column(rows)
    rows = rows[rows[error] > 0]
    if rows.empty:
        return style.notice(_NOTHING)
    layout, total = _arrange(sweep, rows, key)
    fields = by_field(sweep, error)
    figure, axes = style.panels(len(layout), groups=len(fields), sharey=True)
    looks = _looks(layout)
    panels = product(fields.items(), layout)
    for ax, ((field, (column,)), (title, series)) in zip(axes, panels, strict=True):
        for name, points in series.items():
            _plot_against(ax, points, key, column, name, looks[name])
        _references(ax, sweep, pd.concat(series.values()), key, error, column.removeprefix(error))
        ax.set(xlabel=labels.name(key), yscale="log")
        _label(ax, labels.joined(field, title), labels.meaning(error, sweep.is_steady))
        _scale_x(ax, rows, key)
    style.shared_legend(figure)
    style.note_omissions(figure, sum(len(series) for _, series in layout), total, "series")
    return figure


def validation_figure(sweep: Sweep) -> Figure:
    """Draw each model's mean and worst relative error against r: in validation, and on tests."""
    if not sweep.validation_errors:
        return style.notice("No ROM of this sweep could be validated.")
    rows = sweep.rows[sweep.rows[sweep.validation_errors[0]].notna()]
    error = on_test_times(rows, "error_relative")
    of_a_rom = {*sweep.rom_keys, "refine", *SETTINGS}
    keys = [key for key in sweep.others("r", "energy") if key in of_a_rom]
    series = labelled(rows, ["model", *keys])
    shown = dict(thinned(list(series.items()), _MOST_RESPONSES))

    fields = by_field(sweep, *sweep.validation_errors)
    figure, axes = style.panels(2, height=2.6, groups=len(fields), sharey=True)
    for ax, (field, how) in zip(axes, product(fields, ("mean", "max")), strict=True):
        mean, worst = fields[field]
        on_tests = error + mean.removeprefix(sweep.validation_errors[0])
        column = mean if how == "mean" else worst
        for label, look in looks_of(shown).items():
            own = shown[label].astype({"r": float})
            tested = own[(own["split"] == "test") & own["error_projection"].notna()]
            hollow: style.Look = look | {"linestyle": "--", "fillstyle": "none"}
            ax.plot(own.groupby("r")[column].agg(how), label=f"{label}, validation", **hollow)
            if len(tested):
                errors = tested[on_tests].mask(has_failed(tested), np.inf)
                ax.plot(errors.groupby(tested["r"]).agg(how), label=f"{label}, test cases", **look)
        ax.set(xlabel=labels.name("r"), yscale="log")
        ax.xaxis.set_major_locator(style.whole_ticks())
        title = "mean over the cases" if how == "mean" else "worst case"
        _label(ax, labels.joined(field, title), labels.meaning("error_relative", sweep.is_steady))
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown), len(series), "models")
    return figure


def response_figure(sweep: Sweep, key: str) -> Figure:
    """Draw a panel for each statistic of the quantities and probes, against the grid key `key`."""
    rows = sweep.with_numbers_for(key)
    if sweep.is_steady:  # the state of an unstable DNS is no solution
        rows = rows[rows["status"] == "ok"]
    names = [name for name in sweep.statistics if rows[name].notna().any()]
    if not names:
        return style.notice("No run of this sweep has a result.")
    shown_names = names[: style.MOST_PANELS]
    sampled = {name for sample in sweep.samples for name in sample.names}
    series = labelled(rows, list(dict.fromkeys(["model", *sweep.others(key, *sampled)])))
    scattered = bool(sampled - {key})
    if all(len(points) == 1 for points in series.values()):  # other keys change along with this one
        series, scattered = labelled(rows, ["model"]), True
    shown = dict(thinned(list(series.items()), _MOST_RESPONSES))
    dns = _dns_beside(sweep, pd.concat(shown.values()), key, sampled)
    figure, axes = style.panels(len(shown_names), height=2.0)
    for ax, name in zip(axes, shown_names, strict=True):
        for label, look in looks_of(shown).items():
            _plot_against(ax, shown[label], key, name, label, look, joined=not scattered)
        for label, look in looks_of(shown).items() if name in sweep.validated else ():
            _draw_errors(ax, shown[label], key, name, sweep.validated[name], look["color"])
        _mark_extrapolations(ax, pd.concat(shown.values()), key, name)
        known = dns.dropna(subset=name)
        if key in sweep.case_keys and len(known):
            _plot_against(ax, known, key, name, "DNS", _DNS_DOTS, joined=False)
        else:
            for value in known[name]:
                ax.axhline(value, linestyle=":", color=style.DNS_COLOUR, linewidth=1, label="DNS")
        ax.set(xlabel=labels.name(key), ylabel=labels.quantity(name).heading)
        _scale_x(ax, rows, key)
        ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown) * len(shown_names), len(series) * len(names), "curves")
    return figure


def _draw_errors(
    ax: Axes, points: pd.DataFrame, key: str, column: str, error: str, colour: str
) -> None:
    """Give the `column` of some `points` bars of ± their column `error`, unless it is infinite."""
    points = points[np.isfinite(points[error]) & points[column].notna()]
    if points.empty or not pd.api.types.is_any_real_numeric_dtype(points[key]):
        return
    points = points.sort_values(key).iloc[thinned(list(range(len(points))), _MOST_MARKERS)]
    x, y, size = (points[name].to_numpy(float) for name in (key, column, error))
    ax.errorbar(x, y, size, fmt="none", ecolor=colour, elinewidth=0.8, capsize=2)
    ax.plot([], [], "|", color="0.35", markersize=9, label="± RMS error in validation")


def _mark_extrapolations(ax: Axes, points: pd.DataFrame, key: str, column: str) -> None:
    """Ring the `points` outside the training ranges, where no error in validation holds."""
    points = points[points["extrapolates"].isin([True]) & points[column].notna()]
    if points.empty or not pd.api.types.is_any_real_numeric_dtype(points[key]):
        return
    points = points.sort_values(key).iloc[thinned(list(range(len(points))), _MOST_MARKERS)]
    x, y = (points[name].to_numpy(float) for name in (key, column))
    ax.plot(x, y, "o", color="0.35", fillstyle="none", markersize=9, label="extrapolated")


def _dns_beside(sweep: Sweep, rows: pd.DataFrame, key: str, sampled: set[str]) -> pd.DataFrame:
    """Select the DNS runs, also of the training, that differ from `rows` in `key` alone.

    The `sampled` parameters may differ too. A sweep that has the model `dns` draws it as a series.
    """
    dns = sweep.every_dns if key in sweep.case_keys else sweep.dns
    dns = dns[dns["status"] == "ok"]
    shared = [name for name in sweep.case_keys if name != key and name not in sampled]
    if "dns" in set(rows["model"]):
        return dns[:0]
    return dns.merge(rows[shared].drop_duplicates()) if shared else dns


def _plot_against(
    ax: Axes,
    points: pd.DataFrame,
    key: str,
    column: str,
    label: str,
    look: style.Look,
    joined: bool = True,
) -> None:
    """Draw a column against a grid key: as a curve, or as dots if the key's values are words."""
    if not pd.api.types.is_any_real_numeric_dtype(points[key]):
        words = [describe({key: value}) for value in points[key]]
        look = look | {"linestyle": ""}
        ax.plot(words, points[column], label=label, **look)
        return
    points = points.sort_values(key)
    if not joined:
        look = look | {"linestyle": ""}
        if len(points) > _MOST_MARKERS and "fillstyle" not in look:
            look |= {"markersize": 1.5, "markeredgewidth": 0, "rasterized": True}
    elif len(points) > _MOST_MARKERS:
        look = look | {"marker": ""}
    ax.plot(points[key].astype(float), points[column], label=label, **look)


def regression_figure(sweep: Sweep, key: str) -> Figure:
    """Draw the error against the term of the estimate that `key` changes.

    Only a series in which that term dominates gets a regression and the theory's slope.
    """
    rows = sweep.with_numbers_for(key)
    quantity = rate_column(rows, key)
    against = rates.AGAINST[key]
    if against in rows:  # runs above the rank have no tail
        rows = rows[rows[against] > 0]
    rows = rows[rows[quantity] > 0]
    if rows.empty:
        return style.notice(_NOTHING)
    layout, total = _arrange(sweep, rows, key)
    if key == "r":  # the figure of the error against r has the other series
        layout = _with_an_order(sweep, layout, key, quantity) or layout
    figure, axes = style.panels(len(layout), height=2.5, sharey=True)
    looks = _looks(layout)
    for ax, (title, series) in zip(axes, layout, strict=True):
        fits = []
        dns = sweep.settings_of(next(iter(series.values())))  # a panel has one value of each
        for name, points in series.items():
            rate = rates.rate_of(points, key, quantity, dns)
            if rate is None or rate.caveat:
                reason = rate.caveat if rate else rates.TOO_FEW_POINTS
                points = points.sort_values(against)
                label = f"{name} (no order: {reason})"
                ax.plot(points[against], points[quantity], ":", label=label, **looks[name])
            else:
                _draw_fit(
                    ax, rate.fit, labels.joined(name, title), looks[name], band=len(series) <= 3
                )
                fits.append(rate.fit)
        if fits:
            theory = rates.theoretical_order(key, dns)
            ends = np.array([fits[0].x.min(), fits[0].x.max()])
            guide = fits[0].line(ends[1]) / 1.5 * (ends / ends[1]) ** theory
            line = _GUIDES[theory]
            ax.plot(ends, guide, ls=line, color="0.4", lw=0.9, label=f"theory: slope {theory}")
        ax.set(xscale="log", yscale="log", xlabel=labels.name(against))
        _label(ax, title, meaning(rows, quantity, sweep.is_steady))
        style.readable_log_ticks(ax)
    style.shared_legend(figure)
    style.note_omissions(figure, sum(len(series) for _, series in layout), total, "series")
    return figure


def _with_an_order(sweep: Sweep, layout: list[Panel], key: str, quantity: str) -> list[Panel]:
    """Return the panels and series of `layout` whose fits test the theory."""
    panels = []
    for title, series in layout:
        kept = {}
        for name, points in series.items():
            rate = rates.rate_of(points, key, quantity, sweep.settings_of(points))
            if rate and not rate.caveat:
                kept[name] = points
        if kept:
            panels.append((title, kept))
    return panels


def _draw_fit(ax: Axes, fit: rates.Fit, name: str, look: style.Look, band: bool) -> None:
    x = np.geomspace(fit.x.min(), fit.x.max())
    label = f"{name}: slope {fit.slope:.2f} ± {fit.margin:.2f} (95%)"
    ax.plot(fit.x, fit.y, linestyle="", label=label, **look)
    ax.plot(x, fit.line(x), color=look["color"], linewidth=1)
    # With three points the band is mostly Student's t, and would dwarf the data.
    if band and len(fit.x) > 3:
        low, high = fit.line(x) / fit.band(x), fit.line(x) * fit.band(x)
        ax.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)


def _label(ax: Axes, title: str, errors: str) -> None:
    """Title a panel. Only the first of a row names the axis of errors, which they share."""
    style.set_title(ax, title)
    place = ax.get_subplotspec()
    if place and place.is_first_col():
        ax.set_ylabel(errors)
    ax.grid(True)


def _arrange(sweep: Sweep, rows: pd.DataFrame, key: str) -> tuple[list[Panel], int]:
    """Return the panels to draw, and the number of series before any were left out.

    Each case gets a panel. Further keys split the panels until each has few enough series.
    """
    keys = sweep.others(key)
    counts = as_asked(rows, keys).nunique()
    facets = [k for k in keys if k in sweep.case_keys]
    spare = sorted((k for k in keys if k not in [*facets, "model"]), key=lambda k: counts[k])
    while len(spare) > 1 and len(list(groups(rows, ["model", *spare]))) > 8:
        facets.append(spare.pop(0))
    legend = ["model", *(k for k in keys if k in spare)]
    if "mean_term" in sweep.rom_keys and "mean_term" not in [*keys, key]:
        legend.append("mean_term")  # or the figures of two sweeps could not be told apart
    among = peers(rows)
    layout = [
        (
            describe(values, among),
            {describe(v, among): points for v, points in groups(some, legend)},
        )
        for values, some in _facets(rows, facets)
    ]
    total = sum(len(series) for _, series in layout)
    kept = set(thinned(list(_looks(layout)), style.MOST_SERIES))
    layout = [(title, {n: p for n, p in series.items() if n in kept}) for title, series in layout]
    return thinned([panel for panel in layout if panel[1]], style.MOST_PANELS), total


def _facets(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict, pd.DataFrame]]:
    """Yield each panel's values and rows. A model that lacks a key joins all that it fits."""
    found = list(groups(rows, keys))

    def covers(general: dict, special: dict) -> bool:
        return all(general[k] is None or general[k] == special[k] for k in keys)

    partial = [(values, some) for values, some in found if None in values.values()]
    absorbed = [v for v, _ in partial if any(v != other and covers(v, other) for other, _ in found)]
    for values, some in found:
        if values not in absorbed:
            joining = [more for other, more in partial if other != values and covers(other, values)]
            yield values, pd.concat([*joining, some])


def _looks(layout: list[Panel]) -> dict[str, style.Look]:
    return looks_of({name: points for _, series in layout for name, points in series.items()})


def _references(
    ax: Axes, sweep: Sweep, rows: pd.DataFrame, key: str, error: str, ending: str
) -> None:
    """Draw what no ROM can be expected to beat: the DNS's error, or the projection error.

    `ending` is that of the columns of one of several fields, or else empty.
    """
    grey: style.Look = {"color": "0.35", "linewidth": 1, "zorder": 1}
    dns = sweep.dns.merge(rows[sweep.case_keys].drop_duplicates())
    if error == "error" and len(dns) and "dns" not in set(rows["model"]):
        if key not in sweep.case_keys:
            ax.axhline(dns[error + ending].iloc[0], linestyle=":", label="DNS", **grey)
        else:
            look = grey | {"linestyle": ":", "marker": "."}
            _plot_against(ax, dns, key, error + ending, "DNS", look)
    one_basis = all(rows[name].nunique() <= 1 for name in sweep.rom_keys if name in POD_KEYS)
    error = error.removesuffix(TEST)
    if error == "error_dns" and key == "r" and one_basis:
        best = rows.groupby("r")[on_test_times(rows, "error_projection") + ending].first()
        ax.plot(best.index.astype(float), best, ":", label="projection", **grey)
    if error == "error_statistics" and key == "r" and one_basis and not ending:
        floor = rows.groupby("r")[on_test_times(rows, "statistics_floor")].first()
        ax.plot(floor.index.astype(float), floor, ":", label="floor", **grey)
    trained = rows[rows["split"] == "training"]
    is_distance = error in ("error_dns", "error_relative")
    if is_distance and key not in RESERVED_FOR and len(trained) < len(rows):
        for value in trained[key].unique():
            ax.axvline(value, linestyle=":", label="training case", **grey)


def _scale_x(ax: Axes, rows: pd.DataFrame, key: str) -> None:
    """Give the axis of a grid key the scale and the ticks that suit its values in `rows`."""
    if key in TEXT_KEYS:
        ax.set_xlabel("")  # the ticks say it
        ax.margins(x=0.5)
        return
    values = rows[key].to_numpy(float)
    positive = values[values > 0]
    if key in reported().integers:
        ax.xaxis.set_major_locator(style.whole_ticks())
    elif key == "energy" and values.max() < 1:
        ax.set_xscale("logit")
    elif len(positive) > 1 and positive.max() > (9 if key == "eps" else 30) * positive.min():
        if len(positive) == len(values):
            ax.set_xscale("log")
            style.readable_log_ticks(ax)
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
