"""Which figures a sweep gets. They follow from what it varies."""

from dataclasses import dataclass, replace

from vmspod.planning.orders import FEWEST_FOR_A_RATE, level_series, may_show_an_order
from vmspod.planning.plan import Plan
from vmspod.planning.series import longest_series, most_curves, varied
from vmspod.study.columns import TEXT_KEYS
from vmspod.study.grid import Case, Point
from vmspod.study.values import TUNED

_MOST_CURVES = 8  # for one case; a figure with more is a tangle
_MAPPED_KEYS = ("R", "alpha", "alpha_scale")  # the axes of a heat map
_REGRESSION_NAMES = {"refine": "h", "dt": "dt", "r": "r", "R": "e3"}


@dataclass(frozen=True)
class Figure:
    """`kind` says how it is drawn, and names its caption in workflow/report/.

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
    """The figures of a sweep, with those on request."""
    if not plan.study.has_equation:
        return [Figure(f"{sweep}_error_r", "error", sweep, "r")]
    points = plan.sweeps[sweep]
    if plan.study.problem.exact is None:
        points = [point for point in points if point.run.is_rom]  # a DNS has no error
    errors = _error_figures(plan, sweep, points)
    quantities = _quantity_figures(plan, sweep)
    if plan.study.problem.exact is not None or any(point.reference for point in points):
        quantities = _on_request(quantities)
    elif quantities:
        errors = _on_request(errors)  # they could show no more than a bound
    figures = errors + _level_figures(plan, sweep) + quantities
    if any(point.run.tuned for point in points):
        figures.append(Figure(f"{sweep}_tuning", "tuning", sweep))
    return figures


def _on_request(figures: list[Figure]) -> list[Figure]:
    return [replace(figure, on_request=True) for figure in figures]


def _against(sweep: str, word: str, kind: str, key: str, on_request: bool) -> Figure:
    name = "large_modes" if key == "R" else key  # some file systems ignore case
    return Figure(f"{sweep}_{word}_{name}", kind, sweep, key, on_request=on_request)


def _axes(plan: Plan, points: list[Point]) -> list[str]:
    """The varied keys that are numbers; if there are none, the DNS and POD settings that vary."""
    text_keys = set(TEXT_KEYS) - plan.study.problem.parameters.keys()
    keys = varied(points)
    numbers = [key for key in keys if key not in text_keys]
    return numbers or [key for key in keys if key not in ("model", "mean_term")]


def _error_figures(plan: Plan, sweep: str, points: list[Point]) -> list[Figure]:
    lengths = {key: longest_series(points, key) for key in _axes(plan, points)}
    keys = [key for key, length in lengths.items() if length > 1]
    figures = []
    mapped = "R" in keys and ("alpha" in keys or "alpha_scale" in keys)
    if mapped:
        figures.append(Figure(f"{sweep}_heatmap", "heatmap", sweep))
        keys = [key for key in keys if key not in _MAPPED_KEYS]

    regressions = []
    for key, fewest in FEWEST_FOR_A_RATE.items():
        # These orders in h and dt are those of the error against an exact solution.
        measurable = plan.study.problem.exact is not None or key in ("r", "R")
        if measurable and lengths.get(key, 0) >= fewest:
            # A map over R and alpha seeks the optimum, where no term dominates.
            idle = (mapped and key == "R") or not may_show_an_order(plan, points, key)
            name = f"{sweep}_regression_{_REGRESSION_NAMES[key]}"
            regressions.append(Figure(name, "rate", sweep, key, on_request=idle))

    # Each of these regressions shows the very points that a curve of the error would.
    regressed = {figure.key for figure in regressions if not figure.on_request} - {"r"}
    keys = [key for key in keys if key not in regressed - {"R"}]
    telling = [
        key
        for key in keys
        if key not in regressed and lengths[key] > 2 and most_curves(points, key) <= _MOST_CURVES
    ]
    if keys and not (telling or mapped or regressed):
        telling = [max(keys, key=lambda key: lengths[key])]
    figures += [_against(sweep, "error", "error", key, key not in telling) for key in keys]
    return figures + regressions


def _level_figures(plan: Plan, sweep: str) -> list[Figure]:
    """With no exact solution, the orders in h and dt come from successive levels."""
    if plan.study.problem.exact is not None:
        return []
    return [
        Figure(f"{sweep}_regression_{_REGRESSION_NAMES[key]}", "levels", sweep, key)
        for key in ("refine", "dt")
        if level_series(plan, sweep, key)
    ]


def _quantity_figures(plan: Plan, sweep: str) -> list[Figure]:
    """A figure for each key. Two values make no curve, unless no key has more."""
    if not plan.quantities:
        return []
    points = plan.sweeps[sweep]
    rows = [point.values for point in points]
    counts = {
        key: len({row[key] for row in rows if row.get(key, TUNED) != TUNED})
        for key in _axes(plan, points)
    }
    keys = sorted((key for key in counts if counts[key] > 1), key=lambda key: -counts[key])
    return [
        _against(sweep, "quantities", "response", key, key != keys[0] and counts[key] < 3)
        for key in keys
    ]
