"""Warnings about studies that run, but whose numbers would mislead."""

from dataclasses import replace

import numpy as np

from vmspod.fem.loads import Load
from vmspod.fem.problem import Clock
from vmspod.fem.system import System
from vmspod.planning.plan import Plan

_CHECKED_POINTS = 600_000  # in all cells together; where that is too few, one time is checked
_FEWEST_POINTS = {2: 50, 3: 200}  # in each cell, by dimension
_ADVISED_POINTS = 1000
_LOAD_MISMATCH = 0.2
_FAR_FROM_ONE = 30


def quadrature_warnings(system: System, clock: Clock) -> list[str]:
    """Compare the loads of a few times with those of a finer quadrature rule."""
    space = system.space
    problem = system.problem
    cells = space.mesh.nelements
    if problem.load_points is None:
        finer = int(
            np.clip(_CHECKED_POINTS // cells, _FEWEST_POINTS[space.dimension], _ADVISED_POINTS)
        )
    else:
        finer = 2 * problem.load_points
    times = clock.times_of(np.ceil(clock.steps * np.array([0.23, 0.52, 0.87])))
    if problem.forcing.steady or cells * finer > _CHECKED_POINTS:
        times = times[1:2]
    usual = Load(space, problem)(times)[:, system.free]
    fine = Load(space, replace(problem, load_points=finer))(times)[:, system.free]

    size = max(np.linalg.norm(usual), np.linalg.norm(fine))
    mismatch = np.linalg.norm(usual - fine) / size if size else 0.0
    # A derived forcing that cancels to zero is rounding, which no two rules agree on.
    rate = np.linalg.norm(space.mass @ system.initial_state) / clock.dt
    if mismatch <= _LOAD_MISMATCH or size <= 1e-10 * rate:
        return []
    advised = max(_ADVISED_POINTS, 4 * (problem.load_points or 0))
    return [
        "dns.quadrature_points: the forcing or a flux is too narrow for the quadrature. A finer "
        f"rule changes the loads by over {_LOAD_MISMATCH:.0%}, so the DNS may be far off. Set "
        f"dns.quadrature_points: {advised}, or refine the mesh"
    ]


def unit_warnings(plan: Plan, system: System) -> list[str]:
    """The H¹ product and α* add quantities of different units, as if all were near 1."""
    nodes = system.space.nodes
    length = float(np.ptp(nodes, axis=1).max())
    speed = float(np.linalg.norm(system.problem.velocity(nodes[:, system.free]), axis=0).max())
    warnings = []
    needs_basis = any(point.run.model != "dns" for point in plan.points)
    if needs_basis and plan.study.pod.inner_product == "h1" and _far_from_one(length):
        warnings.append(
            f"pod.inner_product: h1 adds ‖u‖² to ‖∇u‖², which suits a domain of size near 1, and "
            f"this one's is {length:.3g}. Choose l2 or h1_semi, which do not depend on the units"
        )
    scales_alpha = any("alpha_scale" in dict(point.run.options) for point in plan.points)
    if scales_alpha and (_far_from_one(length) or _far_from_one(speed)):
        warnings.append(
            f"alpha_scale: α* assumes a domain and speeds near 1, but here the size is "
            f"{length:.3g} and the speed {speed:.3g}. Give `alpha: tuned`, or alpha itself"
        )
    return warnings


def _far_from_one(value: float) -> bool:
    return value > 0 and not 1 / _FAR_FROM_ONE <= value <= _FAR_FROM_ONE
