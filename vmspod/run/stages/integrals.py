"""Compute once what the values of eps share: the loads, the lifting, or the exact solution."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from vmspod.api.case import Case
from vmspod.base.arrays import Array
from vmspod.base.files import remove
from vmspod.dns.data import Condition
from vmspod.dns.loads import Load
from vmspod.dns.steps.exact import exact_panels
from vmspod.dns.steps.interpolated_loads import interpolated_panels
from vmspod.fem.space import Space
from vmspod.rom.lifting import lifting
from vmspod.study.jobs import IntegralsJob
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: IntegralsJob, workspace: Workspace) -> None:
    """Store `panels`, each with arrays NAME_0, NAME_1, ..., unless they take too much room."""
    case = workspace.case(job.case)
    system = case.system()
    clock = case.clock
    panels: Iterator[dict[str, Array]]
    if job.what == "loads":
        panels = _load_panels(case)
    elif job.what == "exact":
        assert system.data.exact is not None
        panels = map(vars, exact_panels(system.space, system.data.exact, clock))
    else:
        offset = lifting(system, clock)
        panels = iter([{"weights": offset.amplitudes, "vectors": offset.shapes}])

    most_values = 2 * len(clock.snapshot_times) * system.space.size
    logger.info("the %s, for every eps", "exact solution" if job.what == "exact" else job.what)
    with workspace.cache.create(job, f"{job.what}, for eps up to {job.case.eps:g}") as store:
        count = 0
        values = 0
        for arrays in panels:
            values += arrays["vectors"].size
            if values > most_values:
                logger.debug("they would take twice the snapshots' room, so each job has its own")
                for written in list(store.path.iterdir()):
                    remove(written)
                count = 0
                break
            for name, array in arrays.items():
                store.put(f"{name}_{count}", array)
            count += 1
        store.attributes["panels"] = count


def _load_panels(case: Case) -> Iterator[dict[str, Array]]:
    """Yield vectors with the load at eps = 0, and then that at the case's eps if it differs.

    As components of one load, the two get the same panels.
    """
    system = case.system()
    space = system.space
    data = replace(system.data, survey_times=())  # a case that needs a finer rule has its own
    without_diffusion = (
        replace(case, values=case.values | {"eps": 0.0}, check=False).system().data.forcing
    )
    if without_diffusion != data.forcing:
        space = Space(space.domain, space.degree, 2 * space.components)
        fluxes = tuple(Condition(flux.facets, 2 * flux.values) for flux in data.fluxes)
        data = replace(data, forcing=without_diffusion + data.forcing, fluxes=fluxes)
    for panel in interpolated_panels(Load(space, data), case.clock):
        yield {"weights": panel.weights, "vectors": panel.vectors}
