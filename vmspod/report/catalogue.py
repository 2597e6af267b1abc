"""Which figures a study gets. They follow from what its sweeps vary, and from its equation."""

from dataclasses import dataclass, replace

from vmspod.api.case import Case
from vmspod.fem.limits import has_pressure
from vmspod.keys.columns import TEXT_KEYS
from vmspod.keys.values import TUNED
from vmspod.report.orders import (
    level_keys,
    longest_series,
    may_show_an_order,
    most_curves,
    points_with_errors,
    rate_keys,
)
from vmspod.study.grid import Point, varied
from vmspod.study.plan import Plan

_ROMS_IN_A_FIGURE = 3
_ROMS_IN_AN_ANIMATION = 5
_MOST_CURVES = 8  # for one case; a figure with more is a tangle
_OVER_TIME = ("space_time", "phase")
_MAPPED_KEYS = ("R", "alpha", "alpha_scale")  # the axes of a heat map
_REGRESSION_NAMES = {"refine": "h", "dt": "dt", "r": "r", "R": "e3"}


@dataclass(frozen=True)
class Figure:
    """A figure to draw: of a `sweep` against a grid `key`, of a `case` with `points`, or neither.

    `kind` says how it is drawn, and names its caption in workflow/report/.
    A figure that is `on_request` is drawn only when its file is named as a target.
    """

    name: str
    kind: str
    sweep: str = ""
    key: str = ""
    case: Case | None = None
    points: tuple[Point, ...] = ()
    on_request: bool = False


def sweep_figures(plan: Plan, sweep: str) -> list[Figure]:
    """Return the figures of `sweep`, including those on request."""
    is_sampled = bool(plan.samples(sweep))
    against_r = Figure(f"{sweep}_error_r", "sample_errors" if is_sampled else "error", sweep, "r")
    if not plan.study.has_equation and not any(point.run.is_rom for point in plan.sweeps[sweep]):
        return [against_r]
    points = points_with_errors(plan, sweep)
    quantities = _quantity_figures(plan, sweep)
    if is_sampled:
        errors = [against_r] if any(point.run.is_rom for point in points) else []
        errors += [_regression(sweep, "rate", key) for key in rate_keys(plan, sweep)]
        if quantities:
            histograms = Figure(f"{sweep}_histograms", "sample_histograms", sweep)
            sampled = {name for sample in plan.samples(sweep) for name in sample.names}
            is_a_curve = plan.is_steady and len(sampled) == 1
            quantities = [histograms, *(quantities if is_a_curve else _on_request(quantities))]
    else:
        errors = _error_figures(plan, sweep, points)
    if points and all(point.reference for point in points) and not plan.is_steady:
        quantities = _on_request(quantities)
    elif quantities and not plan.study.problem.has_exact and not any(p.reference for p in points):
        errors = _on_request(errors)  # they could show no more than a bound
    has_errors = plan.study.problem.has_exact or any(point.reference for point in points)
    if plan.is_steady and not has_errors:  # a steady ROM has no bound
        errors = []
    if validated := list(filter(plan.validates, points)):
        is_drawn = len({point.run.size for point in validated}) > 1 or not (errors or quantities)
        errors.append(Figure(f"{sweep}_validation", "validation", sweep, on_request=not is_drawn))
    levels = [_regression(sweep, "levels", key) for key in level_keys(plan, sweep)]
    figures = errors + levels + quantities
    if any(point.run.tuned for point in points):
        figures.append(Figure(f"{sweep}_tuning", "tuning", sweep))
    return figures


def _on_request(figures: list[Figure]) -> list[Figure]:
    return [replace(figure, on_request=True) for figure in figures]


def _against(sweep: str, word: str, kind: str, key: str, on_request: bool) -> Figure:
    """Return a figure against the grid key `key`, named like SWEEP_WORD_KEY."""
    name = "large_modes" if key == "R" else key  # some file systems ignore case
    return Figure(f"{sweep}_{word}_{name}", kind, sweep, key, on_request=on_request)


def _axes(points: list[Point]) -> list[str]:
    """Return the varied keys that are numbers, or else the DNS and POD settings that vary."""
    keys = varied(points)
    numbers = [key for key in keys if key not in TEXT_KEYS]
    return numbers or [key for key in keys if key not in ("model", "mean_term")]


def _error_figures(plan: Plan, sweep: str, points: list[Point]) -> list[Figure]:
    """Return a heat map over R and alpha, the error against each other key, and regressions."""
    lengths = {key: longest_series(points, key) for key in _axes(points)}
    keys = [key for key, length in lengths.items() if length > 1]
    figures = []
    mapped = "R" in keys and ("alpha" in keys or "alpha_scale" in keys)
    if mapped:
        figures.append(Figure(f"{sweep}_heatmap", "heatmap", sweep))
        keys = [key for key in keys if key not in _MAPPED_KEYS]
    regressions = []
    for key in rate_keys(plan, sweep):
        # A heat map over R and alpha seeks the optimum, where no term dominates.
        shows_no_order = (mapped and key == "R") or not may_show_an_order(plan, points, key)
        regressions.append(_regression(sweep, "rate", key, on_request=shows_no_order))

    # A regression in h, dt or R shows the very points that a curve of the error would. The curve
    # is then left out, but that against R stays on request.
    regressed = {figure.key for figure in regressions if not figure.on_request} - {"r"}
    keys = [key for key in keys if key == "R" or key not in regressed]
    drawn = [
        key
        for key in keys
        if key not in regressed and lengths[key] > 2 and most_curves(points, key) <= _MOST_CURVES
    ]
    if keys and not (drawn or mapped or regressed):
        drawn = [max(keys, key=lambda key: lengths[key])]
    for key in keys:
        figures.append(_against(sweep, "error", "error", key, on_request=key not in drawn))
    return figures + regressions


def _regression(sweep: str, kind: str, key: str, on_request: bool = False) -> Figure:
    name = f"{sweep}_regression_{_REGRESSION_NAMES[key]}"
    return Figure(name, kind, sweep, key, on_request=on_request)


def _quantity_figures(plan: Plan, sweep: str) -> list[Figure]:
    """Return a figure for each key. One of two values is on request, unless no key has more."""
    points = plan.sweeps[sweep]
    has_probes = plan.study.output.probes and not all(point.reference for point in points)
    if not (plan.quantities or has_probes or plan.kept_probes):
        return []
    rows = [point.values for point in points]
    counts = {
        key: len({row[key] for row in rows if row.get(key, TUNED) != TUNED})
        for key in _axes(points)
    }
    keys = sorted((key for key in counts if counts[key] > 1), key=lambda key: -counts[key])
    # A steady study asks what its parameters do, and then each ROM is one of the curves.
    wanted = [key for key in keys if plan.is_steady and key in plan.case_keys] or keys
    figures = []
    for key in keys:
        is_drawn = key in wanted and (key == wanted[0] or counts[key] > 2)
        figures.append(_against(sweep, "quantities", "response", key, on_request=not is_drawn))
    return figures


def field_figures(plan: Plan, cases: dict[Case, list[Point]]) -> list[Figure]:
    """Return the figures of each case, with a few of its shown ROMs in each, and the modes."""
    kinds = [kind for kind in _kinds(plan) if not (plan.is_steady and kind in _OVER_TIME)]
    kinds = [kind for kind in kinds if kind != "phase" or has_modes(plan)]
    figures = _for_each_part(plan, cases, kinds, _ROMS_IN_A_FIGURE)
    modes = Figure("modes", "modes", case=next(iter(cases)))
    return [*figures, modes] if has_modes(plan) else figures


def has_modes(plan: Plan) -> bool:
    """Return True if the study builds a basis of several states. One steady state has no modes."""
    return bool(plan.bases) and (not plan.is_steady or plan.study.pod.names_cases)


def statistical_figures(plan: Plan, cases: dict[Case, list[Point]]) -> list[Figure]:
    """Return figures that are on request, unless the study judges by statistics or has lines."""
    output = plan.study.output
    if plan.is_steady:
        kinds = ["profiles"] if output.lines else []
        return _for_each_part(plan, cases, kinds, _ROMS_IN_A_FIGURE)
    kinds = ["mean", "fluctuation"]
    if output.lines:
        kinds.append("profiles")
    if output.probes or plan.quantities:
        kinds += ["spectra", "histograms"]
    figures = _for_each_part(plan, cases, [*kinds, "mode_energy"], _ROMS_IN_A_FIGURE)
    figures = [figure for figure in figures if figure.points or figure.kind != "mode_energy"]
    return figures if output.lines or output.judge_by == "statistics" else _on_request(figures)


def animations(plan: Plan, cases: dict[Case, list[Point]]) -> list[Figure]:
    """Return an animation for each case, or several if it has many shown ROMs."""
    return _for_each_part(plan, cases, ["animation"], _ROMS_IN_AN_ANIMATION)


def _for_each_part(
    plan: Plan, cases: dict[Case, list[Point]], kinds: list[str], most_roms: int
) -> list[Figure]:
    """Return a figure of each kind for each case and each `most_roms` of its shown ROMs."""
    if not plan.shown:  # just one of a case's ROMs will be drawn
        most_roms = len(plan.swept)
    parts = [
        (case, tuple(points[start : start + most_roms]))
        for case, points in cases.items()
        for start in range(0, len(points) or 1, most_roms)
    ]
    return [
        Figure(f"{kind}_{number}" if len(parts) > 1 else kind, kind, case=case, points=points)
        for number, (case, points) in enumerate(parts, start=1)
        for kind in kinds
    ]


def _kinds(plan: Plan) -> list[str]:
    equation, findings = plan.study.problem.equation, plan.findings
    counts = list(findings.layout.values())
    if max(counts) == 1:
        kinds = ["solutions"]
        if findings.dimension == 1:
            kinds.append("space_time")
        return [*kinds, "phase"] if equation == "burgers" else kinds
    kinds = ["vorticity" if len(counts) == 1 else "solutions", "speed"]
    if equation == "navier_stokes" and all(
        has_pressure(degree, findings.dimension, unknowns // sum(counts) * counts[0])
        for (_, degree), unknowns in findings.unknowns.items()
    ):
        kinds.append("pressure")
    return [*kinds, "phase"]
