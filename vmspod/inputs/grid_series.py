"""Snapshots in the formats that store a grid with them: PVD, VTU and XDMF."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from numpy.typing import NDArray

from vmspod.errors import VmspodError
from vmspod.inputs.failures import reading
from vmspod.inputs.meshio_guard import load
from vmspod.inputs.paraview import ONE_PIECE, list_steps
from vmspod.inputs.series import SnapshotFile, choose_field, is_scalar, stepwise
from vmspod.inputs.xdmf_data import XdmfFile, dimensions, is_series, setting


def open_vtk_series(path: Path, node_counts: Collection[int], field: str | None) -> SnapshotFile:
    steps = list_steps(path)

    @lru_cache(maxsize=1)
    def point_data(step: int) -> dict[str, NDArray[Any]]:
        file = steps[step].files[-1]
        with nullcontext() if file == path else reading(file):
            return dict(load(file).point_data)

    def read_step(step: int) -> NDArray[Any]:
        if name not in point_data(step):
            raise VmspodError(f"{steps[step].files[-1]} has no array '{name}'")
        return point_data(step)[name]

    first = point_data(0)
    # Arrays such as vtkGhostType are the writer's bookkeeping.
    scalars = [key for key in first if is_scalar(first[key].shape) and not key.startswith("vtk")]
    name = choose_field(field, first, scalars)
    return stepwise(path, name, read_step, [step.time for step in steps], node_counts)


def open_xdmf_series(path: Path, node_counts: Collection[int], field: str | None) -> SnapshotFile:
    file = XdmfFile(path)
    fields = defaultdict(list)
    for domain in file.root.findall("Domain"):
        for time, grid in timed_grids(file, domain, None):
            for attribute in grid.findall("Attribute"):
                if (
                    is_checkpoint(attribute)
                    or setting(attribute, "Center", default="node") == "node"
                ):
                    fields[attribute.get("Name", "")].append((time, attribute))
    scalars = [key for key in fields if is_scalar(dimensions(file.items(fields[key][0][1])[0]))]
    timed = [key for key in scalars if fields[key][0][0] is not None]
    name = choose_field(field, fields, timed or scalars)
    steps = fields[name]
    if is_checkpoint(steps[0][1]):
        raise VmspodError(
            f"'{name}' is a FEniCS checkpoint, in the solver's own order of unknowns. "
            "Save it with `write`, not `write_checkpoint`"
        )

    def read_step(step: int) -> NDArray[Any]:
        item = file.items(steps[step][1])[0]
        values = file.array(item)
        # A slice of a table of all steps is a single row.
        return values.ravel() if values.shape[:-1] == (1,) else values

    return stepwise(path, name, read_step, [time for time, _ in steps], node_counts)


def is_checkpoint(attribute: Element) -> bool:
    return setting(attribute, "ItemType") == "finiteelementfunction"


def timed_grids(
    file: XdmfFile, parent: Element, time: float | None
) -> Iterator[tuple[float | None, Element]]:
    """Every grid below `parent`, with its own time or the one that it inherits."""
    grids = parent.findall("Grid")
    if setting(parent, "CollectionType") == "spatial" and len(grids) > 1:
        raise VmspodError(f"its steps are in several pieces. {ONE_PIECE}")
    times = listed_times(file, parent, len(grids)) or [time] * len(grids)
    for grid, inherited in zip(grids, times, strict=True):
        stamp = grid.find("Time[@Value]")
        own = inherited if stamp is None else float(stamp.attrib["Value"])
        yield own, grid
        yield from timed_grids(file, grid, own)


def listed_times(file: XdmfFile, series: Element, count: int) -> list[float | None]:
    """The times that a series gives for all its steps at once, as older FEniCS does."""
    stamp = series.find("Time[DataItem]")
    if stamp is None or not is_series(series):
        return []
    times = file.array(file.items(stamp)[0]).ravel().tolist()
    if setting(stamp, "TimeType", "Type") == "hyperslab":
        return [times[0] + step * times[1] for step in range(count)]
    if len(times) != count:
        raise VmspodError(f"it has {len(times)} times for {count} snapshots")
    return times
