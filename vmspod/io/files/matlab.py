"""The arrays in MATLAB's .mat files. Version 7.3 is HDF5, and SciPy reads the earlier ones."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.errors import VmspodError
from vmspod.io.files.numpy_files import is_real


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    """The numeric arrays, shaped as MATLAB shows them. A struct's are called `struct.field`."""
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        # Cluster file systems often have no locks, and reading needs none.
        with h5py.File(path, "r", locking=False) as store:
            return dict(hdf5_arrays(store, ""))
    with path.open("rb") as file:
        if file.read(19) == b"# Created by Octave":
            raise VmspodError("it is in Octave's text format. Write it with `save -v7`")
    return dict(scipy_arrays(loadmat(path, simplify_cells=True), ""))


def scipy_arrays(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """The numeric arrays among the variables that `loadmat` gives, with `prefix` on each name."""
    from scipy.sparse import issparse

    for name, value in variables.items():
        if isinstance(value, dict):
            yield from scipy_arrays(value, f"{prefix}{name}.")
        elif issparse(value):
            yield prefix + name, value.toarray()
        elif isinstance(value, np.ndarray | float | int) and not name.startswith("__"):
            array = np.asarray(value)
            if array.dtype.kind in "biufc":
                yield prefix + name, array


def hdf5_arrays(group: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """The dense numeric arrays in and below an `h5py.Group`, with `prefix` on each name."""
    import h5py

    for name, member in group.items():
        is_text = member.attrs.get("MATLAB_class") == b"char"
        if name.startswith("#") or is_text or "MATLAB_sparse" in member.attrs:
            continue
        if isinstance(member, h5py.Group):
            yield from hdf5_arrays(member, f"{prefix}{name}.")
        elif member.dtype.names == ("real", "imag"):
            yield prefix + name, (member["real"] + 1j * member["imag"]).T
        elif is_real(member.dtype):
            yield prefix + name, member[()].T  # MATLAB stores columns first
