"""The most unknowns, by dimension, at which LU factors take under about 1 GB."""

LARGEST_LU = {1: 20_000_000, 2: 200_000, 3: 25_000}
LARGEST_SYMMETRIC_LU = {1: 20_000_000, 2: 450_000, 3: 40_000}
# This one counts the velocity's unknowns. No iteration takes over above it, so it limits a flow.
LARGEST_SADDLE_LU = {2: 200_000, 3: 25_000}
POD_WORKSPACE_MB = 600  # of its factor that the POD keeps in memory


def fits_saddle_solver(dimension: int, unknowns: int) -> bool:
    """Return True if a velocity with so many `unknowns` can be solved for with its pressure."""
    return unknowns <= LARGEST_SADDLE_LU[dimension]


def has_pressure(degree: int, dimension: int, unknowns: int) -> bool:
    """Return True if vmspod can compute the pressure of a flow on these elements.

    That takes Taylor-Hood elements and the saddle point solver. An imported velocity may be linear,
    or too large.
    """
    return degree == 2 and fits_saddle_solver(dimension, unknowns)
