"""What earlier releases have left on users' disks, in the form that today's code reads.

Both earlier releases call themselves 0.1.0. planning/superseded.py finds those of their stores
that hold wrong results.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_SERIES_NAME = re.compile(r"((dns|modes)(_.*\d)?|(galerkin|vms|supg|filter)_.*r\d.*)\.xdmf")


def upgraded_export(header: dict[str, Any]) -> dict[str, Any]:
    """The header of an exported ROM. Version 1 does not say whether its data are steady."""
    if header["version"] > 1:
        return header
    reason = "vmspod 0.1.0 did not record whether its data are steady; export it again"
    added = {"closed": False, "signals": {}, "fixed_because": reason, "warnings": []}
    return header | {"rom": header["rom"] | added}


def upgraded_unknowns(unknowns: Mapping[str, int], degree: int) -> dict[str, int]:
    """A plan's unknowns by "REFINE DEGREE". The first plans had one degree, and no word of it."""
    return {key if " " in key else f"{key} {degree}": count for key, count in unknowns.items()}


def unlisted_field_files(folder: Path) -> list[Path]:
    """The series of release 0.1, which kept no listing, so that names and content have to tell."""
    files = []
    for path in folder.glob("*.xdmf"):
        if _SERIES_NAME.fullmatch(path.name) and _is_our_series(path):
            files += [path.with_suffix(".h5"), path]
    return files


def _is_our_series(path: Path) -> bool:
    """Whether the file is as release 0.1 wrote it.

    A copy under another name is not, since it still names the HDF5 file of its original.
    """
    try:
        root = ElementTree.parse(path).getroot()
    except (OSError, ValueError, LookupError, ElementTree.ParseError):
        return False
    by_meshio = root.find("Domain/Grid[@Name='TimeSeries_meshio']") is not None
    arrays = {attribute.get("Name") for attribute in root.iter("Attribute")}
    data_files = {(item.text or "").rpartition(":/")[0] for item in root.iter("DataItem")}
    return by_meshio and arrays == {"u"} and data_files == {f"{path.stem}.h5"}
