"""A program that reads files with VTK. `vtk_process` runs it, and it imports nothing of vmspod.

It takes pickled requests on its standard input, each the name of one of `REQUESTS` followed by its
arguments. It answers with the pickled dictionary that this function gives; or with `error`; or
with `missing` if VTK cannot be imported.
"""

import importlib
import os
import pickle
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

SIDE_SETS = 4  # their block in the output of VTK's Exodus reader
# VTK reports some failures, such as a legacy file that ends early, only as warnings.
FAILURE = re.compile(r"ERROR|[Ee]rror reading|Unexpected|Premature|Unsupported|Cannot read")


def new(module: str, name: str) -> Any:
    """Make an instance of one of VTK's classes. Importing all of VTK would take seconds."""
    return getattr(importlib.import_module(f"vtkmodules.{module}"), name)()


def read(reader_class: str, path: str, step: int) -> dict[str, Any]:
    """Return the times in a file, and the pieces of one of its steps."""
    reader = new(*reader_class.split("."))
    reader.SetFileName(os.fsencode(path))
    ask_for_everything(reader)
    time_key = reader.GetExecutive().TIME_STEPS()
    times = list(reader.GetOutputInformation(0).Get(time_key) or [])
    if reader.IsA("vtkExodusIIReader"):
        reader.SetTimeStep(step)
    if times:
        reader.UpdateTimeStep(times[step])
    else:
        reader.Update()
    output = reader.GetOutputDataObject(0)
    side_sets = output.GetBlock(SIDE_SETS) if reader.IsA("vtkExodusIIReader") else None
    sides = [leaf for _, leaf in data_sets(side_sets, "")]
    pieces = [
        as_arrays(name, leaf) | {"is_side_set": any(leaf is side for side in sides)}
        for name, leaf in data_sets(output, "")
    ]
    return {"times": times, "pieces": pieces}


class OpenFoamRank:
    """A case of one mesh and one field, whose reader keeps the mesh while the field is replaced."""

    def __init__(self, mesh_files: dict[str, bytes]) -> None:
        self._scratch = TemporaryDirectory(prefix="vmspod-")
        self.folder = Path(self._scratch.name)
        # The reader looks at a field again only if the time has changed, so two times take turns.
        self.time = 1
        for name in ("constant/polyMesh", "1", "2"):
            (self.folder / name).mkdir(parents=True)
        for name, content in mesh_files.items():
            (self.folder / "constant/polyMesh" / name).write_bytes(content)
        self.reader = new("vtkIOGeometry", "vtkOpenFOAMReader")
        self.reader.SetFileName(os.fsencode(self.folder / "case.foam"))
        self.reader.CreateCellToPointOff()
        self.reader.UpdateInformation()
        self.reader.EnableAllPatchArrays()

    def update(self) -> list[tuple[str, Any]]:
        self.reader.UpdateTimeStep(self.time)
        self.time = 3 - self.time
        return list(data_sets(self.reader.GetOutputDataObject(0), ""))


@cache
def ranks_of(key: str) -> dict[int, OpenFoamRank]:
    """Return the open ranks of the mesh `key`."""
    return {}


def open_openfoam(key: str, rank: int, mesh_files: dict[str, bytes]) -> dict[str, Any]:
    """Read the cells and patches of one rank. It stays open until another mesh is opened."""
    if not ranks_of(key):
        ranks_of.cache_clear()
    case = ranks_of(key)[rank] = OpenFoamRank(mesh_files)
    leaves = case.update()
    return {"pieces": [as_arrays(name, leaf) | {"is_side_set": False} for name, leaf in leaves]}


def read_openfoam(key: str, rank: int, field: bytes, patches: list[str]) -> dict[str, Any]:
    """Read a field on the cells and on these `patches`, or nothing if the rank is not open."""
    case = ranks_of(key).get(rank)
    if case is None:
        return {}
    reader = case.reader
    for name in map(reader.GetPatchArrayName, range(reader.GetNumberOfPatchArrays())):
        is_wanted = name == "internalMesh" or name.removeprefix("patch/") in patches
        reader.SetPatchArrayStatus(name, is_wanted)
    file = case.folder / str(case.time) / "field"
    file.write_bytes(field)
    arrays = {}
    for name, leaf in case.update():
        for values in (
            numeric_arrays(leaf.GetCellData()) | numeric_arrays(leaf.GetPointData())
        ).values():
            arrays[name] = values.reshape(len(values), -1)
    file.unlink()
    return {"arrays": arrays}


REQUESTS: dict[str, Any] = {
    request.__name__: request for request in (read, open_openfoam, read_openfoam)
}


def ask_for_everything(reader: Any) -> None:
    """Turn on all arrays and boundaries, most of which the readers leave out by default."""
    if reader.IsA("vtkDataSetReader"):
        reader.ReadAllScalarsOn()
        reader.ReadAllVectorsOn()
        reader.ReadAllTensorsOn()
        reader.ReadAllFieldsOn()
    reader.UpdateInformation()
    if reader.IsA("vtkCGNSReader"):
        reader.EnableAllBases()
        reader.EnableAllFamilies()
        reader.EnableAllPointArrays()
        reader.EnableAllCellArrays()
        reader.LoadBndPatchOn()
    if reader.IsA("vtkExodusIIReader"):
        reader.SetSqueezePoints(False)  # every block keeps all the nodes, in the file's order
        reader.ApplyDisplacementsOff()
        reader.GenerateObjectIdCellArrayOn()
        reader.SetAllArrayStatus(reader.NODAL, 1)
        reader.SetAllArrayStatus(reader.ELEM_BLOCK, 1)
        for kind in (reader.SIDE_SET, reader.NODE_SET):
            for index in range(reader.GetNumberOfObjects(kind)):
                reader.SetObjectStatus(kind, index, 1)


def data_sets(data: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the leaves of a tree of data sets that have points, each with its block's name."""
    if data is None:
        return
    if not data.IsA("vtkCompositeDataSet"):
        if data.GetNumberOfPoints():
            yield name, data
        return
    leaves = data.NewIterator()
    leaves.InitTraversal()
    while not leaves.IsDoneWithTraversal():
        block_name = leaves.GetCurrentMetaData().Get(data.NAME()) or name
        yield from data_sets(leaves.GetCurrentDataObject(), block_name)
        leaves.GoToNextItem()


def as_arrays(name: str, data: Any) -> dict[str, Any]:
    """Convert a data set of any kind to the arrays of an unstructured grid."""
    grid = data
    if not data.IsA("vtkUnstructuredGrid"):
        converter = new("vtkFiltersCore", "vtkAppendFilter")
        converter.SetOutputPointsPrecision(converter.DOUBLE_PRECISION)
        converter.AddInputData(data)
        converter.Update()
        grid = converter.GetOutput()
    types = as_numpy(cell_types(grid)) if grid.GetNumberOfCells() else np.empty(0, np.int64)
    connectivity, offsets = as_lists(grid.GetCells())
    return {
        "name": name,
        "points": as_numpy(grid.GetPoints().GetData()),
        "types": types,
        "connectivity": connectivity,
        "offsets": offsets,
        "faces": as_lists(grid.GetPolyhedronFaces()),
        "faces_of_cells": as_lists(grid.GetPolyhedronFaceLocations()),
        "point_data": numeric_arrays(data.GetPointData()),
        "cell_data": numeric_arrays(data.GetCellData()),
        "field_data": numeric_arrays(data.GetFieldData()),
    }


def as_lists(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the entries of all lists in a `vtkCellArray`, and the offsets of each and the end."""
    if cells is None or not cells.GetNumberOfCells():
        return np.empty(0, np.int64), np.zeros(1, np.int64)
    return as_numpy(cells.GetConnectivityArray()), as_numpy(cells.GetOffsetsArray())


def cell_types(grid: Any) -> Any:
    try:
        return grid.GetCellTypes()
    except TypeError:  # its name before VTK 9.6
        return grid.GetCellTypesArray()


def numeric_arrays(arrays: Any) -> dict[str, np.ndarray]:
    """Convert the numeric arrays, by name. VTK gives None for those of strings."""
    found = [arrays.GetArray(index) for index in range(arrays.GetNumberOfArrays())]
    return {
        as_text(array.GetName()): as_numpy(array)
        for array in found
        if array is not None and not array.IsA("vtkBitArray")
    }


def as_text(name: str | bytes | None) -> str:
    """Decode a string from VTK, which gives bytes if it is not UTF-8, and None if there is none."""
    if isinstance(name, bytes):
        return name.decode("latin-1")
    return name or ""


def as_numpy(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.array(vtk_to_numpy(array))


def answer(request: str, *arguments: Any) -> dict[str, Any]:
    """Carry out a request. Return an `error` if VTK complains, as its data are then partial."""
    messages = new("vtkCommonCore", "vtkStringOutputWindow")
    messages.SetInstance(messages)
    try:
        result = REQUESTS[request](*arguments)
    except ImportError:
        raise
    except Exception as error:
        result = {"error": f"{type(error).__name__}: {error}"}
    for message in as_text(messages.GetOutput()).split("\n\n"):
        if FAILURE.search(message):
            # Leave out the place in VTK's source, and the address of the object.
            return {"error": re.sub(r"^.*, line \d+\n(\w+ \(\w+\): )?", "", message.strip())}
    return result


def main() -> None:
    # Whatever the libraries print must not mix with the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            result = answer(*request)
        except ImportError as error:
            result = {"missing": str(error)}
        pickle.dump(result, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    main()
