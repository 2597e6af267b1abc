"""Let each model that learns prepare its data from one basis and its snapshots."""

from time import perf_counter

import numpy as np

from vmspod.api.reduction import Reduction
from vmspod.rom.sizes import modes_for
from vmspod.study.jobs import FitJob
from vmspod.study.workspace import Workspace


def run(job: FitJob, workspace: Workspace) -> None:
    """Store the arrays. The attribute `arrays` has their places, for each model and r."""
    basis = workspace.basis(job.pod)
    wanted = sorted({(name, modes_for(size, basis.eigenvalues)) for name, size in job.models})
    wanted = [(name, r) for name, r in wanted if r <= basis.rank]
    summary = ", ".join(f"{name} at r = {r}" for name, r in wanted)
    started = perf_counter()
    with workspace.cache.create(job, f"data for {summary or 'no model'}") as store:
        places: dict[str, dict[str, str]] = {}
        numbers = []  # the places of arrays with no axis
        for number, (name, r) in enumerate(wanted):
            model = workspace.model(name)
            arrays = Reduction(
                basis, basis.training[0].case, r, {model.form} - {"galerkin"}
            ).prepared(model)
            places[f"{name} {r}"] = {key: f"array_{number}_{k}" for k, key in enumerate(arrays)}
            for key, place in places[f"{name} {r}"].items():
                store.put(place, np.atleast_1d(arrays[key]))
                if arrays[key].ndim == 0:
                    numbers.append(place)
        store.attributes |= {"arrays": places, "numbers": numbers}
        store.attributes["seconds"] = perf_counter() - started
