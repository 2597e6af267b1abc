"""Which orders of convergence a sweep can show, as far as is known before any run."""

from vmspod.api.case import Case
from vmspod.keys.values import TUNED
from vmspod.rom.mean_term import FULL
from vmspod.study.grid import Point
from vmspod.study.plan import Plan

FEWEST_FOR_A_RATE = {"refine": 2, "dt": 2, "r": 3, "R": 3}
_FEWEST_LEVELS = 3  # they give two differences, and so one slope
LACKS_SUPG = "the ROM lacks the DNS's SUPG"
OTHER_TERM = "another term dominates"


def obstacle_to_tail(model: str, mean_term: str, trained: bool, stabilization: str) -> str | None:
    """Why a ROM's distance from the DNS cannot be expected to fall like tail(r), if it cannot.

    It can if the ROM is the plain projection of the DNS's own equation, and the basis was
    `trained` on the case. A closure, or a projected mean, adds an error of its own.
    """
    dns_model = "supg" if stabilization == "supg" else "galerkin"
    if model != "supg" and dns_model == "supg":
        return LACKS_SUPG
    if model != dns_model or mean_term != FULL or not trained:
        return OTHER_TERM
    return None


def points_with_errors(plan: Plan, sweep: str) -> list[Point]:
    """With no exact solution, a DNS has no error."""
    has_exact = plan.study.problem.has_exact
    return [point for point in plan.sweeps[sweep] if has_exact or point.run.is_rom]


def rate_keys(plan: Plan, sweep: str) -> list[str]:
    """The grid keys in which a sweep has enough points to fit the rate of an error."""
    if not plan.study.has_equation:
        return []
    points = points_with_errors(plan, sweep)
    # The orders in h and dt are those of the error against an exact solution.
    keys = ["r", "R"] if not plan.study.problem.has_exact else list(FEWEST_FOR_A_RATE)
    if plan.samples(sweep):  # it is reported as a whole, and these would be fits of single cases
        keys = [key for key in keys if key not in ("r", "R")]
    return [key for key in keys if longest_series(points, key) >= FEWEST_FOR_A_RATE[key]]


def level_keys(plan: Plan, sweep: str) -> list[str]:
    """With no exact solution, the orders in h and dt come from successive levels."""
    if not plan.study.has_equation or plan.study.problem.has_exact:
        return []
    return [key for key in ("refine", "dt") if level_series(plan, sweep, key)]


def may_show_an_order(plan: Plan, points: list[Point], key: str) -> bool:
    """Whether the term that the grid key `key` changes can dominate the error of some points."""
    if key in ("refine", "dt"):
        return True
    if key == "R" and all(point.case.dns.stabilization == "supg" for point in points):
        return False
    measured = [point for point in points if point.reference]
    if key == "r":
        measured = [point for point in measured if _can_follow_the_tail(plan, point)]
    else:
        # In R the term is e3, which can dominate only where alpha is given as a number.
        measured = [point for point in measured if point.values.get("alpha", TUNED) != TUNED]
    return longest_series(measured, key) >= FEWEST_FOR_A_RATE[key]


def level_series(plan: Plan, sweep: str, key: str) -> list[list[Case]]:
    """The DNS cases of a sweep that differ in `refine` or `dt` alone, from coarse to fine.

    `snapshot_every` may change along with the key, since it does not change a solution.
    """
    # By all the other keys, and then by fineness
    series: dict[tuple[object, ...], dict[float, Case]] = {}
    for case in dict.fromkeys(point.case for point in plan.sweeps[sweep] if point.reference):
        rest = case.grid_keys | {key: None, "snapshot_every": None}
        fineness = case.refine if key == "refine" else -case.dt
        series.setdefault(tuple(rest.values()), {}).setdefault(fineness, case)
    return [
        [levels[fineness] for fineness in sorted(levels)]
        for levels in series.values()
        if len(levels) >= _FEWEST_LEVELS
    ]


def _can_follow_the_tail(plan: Plan, point: Point) -> bool:
    run = point.run
    stabilization = point.case.dns.stabilization
    return not obstacle_to_tail(run.model, run.mean_term, plan.is_training(point), stabilization)


def longest_series(points: list[Point], key: str) -> int:
    """The most values of `key` among points that differ in nothing else."""
    series: dict[tuple[object, ...], set[object]] = {}
    for point in points:
        others = point.values
        value = others.pop(key, TUNED)
        if value != TUNED:
            series.setdefault(tuple(others.items()), set()).add(value)
    return max(map(len, series.values()), default=0)


def most_curves(points: list[Point], key: str) -> int:
    """The most curves that a panel of the error against `key` would hold."""
    runs = set()
    for point in points:
        left_out = {key, *point.case.grid_keys}
        runs.add(tuple(item for item in point.values.items() if item[0] not in left_out))
    return len(runs)
