"""The XML of an XDMF file and the arrays that it points to.

meshio reads one grid, or its own time series. FEniCS writes several grids and a series per field,
and VTK's wheel has no reader for version 3.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, reading, require_file

SUFFIXES = (".xdmf", ".xmf")
NUMBER_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}

Window = tuple[slice, ...]


def setting(element: Element, *names: str, default: str = "") -> str:
    """An attribute in lower case. Versions 2 and 3 have different names for some."""
    for name in names:
        if name in element.attrib:
            return element.attrib[name].lower()
    return default


def is_series(grid: Element) -> bool:
    return setting(grid, "CollectionType") == "temporal"


def is_in_pieces(grid: Element) -> bool:
    """Whether a grid is a spatial collection, as one that states no type of collection is."""
    if "CollectionType" in grid.attrib:
        return setting(grid, "CollectionType") == "spatial"
    return setting(grid, "GridType") == "collection"


def dimensions(item: Element) -> tuple[int, ...]:
    return tuple(int(length) for length in item.get("Dimensions", "").split())


def text_of(element: Element) -> str:
    return (element.text or "").strip()


class XdmfFile:
    """A parsed file, which follows the references between its elements and to other files."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        self.root = ElementTree.parse(path).getroot()
        if self.root.tag != "Xdmf":
            raise damaged(f"it starts with <{self.root.tag}>, not <Xdmf>")

    def resolved(self, element: Element) -> Element:
        """The element itself, or the one that it is a reference to."""
        reference = element.get("Reference")
        if reference is None:
            return element
        xpath = text_of(element) if reference == "XML" else reference.strip()
        target = self.root.find("." + xpath.removeprefix("/Xdmf"))
        if target is None or target is element:
            raise damaged(f"the reference {xpath} leads nowhere")
        return self.resolved(target)

    def child(self, grid: Element, tag: str) -> Element | None:
        """A grid's Geometry or Topology: its own, the one it includes, or the file's first."""
        found = grid.find(tag)
        if found is None:
            found = self._included(grid, tag)
        if found is None:
            found = self.root.find(f".//{tag}")
        return None if found is None else self.resolved(found)

    def _included(self, grid: Element, tag: str) -> Element | None:
        for include in grid.findall("{*}include"):
            # The path of a grid, followed by a choice among its children.
            pointer = r"xpointer\((?:/Xdmf)?(/.*?)/(\*\[.*\]|Geometry|Topology)\)"
            parts = re.fullmatch(pointer, include.get("xpointer", ""))
            if parts and tag in parts[2]:
                return self.root.find(f".{parts[1]}/{tag}")
        return None

    def items(self, element: Element) -> list[Element]:
        """The DataItems of an element, of which there is at least one."""
        items = [self.resolved(item) for item in self.resolved(element).findall("DataItem")]
        if not items:
            raise damaged(f"a <{element.tag}> has no <DataItem>")
        return items

    def side_file(self, item: Element) -> Path | None:
        """The file that holds a DataItem's numbers, unless they are in the XML."""
        if len(item):  # it is made of other items, as a hyperslab is
            return None
        if setting(item, "Format") == "hdf":
            return self.folder / hdf_address(item)[0]
        if setting(item, "Format") == "binary":
            return self.folder / text_of(item)
        return None

    def side_files(self, elements: Iterable[Element]) -> list[Path]:
        """The files that hold the numbers of these elements. Each must exist."""
        files = []
        for element in elements:
            for item in self.resolved(element).iter("DataItem"):
                file = self.side_file(self.resolved(item))
                if file is not None and file not in files:
                    require_file(file)
                    files.append(file)
        return files

    def array(self, item: Element) -> NDArray[Any]:
        """The numbers of a DataItem."""
        layout = setting(item, "ItemType", "Type", default="uniform")
        if layout == "hyperslab":
            selection, source = self.items(item)
            return self._stored(source, window_of(self.array(selection)))
        if layout != "uniform":
            raise VmspodError(f"XDMF data items of type '{layout}' are not supported")
        return self._stored(item, ())

    def _stored(self, item: Element, window: Window) -> NDArray[Any]:
        """A window on a plain DataItem, whose numbers are in the XML, in HDF5 or in raw binary."""
        file = self.side_file(item)
        shape = dimensions(item)
        number_type = setting(item, "NumberType", "DataType", default="float")
        kind = NUMBER_KINDS[number_type]
        if file is None:
            values = np.array(text_of(item).split(), np.float64 if kind == "f" else np.int64)
            return values.reshape(shape or -1)[window]
        with reading(file):
            if setting(item, "Format") == "hdf":
                _, name, slab = hdf_address(item)
                if slab:
                    return dataset(file, name, slab).reshape(shape or -1)[window]
                return dataset(file, name, window)
            order = {"big": ">", "little": "<"}.get(setting(item, "Endian"), "=")
            size = item.get("Precision", "1" if "char" in number_type else "4")
            offset = int(item.get("Seek", 0))
            return np.array(np.memmap(file, order + kind + size, "r", offset, shape)[window])


def hdf_address(item: Element) -> tuple[str, str, Window]:
    """The file, the dataset and the slab in `FILE:DATASET` or `FILE:DATASET|START:STRIDE:COUNT`."""
    address, _, slab = text_of(item).partition("|")
    file, _, name = address.rpartition(":")
    if not slab:
        return file, name, ()
    # A fourth entry gives the shape of the whole dataset, which HDF5 knows anyway.
    return file, name, window_of(np.array([entry.split() for entry in slab.split(":")[:3]]))


def window_of(selection: NDArray[Any]) -> Window:
    """Slices from the starts, then the strides, then the counts along every axis."""
    axes = selection.astype(int).reshape(3, -1).T.tolist()
    return tuple(slice(start, start + stride * count, stride) for start, stride, count in axes)


def dataset(file: Path, name: str, window: Window) -> NDArray[Any]:
    """A window on a dataset of an HDF5 file. The empty window gives all of it."""
    import h5py

    # Cluster file systems often have no locks, and reading needs none.
    with h5py.File(file, "r", locking=False) as store:
        if name not in store:
            raise VmspodError(f"it has no dataset '{name}'")
        return np.asarray(store[name][window])
