"""The XML of an XDMF file and the arrays that it points to.

meshio reads one grid, or its own time series. FEniCS writes several grids and a series per field.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from vmspod.errors import VmspodError
from vmspod.inputs.failures import damaged, reading

SUFFIXES = (".xdmf", ".xmf")
NUMBER_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def setting(element: Element, *names: str, default: str = "") -> str:
    """An attribute in lower case. Versions 2 and 3 have different names for some."""
    return next((element.attrib[name] for name in names if name in element.attrib), default).lower()


def is_series(grid: Element) -> bool:
    return setting(grid, "CollectionType") == "temporal"


class XdmfFile:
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
        xpath = ((element.text or "") if reference == "XML" else reference).strip()
        target = self.root.find("." + xpath.removeprefix("/Xdmf"))
        if target is None or target is element:
            raise damaged(f"the reference {xpath} leads nowhere")
        return self.resolved(target)

    def items(self, element: Element) -> list[Element]:
        items = [self.resolved(item) for item in self.resolved(element).findall("DataItem")]
        if not items:
            raise damaged(f"a <{element.tag}> has no <DataItem>")
        return items

    def side_file(self, item: Element) -> Path | None:
        text = (item.text or "").strip()
        name = {"hdf": text.rpartition(":")[0], "binary": text}.get(setting(item, "Format"))
        return self.folder / name if name else None

    def side_files(self, elements: Iterable[Element]) -> list[Path]:
        items = (
            self.resolved(item)
            for element in elements
            for item in self.resolved(element).iter("DataItem")
        )
        files = [file for file in dict.fromkeys(map(self.side_file, items)) if file]
        for file in files:
            with reading(file):
                pass
        return files

    def array(self, item: Element) -> NDArray[Any]:
        layout = setting(item, "ItemType", "Type", default="uniform")
        if layout == "hyperslab":
            selection, source = self.items(item)
            ranges = self.array(selection).astype(int).reshape(3, -1).T.tolist()
            window = tuple(
                slice(first, first + step * count, step) for first, step, count in ranges
            )
            return self.stored(source, window)
        if layout != "uniform":
            raise VmspodError(f"XDMF data items of type '{layout}' are not supported")
        return self.stored(item, ())

    def stored(self, item: Element, window: tuple[slice, ...]) -> NDArray[Any]:
        file, shape = self.side_file(item), dimensions(item)
        number_type = setting(item, "NumberType", "DataType", default="float")
        kind = NUMBER_KINDS[number_type]
        if file is None:
            values = np.array((item.text or "").split(), np.float64 if kind == "f" else np.int64)
            return values.reshape(shape or -1)[window]
        with reading(file):
            if setting(item, "Format") == "hdf":
                return dataset(file, (item.text or "").strip().rpartition(":")[2], window)
            order = {"big": ">", "little": "<"}.get(setting(item, "Endian"), "=")
            size = item.get("Precision", "1" if "char" in number_type else "4")
            offset = int(item.get("Seek", 0))
            return np.array(np.memmap(file, order + kind + size, "r", offset, shape)[window])


def dimensions(item: Element) -> tuple[int, ...]:
    return tuple(int(length) for length in item.get("Dimensions", "").split())


def dataset(file: Path, name: str, window: tuple[slice, ...]) -> NDArray[Any]:
    import h5py

    # Cluster file systems often have no locks, and reading needs none.
    with h5py.File(file, "r", locking=False) as store:
        if name not in store:
            raise VmspodError(f"it has no dataset '{name}'")
        return np.asarray(store[name][window])
