"""Which figures of fields a study gets. They follow from its equation and its dimension."""

from typing import NamedTuple

from vmspod.planning.plan import Plan
from vmspod.study.grid import Case, Point

_ROMS_IN_A_FIGURE = 3
_UNSHOWN_CASES = 4  # the most DNS runs that are drawn where the study shows nothing


class FieldFigure(NamedTuple):
    """A figure of one case, with some of its shown ROMs."""

    name: str
    kind: str
    case: Case
    points: tuple[Point, ...] = ()


def drawn_cases(plan: Plan, field_cases: dict[Case, list[Point]]) -> dict[Case, list[Point]]:
    """Those of the cases with field outputs that are drawn, each with its shown ROMs."""
    if plan.shown:
        return field_cases
    return dict(list(field_cases.items())[:_UNSHOWN_CASES])


def field_figures(plan: Plan, field_cases: dict[Case, list[Point]]) -> list[FieldFigure]:
    """The figures of each few ROMs of a case, numbered if there are several, then the modes."""
    parts = [
        (case, tuple(points[start : start + _ROMS_IN_A_FIGURE]))
        for case, points in drawn_cases(plan, field_cases).items()
        for start in range(0, len(points) or 1, _ROMS_IN_A_FIGURE)
    ]
    figures = [
        FieldFigure(f"{kind}_{number}" if len(parts) > 1 else kind, kind, case, points)
        for number, (case, points) in enumerate(parts, start=1)
        for kind in _kinds(plan)
    ]
    first_case = next(iter(field_cases))
    return [*figures, FieldFigure("modes", "modes", first_case)]


def _kinds(plan: Plan) -> list[str]:
    equation = plan.study.problem.equation
    if equation == "navier_stokes":
        return ["vorticity", "speed", "pressure", "phase"]
    kinds = ["solutions"]
    if plan.facts.dimension == 1:
        kinds.append("space_time")
    if equation == "burgers":
        kinds.append("phase")
    return kinds
