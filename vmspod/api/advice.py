"""Warnings about cases that run, but whose numbers would mislead."""

from dataclasses import replace

import numpy as np

from vmspod.api.divergence import divergence_warnings, fields_from_files
from vmspod.base.arrays import largest, thinned
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.transport import Transport
from vmspod.dns.loads import Load
from vmspod.fem.space import Space
from vmspod.formulas.field import Field
from vmspod.keys.schema import Problem

_CHECKED_POINTS = 600_000  # in all cells together; where that is too few, one time is checked
_FEWEST_POINTS = {1: 50, 2: 50, 3: 200}  # in each cell, by dimension
_CHECKED_TIMES = (0.23, 0.52, 0.87)  # as shares of the run
_ADVISED_POINTS = 1000
_LOAD_MISMATCH = 0.2
_FAR_FROM_ONE = 30
_VELOCITY_TIMES = 4
_LEAK_TIMES = 12
_LEAK = 0.1  # of the boundary's largest speed


def case_warnings(
    problem: Problem, system: Equation, clock: Clock, imported: bool = False
) -> list[str]:
    """What is doubtful about one case, whatever its equation."""
    warnings = [
        f"problem.{assigned.key}: it has no effect, since earlier entries take all of its facets"
        for assigned in system.formulas.boundary()
        if not len(assigned.facets) and (assigned.entry.part or assigned.entry.where)
    ]
    if not imported and not np.isclose(clock.end, problem.end_time or clock.end, rtol=1e-8, atol=0):
        warnings.append(
            f"dns.snapshot_every: with dt = {clock.dt:g}, runs end at their last snapshot, "
            f"t = {clock.end:g}, so their errors do not compare with those to the end time"
        )
    if system.data.exact is not None and problem.forcing is None:
        if isinstance(system, Transport) and _is_piecewise(system.kappa):
            warnings.append(
                "problem.exact: it is differentiated piece by piece, so it solves the equation "
                "only if it is continuous, and eps κ ∂u/∂n is continuous where the pieces meet"
            )
        elif any(map(_is_piecewise, system.data.exact)):
            warnings.append(
                "problem.exact: it is differentiated piece by piece, so it solves the equation "
                "only if it is continuous, and has no kink in space"
            )
    if system.is_vector:
        warnings += leak_warnings(system, clock.with_skipped_steps())
    if imported and not any(f.expression.symbols for f in Load(system.space, system.data).fields):
        return warnings  # constant loads are exact, and trying them costs much on a large mesh
    return warnings + quadrature_warnings(system, clock.with_skipped_steps())


def leak_warnings(system: Equation, clock: Clock) -> list[str]:
    """Warn of a wall with a node that has the velocity of a neighbour, and lets it through."""
    space = system.space
    times = np.array(thinned(list(clock.times), _LEAK_TIMES))
    imposed = system.dirichlet.values(times)
    place_of = np.zeros(space.size, dtype=int)
    place_of[system.fixed] = np.arange(len(system.fixed))
    warnings = []
    noticeable = _LEAK * largest(imposed)
    for condition in system.data.dirichlet:
        corners = space.mesh.facets[:, condition.facets]  # (corners, facets)
        normals = np.asarray(space.facet_basis(condition.facets).normals)[:, :, 0]
        # A formula may jump at a corner, as y > 0.999 does, so it is read a little way inside.
        points = space.mesh.p[:, corners]
        inside = 0.75 * points + 0.25 * points.mean(axis=1, keepdims=True)
        inside = inside.reshape(space.dimension, -1)
        velocities = [
            np.hstack([component(inside, times) for component in condition.values]),
            imposed[:, place_of[space.unknowns_at(corners.ravel())]],
        ]
        shape = (2, len(times), space.components, *corners.shape)
        through = np.einsum("vtkcf,kf->vtcf", np.reshape(velocities, shape), normals)
        asked, got = np.abs(through).max(axis=1)
        is_open = asked.max(axis=0) >= noticeable / 10
        leaks = got * ~np.isin(corners, corners[:, is_open])
        if leaks.max() > noticeable:
            node = corners.ravel()[leaks.argmax()]
            point = ", ".join(f"{x:.3g}" for x in space.nodes[:, node])
            key = next(a.key for a in system.formulas.boundary() if condition.facets[0] in a.facets)
            warnings.append(
                f"problem.{key}: this wall leaks at ({point}). The Dirichlet entries disagree at "
                "that corner, or a formula jumps there. The shared node takes the earlier entry's "
                f"velocity, here {leaks.max():.3g} through the wall. List the wall first, as an "
                "entry of its own with `part` or `where`"
            )
    return warnings


def _is_piecewise(field: Field) -> bool:
    operations = {node.operation for node in field.expression.nodes()}
    return bool(operations & {"positive", "floor", "where"})


def quadrature_warnings(system: Equation, clock: Clock) -> list[str]:
    """Compare the loads of a few times with those of a finer quadrature rule."""
    space = system.space
    data = system.data
    cells = space.mesh.nelements
    if data.load_points is None:
        affordable = _CHECKED_POINTS // cells
        finer = max(_FEWEST_POINTS[space.dimension], min(affordable, _ADVISED_POINTS))
    else:
        finer = 2 * data.load_points
    times = clock.times_of(np.ceil(clock.steps * np.array(_CHECKED_TIMES)))
    if all(f.steady for f in data.forcing) or cells * finer > _CHECKED_POINTS:
        times = times[1:2]
    usual = Load(space, data)(times)[:, system.free]
    fine = Load(space, replace(data, load_points=finer))(times)[:, system.free]

    size = max(np.linalg.norm(usual), np.linalg.norm(fine))
    mismatch = np.linalg.norm(usual - fine) / size if size else 0.0
    if mismatch <= _LOAD_MISMATCH:
        return []
    # A derived forcing that cancels to zero is rounding, which no two rules agree on.
    if size <= 1e-10 * np.linalg.norm(space.mass @ system.initial_state) / clock.dt:
        return []
    advised = max(_ADVISED_POINTS, 4 * (data.load_points or 0))
    return [
        "dns.quadrature_points: the forcing or a flux is too narrow for the quadrature. A finer "
        f"rule changes the loads by over {_LOAD_MISMATCH:.0%}, so the DNS may be far off. Set "
        f"dns.quadrature_points: {advised}, or refine the mesh"
    ]


def velocity_warnings(system: Equation, clock: Clock) -> list[str]:
    """Warn of a velocity from a file that is far from divergence-free."""
    if not isinstance(system, Transport):
        return []
    times = clock.times_of(np.unique(np.linspace(1, clock.steps, _VELOCITY_TIMES).round()))
    return divergence_warnings(system.space.mesh, system.coefficients.convection, times)


def velocity_notes(system: Equation, clock: Clock) -> list[str]:
    """Say why a velocity from a file leaves a case with no error bound, if it does."""
    if not isinstance(system, Transport) or not fields_from_files(system.coefficients.convection):
        return []
    lowest = system.lowest_net_reaction(clock.times[1:])
    if lowest is None or lowest >= 0:
        return []
    return [
        "error_bound stays empty, since it needs g - div b / 2 ≥ 0 at every point. A velocity "
        "from a file seldom meets that exactly, and no other result needs it."
    ]


def h1_warnings(space: Space) -> list[str]:
    """Warn of a size far from 1, since the H¹ product adds unlike units."""
    if not space.dimension or not _far_from_one(_length(space)):
        return []
    return [
        f"pod.inner_product: h1 adds ‖u‖² to ‖∇u‖², which suits a domain of size near 1, and this "
        f"one's is {_length(space):.3g}. Choose l2 or h1_semi, which do not depend on the units"
    ]


def alpha_warnings(system: Equation) -> list[str]:
    """Warn of a size or a speed far from 1, since α* adds unlike units too."""
    length = _length(system.space)
    speed = system.speed()
    if not _far_from_one(length) and not _far_from_one(speed):
        return []
    return [
        f"alpha_scale: α* assumes a domain and speeds near 1, but here the size is {length:.3g} "
        f"and the speed {speed:.3g}. Give `alpha: tuned`, or alpha itself"
    ]


def _length(space: Space) -> float:
    return float(np.ptp(space.nodes, axis=1).max())


def _far_from_one(value: float) -> bool:
    return value > 0 and not 1 / _FAR_FROM_ONE <= value <= _FAR_FROM_ONE
