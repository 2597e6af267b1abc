"""A problem: an equation with its mesh and data, and what is read from its solutions."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from math import factorial, prod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
import skfem

from vmspod.api.arguments import Values, real_array, sections, with_values
from vmspod.api.data import NoData, ProblemData
from vmspod.api.matrices import Matrices
from vmspod.api.problem_checks import check_column, check_dimension, check_keys
from vmspod.api.signals import GivenSignal, signal_of_arrays
from vmspod.base.arrays import Array, Sparse
from vmspod.base.digests import InputFiles, digest
from vmspod.base.errors import VmspodError, about, described
from vmspod.base.layout import MAIN, Layout, component_names, layout_of
from vmspod.dns.clock import Clock
from vmspod.dns.equations import EQUATIONS
from vmspod.dns.equations.formulas import Formulas
from vmspod.dns.equations.matrices import MatrixEquation
from vmspod.fem import mesh as meshes
from vmspod.fem.cells import CellSpace
from vmspod.fem.limits import has_pressure
from vmspod.fem.probes import probe_matrix, probes_inside
from vmspod.fem.space import Space
from vmspod.formulas.parser import canonical
from vmspod.io.formats import (
    is_on_cells,
    mesh_files,
    read_arrays,
    read_cells,
    read_mesh,
    snapshot_files,
)
from vmspod.io.meshes.blocks import MAX_CELLS
from vmspod.io.meshes.cells import Cells
from vmspod.io.meshes.mesh import Mesh
from vmspod.keys import schema
from vmspod.keys.columns import quantity_kinds
from vmspod.keys.formulas import (
    degree_in_fields,
    formula_names,
    respell_formulas,
    stated_dimension,
    used_data,
)
from vmspod.keys.labels import Label, check_labels, labels_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Digests = Mapping[str, list[str]]  # of the files behind each key

_IN_MEMORY = "(in memory)"  # what the schema is given in place of an object


class Problem:
    """An equation on a mesh, with its data. It takes the keys of a study's `problem`.

    Args:
        mesh: As in a study, or the path of a file, or a scikit-fem mesh of lines, triangles or
            tetrahedra. The named boundaries and subdomains of that are the parts and regions.
            With no mesh, the problem takes that of the first file that `Snapshots.read` opens.
        data: Names for the formulas. Each is given as in a study, or is a signal `(times, values)`,
            or is an array with a value at each vertex or in each cell of the mesh. With no
            equation they must be signals, and are the inputs of `opinf` and `dmd`.
        probes: Points (probes, dimension) at which every solution gives its values.
        quantities: Numbers that every solution gives over time, as in `output.quantities`.
        labels: The names and units that figures print, as in `output.labels`.
        **keys: The other keys of `problem`, such as `equation`, `convection`, `boundary`,
            `parameters` and `end_time`. With none of an equation's keys, it is a mesh alone.

    Raises:
        VmspodError: If a study file with these keys would be refused.
    """

    matrices: Matrices | None = None  # what `from_matrices` was given
    _own_mesh: skfem.Mesh | Cells | None = None

    def __init__(
        self,
        *,
        mesh: Mapping[str, Any] | skfem.Mesh | str | PathLike[str] | None = None,
        data: Mapping[str, Any] | None = None,
        probes: Sequence[Sequence[float]] | Array = (),
        quantities: Mapping[str, Mapping[str, Any]] | None = None,
        labels: Mapping[str, str | Mapping[str, str]] | None = None,
        **keys: Any,
    ) -> None:
        own_mesh = mesh if isinstance(mesh, skfem.Mesh | Cells) else None
        if isinstance(mesh, skfem.Mesh | Cells | str | PathLike):
            mesh = {"file": mesh if own_mesh is None else _IN_MEMORY}
        arrays: dict[str, Array | GivenSignal] = {}
        if isinstance(data, Mapping):
            arrays = {
                name: _datum(name, given)
                for name, given in data.items()
                if not isinstance(given, Mapping)
            }
            data = dict(data) | {name: {"region": _IN_MEMORY} for name in arrays}
        given = sections(
            problem={"mesh": mesh, "data": data, **keys},
            output={"probes": probes, "quantities": quantities, "labels": labels},
        )
        check_keys(given.problem, given.output)
        self._define(given.problem, given.output, Path.cwd(), {}, own_mesh, arrays)
        if mesh is not None:
            self.check()
            if self.keys.has_equation:  # or else the snapshots will name the fields
                self.labels(self.layout)

    @staticmethod
    def from_matrices(
        *,
        mass: Any,
        operator: Any,
        load: Any = None,
        stiffness: Any = None,
        initial: Any = None,
        dirichlet: tuple[Any, Any] | None = None,
        quantities: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        end_time: float | None = None,
        steady: bool = False,
    ) -> Problem:
        """Make the problem M u' + A u = F(t) from the matrices of another program.

        Matrices are NumPy arrays or SciPy sparse ones, and are copied. A function gets `values`,
        which has each parameter by name. It must always give the same result for the same
        arguments.

        A function that is seen to change is refused. The load is read at the end of each step, so
        choose a `dt` that resolves it. The problem can be pickled only if its functions can, and an
        exported ROM needs none of them.

        Give the matrices as they were assembled, and name the fixed unknowns in `dirichlet`, or
        else take those unknowns out. Do not put rows of the identity in their place: with the term
        M u', such a row is no longer the condition.

        The problem has no pictures and no error bound, and takes no `supg`, `leray`, `smagorinsky`
        or `alpha_scale`.

        Args:
            mass: M, which is symmetric and positive definite. It gives the norm of all errors.
            operator: A, or a function `(values)` that gives it.
            load: F, or a function `(t, values)` that gives it. By default it is zero.
            stiffness: The matrix of (∇u, ∇v), which `h1`, `vms`, `guermond` and `filter` need.
            initial: u at t = 0, or a function `(values)` that gives it. By default it is zero.
            dirichlet: `(unknowns, data)`. These unknowns, given by their numbers or by a mask,
                take the data in place of their equations. The data are one number, one for each,
                or a function `(t, values)` that gives them.
            quantities: Vectors c by name. Every solution gives c·u over time.
            parameters: The default value of each parameter. None of them need be eps.
            end_time: The time at which runs end.
            steady: Whether the problem is A u = F. Its functions then take no t.
        """
        given = {"parameters": parameters, "end_time": end_time, "steady": steady}
        keys = sections(problem=given).problem
        check_keys(keys, schema.Output())
        if keys.eps_formula is not None:
            raise VmspodError("problem.parameters.eps: give a number, or leave it out")
        quantities = {} if quantities is None else quantities
        matrices = Matrices(
            mass, operator, load, stiffness, initial, dirichlet, quantities, keys.steady
        )
        problem = _MatrixProblem(
            matrices, _MatrixKeys(**{key: getattr(keys, key) for key in given})
        )
        problem.check()
        return problem

    @classmethod
    def of(
        cls,
        keys: schema.Problem,
        output: schema.Output,
        folder: Path,
        digests: Digests | None = None,
        own_mesh: skfem.Mesh | None = None,
        arrays: Mapping[str, Array | GivenSignal] | None = None,
    ) -> Problem:
        """Make the problem of a study whose paths start in `folder`, without reading any file.

        When a file is needed, it must have the digest that `digests` has recorded for its key.
        """
        problem = cls.__new__(cls)
        problem._define(keys, output, folder, digests or {}, own_mesh, arrays or {})
        return problem

    def _define(
        self,
        keys: schema.Problem,
        output: schema.Output,
        folder: Path,
        digests: Digests,
        own_mesh: skfem.Mesh | None,
        arrays: Mapping[str, Array | GivenSignal],
    ) -> None:
        self.keys = keys
        self.output = output
        self.folder = folder
        self.equation = EQUATIONS[keys.equation]
        self.quantity_kinds = quantity_kinds(keys, output)
        self._own_mesh = own_mesh
        self._arrays = dict(arrays)
        self.inputs = {
            key: InputFiles(name, find, digests.get(key))
            for key, (name, find) in self._input_files().items()
        }
        self._domains: dict[int, meshes.Domain] = {}
        self._spaces: dict[tuple[Any, ...], Space] = {}
        self._probes: dict[Space, Sparse] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the arguments alone. The copy reads the files again, and refuses changed ones."""
        given = (self.keys, self.output, self.folder, self.digests, self._own_mesh, self._arrays)
        return Problem.of, given

    @property
    def points(self) -> Array:
        """(vertices, dimension) The vertices of the mesh."""
        return np.array(self.domain(0).mesh.p.T)

    @property
    def cells(self) -> np.ndarray:
        """(cells, dimension + 1) The vertices of each cell."""
        return np.array(self.domain(0).mesh.t.T)

    def plot(self) -> Figure:
        """Draw the mesh, with the parts of its boundary by name."""
        from vmspod.plot import fields, style

        return style.for_a_caller(
            labels_of(self.keys, self.output, {}), fields.mesh_figure, self.domain(0)
        )

    def __repr__(self) -> str:
        keys = self.keys
        equation = keys.equation if keys.has_equation else "no equation"
        equation = f"steady, {equation}" if keys.steady else equation
        if keys.mesh is None:
            return f"Problem: {equation}, with no mesh yet"
        mesh = self.geometry or self.domain(0)
        cells = len(mesh.volumes) if isinstance(mesh, Cells) else mesh.mesh.nelements
        lines = [f"Problem: {equation} on {cells:,} cells in {mesh.dimension}D"]
        if keys.end_time is not None:
            lines[0] += f", to t = {keys.end_time:g}"
        listed = {
            "parameters": [
                f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:g}"
                for name, value in keys.parameters.items()
            ],
            "scalars": list(keys.scalars or {}),
            "parts": list(mesh.parts),
            "data": list(keys.data or {}),
            "quantities": list(self.quantity_kinds),
        }
        lines += [f"  {what}: {', '.join(names)}" for what, names in listed.items() if names]
        return "\n".join(lines)

    def check(self) -> None:
        """Read the mesh and the data. Raise if they, or a formula, cannot be used."""
        check_dimension(self.keys, self.dimension)
        if self.geometry is None:
            self.domain(0)
        if self.keys.has_equation:
            self.data.check_coverage()
        self.definition  # noqa: B018 (it records the files' digests while they are as they were read)

    def labels(self, layout: Layout) -> dict[str, Label]:
        """Return the labels for solutions with the fields of `layout`. Raise if one is invalid."""
        check_labels(self.keys, self.output, layout)
        return labels_of(self.keys, self.output, layout)

    def check_stiffness(self, what: str) -> None:
        """Raise if the problem has no gradients, which `what` needs."""
        if self.matrices is not None and not self.matrices.has_stiffness:
            raise VmspodError(f"{what} needs gradients, so give `stiffness` to `from_matrices`")
        if self.is_on_cells:
            raise VmspodError(f"{what} needs gradients, and values that stay on cells have none")

    @property
    def products(self) -> Mapping[str, str]:
        """The digests of any given mass and stiffness matrices, which stand for a mesh."""
        return {} if self.matrices is None else self.matrices.products

    @property
    def takes_eps(self) -> bool:
        """Whether eps is among the values of a case."""
        return self.keys.eps_formula is None

    def values(self, given: Mapping[str, object] | None, caller: str) -> Values:
        """Return every parameter, and eps unless it is a formula: as `given`, or by default."""
        if given is not None and not isinstance(given, Mapping):
            raise VmspodError(f"{caller}: expected values by name, such as {{'eps': 0.01}}")
        defaults = {"eps": 0.0} | dict(sorted(self.keys.parameters.items()))
        if not self.takes_eps:
            del defaults["eps"]
        values = with_values(defaults, given or {}, caller)
        is_given = "eps" in {**self.keys.parameters, **(given or {})}
        if self.keys.has_equation and self.takes_eps and not is_given:
            raise VmspodError(f"{caller}.eps: it is required, unless problem.parameters has it")
        return values

    # Variants. Each shares what has been read already.

    def with_keys(
        self, keys: schema.Problem | None = None, output: schema.Output | None = None
    ) -> Problem:
        """Return the problem with other `keys` or another `output`, but the same mesh and data."""
        keys, output = keys or self.keys, output or self.output
        other = Problem.of(keys, output, self.folder, {}, self._own_mesh, self._arrays)
        other.inputs, other._domains, other._spaces = self.inputs, self._domains, self._spaces
        for name in vars(self).keys() & {"mesh_file", "geometry", "data"}:
            vars(other)[name] = vars(self)[name]
        return other

    def with_signals(self, signals: Mapping[str, GivenSignal]) -> Problem:
        """Return the problem with other values for some of its signals."""
        other = self.with_keys()
        other._arrays |= signals
        other.inputs = {key: self.inputs[key] for key in other._input_files()}
        other.data = self.data.with_signals(signals)
        return other

    def for_imports(self, degree: int) -> Problem:
        """Leave out the forces and pressures, unless imported snapshots of `degree` imply them."""
        quantities = self.output.quantities
        kept = {name: q for name, q in quantities.items() if q.kind not in ("force", "pressure")}
        if kept == quantities or not self.equation.is_vector:
            return self
        if has_pressure(degree, self.dimension, self.space(0, degree, self.dimension).size):
            return self
        lost = quantities.keys() - kept.keys()
        labels = {name: x for name, x in (self.output.labels or {}).items() if name not in lost}
        changes = {"quantities": kept, "labels": labels or None}
        return self.with_keys(output=self.output.model_copy(update=changes))

    def with_cells_of(self, series: Sequence[Path], fields: Sequence[str]) -> Problem:
        """Return the problem on a solver's own cells, if the `fields` of some `series` stay there.

        They do if there is no equation, and no other mesh than that of one of the series.
        """
        mesh = self.keys.mesh
        if self.keys.has_equation or self.is_on_cells or mesh is None or mesh.file is None:
            return self
        path = self.folder / mesh.file
        if path.resolve() not in map(Path.resolve, series):
            return self
        with about("dns.snapshots"):
            return self.on_cells(fields) if is_on_cells(path, fields) else self

    def on_cells(self, fields: Sequence[str]) -> Problem:
        """Return the problem on those cells of its mesh's file that hold the values of `fields`."""
        if self.keys.has_equation:
            raise VmspodError(
                "its values lie on a solver's cells, and an equation needs them at the vertices. "
                "Read the solver's files with this problem"
            )
        if self.is_on_cells or self.keys.mesh is None or self.keys.mesh.file is None:
            return self
        mesh = schema.Mesh(file=self.keys.mesh.file, cells_of=list(fields))
        keys = self.keys.model_copy(update={"mesh": mesh})
        other = Problem.of(keys, self.output, self.folder, {}, None, self._arrays)
        other.inputs = self.inputs
        return other

    def on_own_cells(self, cells: Cells) -> Problem:
        """Return the problem on some `cells` that are in memory."""
        keys = self.keys.model_copy(update={"mesh": schema.Mesh(file=_IN_MEMORY)})
        other = Problem.of(keys, self.output, self.folder, {}, cells, self._arrays)
        other.check()
        return other

    def take_mesh(self, path: Path, fields: Sequence[str]) -> None:
        """Take the mesh of the `fields` in `path`. Only a problem that has none may do so."""
        assert self.keys.mesh is None
        keys = self.keys.model_copy(update={"mesh": mesh_of_snapshots(str(path))})
        with_mesh = Problem.of(keys, self.output, self.folder, {}, None, self._arrays)
        with_mesh = with_mesh.with_cells_of([path], fields)
        with_mesh.check()
        vars(self).clear()
        vars(self).update(vars(with_mesh))

    # What identifies it

    def _input_files(self) -> dict[str, tuple[str, partial[list[Path]]]]:
        """For each key that names files: its name in messages, and a function that lists them."""
        found = {}
        mesh = self.keys.mesh
        if mesh is not None and mesh.points is not None:
            paths = [self.folder / mesh.points, self.folder / str(mesh.cells)]
            found["problem.mesh"] = ("problem.mesh", partial(existing, *paths))
        elif mesh is not None and mesh.file is not None and self._own_mesh is None:
            files = partial(mesh_files, self.folder / mesh.file)
            found["problem.mesh"] = ("problem.mesh.file", files)
        for name, datum in used_data(self.keys).items():
            if datum.file is not None and name not in self._arrays:
                key = f"problem.data.{name}"
                find = existing if datum.field is None else snapshot_files
                found[key] = (key, partial(find, self.folder / datum.file))
        return found

    @property
    def digests(self) -> dict[str, list[str]]:
        """The digests of the files behind each key that names some."""
        return {key: files.recorded() for key, files in self.inputs.items()}

    def check_files(self) -> None:
        """Raise if an input file has changed since its digest was recorded."""
        for files in self.inputs.values():
            files.check()

    @cached_property
    def definition(self) -> dict[str, Any]:
        """The keys that decide a DNS, with formulas in one spelling and digests in place of files.

        Users' stores are named by a hash of this, so a new key stays out while it has its default.
        """
        keys = self.keys.model_dump(exclude_none=True, exclude={"parameters", "data"})
        if keys["equation"] == "transport":
            del keys["equation"]
        if not keys["steady"]:
            del keys["steady"]
        keys.setdefault("convection", [])
        if scalars := keys.pop("scalars", None):
            keys |= {"scalars": scalars, "fields": list(scalars)}  # whose order a hash would miss
        respell_formulas(keys, canonical)
        digests = self.digests
        if self.cells_of is not None:
            keys["cells_of"] = self.cells_of
        if isinstance(self._own_mesh, Cells):
            keys["mesh"] = _digest_of(*replace(self._own_mesh, grid=None).arrays().values())
        elif self._own_mesh is not None:
            domain = self.domain(0)
            groups = [*domain.parts.values(), *domain.regions.values()]
            keys["mesh"] = _digest_of(domain.mesh.p, domain.mesh.t, *groups)
        elif "problem.mesh" in digests:
            keys["mesh"] = digests["problem.mesh"]
        for name, datum in used_data(self.keys).items():
            entry = datum.model_dump(exclude_none=True)
            given = self._arrays.get(name)
            if given is not None:
                arrays = [given] if isinstance(given, np.ndarray) else [given.times, given.values]
                entry = {"values": _digest_of(*arrays)}
            elif datum.file is not None:
                entry["file"] = digests[f"problem.data.{name}"]
            keys.setdefault("data", {})[name] = entry
        return keys

    @cached_property
    def deciding_names(self) -> set[str]:
        """The names by which a parameter enters the name of a store.

        Beside those in the formulas, these are all other words of the keys, such as `box`. That is
        harmless, and users' stores must keep their names.
        """
        keys = {key: value for key, value in self.definition.items() if key != "data"}
        return formula_names(self.keys) | set(re.findall(r"\w+", str(keys)))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the `definition`, but for the end time, which each case has for itself."""
        return digest(self.definition | {"end_time": None})

    @cached_property
    def equation_fingerprint(self) -> str:
        """The same without the mesh, the start and the data, which an exported ROM can replace."""
        return digest(self.definition | dict.fromkeys(["end_time", "mesh", "initial", "data"]))

    def differences(self, other: Problem) -> list[str]:
        """List the keys in which two problems on the same nodes differ, but for the end time."""
        own, others = self._by_value, other._by_value
        keys = {key for key in own.keys() | others.keys() if own.get(key) != others.get(key)}
        # Data that only one of them names go with a formula that differs.
        return sorted(key for key in keys if "." not in key or key in own.keys() & others.keys())

    @property
    def _by_value(self) -> dict[str, Any]:
        """The `definition`, in which a signal counts by its values, whatever it was read from."""
        keys = self.definition | {"end_time": None, "mesh": None}
        keys |= {f"data.{name}": entry for name, entry in (keys.pop("data", None) or {}).items()}
        signals = self.data.signals.items()
        return keys | {f"data.{name}": _digest_of(s.times, s.heights) for name, s in signals}

    # The mesh, and what lives on it

    @property
    def _mesh_keys(self) -> schema.Mesh:
        if self.keys.mesh is None:
            raise VmspodError(
                "problem.mesh: this key is required, unless the snapshots have a mesh"
            )
        return self.keys.mesh

    @cached_property
    def mesh_file(self) -> Mesh | None:
        """The mesh as it was read from its file, or None if it has no file."""
        keys = self._mesh_keys
        if "problem.mesh" not in self.inputs:
            return None
        with self.inputs["problem.mesh"].unchanged():
            if keys.file is not None:
                with about("problem.mesh.file"):
                    dimension = stated_dimension(self.keys, self.output)
                    return read_mesh(self.folder / keys.file, dimension)
            with about("problem.mesh"):
                return read_arrays(self.folder / str(keys.points), self.folder / str(keys.cells))

    @property
    def is_on_cells(self) -> bool:
        """Whether its values stay on a solver's own cells. This reads no file."""
        return self.cells_of is not None or isinstance(self._own_mesh, Cells)

    @property
    def cells_of(self) -> list[str] | None:
        """The names in `dns.field`, if their values stay on the cells of the mesh's file."""
        mesh = self.keys.mesh
        return None if mesh is None or self.keys.has_equation else mesh.cells_of

    @cached_property
    def geometry(self) -> Cells | None:
        """The solver's own cells, if its values stay there."""
        if not self.is_on_cells:
            return None
        if isinstance(self._own_mesh, Cells):
            return self._own_mesh
        keys = self._mesh_keys
        with self.inputs["problem.mesh"].unchanged(), about("dns.snapshots"):
            path, dimension = self.folder / str(keys.file), stated_dimension(self.keys, self.output)
            return read_cells(path, dimension, self.cells_of or [], self.keys.steady)

    @property
    def mesh_notes(self) -> Sequence[str]:
        """A sentence for each way in which the mesh differs from that in its file."""
        mesh = self.geometry or self.mesh_file
        return () if mesh is None else mesh.notes

    @property
    def dimension(self) -> int:
        return len(self._box_cells) or (self.geometry or self.domain(0)).dimension

    @property
    def _box_cells(self) -> list[int]:
        keys = self._mesh_keys
        return [int(count) for count in keys.cells or []] if keys.box else []

    def check_size(self, refine: int) -> None:
        """Raise if the mesh at a level of refinement would be too large to build."""
        if self.is_on_cells:  # which are neither split nor refined
            return
        if self._box_cells:
            cells = prod(self._box_cells) * factorial(self.dimension)
        else:
            cells = self.domain(0).mesh.nelements
        cells *= 2 ** (self.dimension * refine)
        if cells > MAX_CELLS:
            key = f"problem.mesh, with refine {refine}" if refine else "problem.mesh.cells"
            raise VmspodError(
                f"{key}: {cells:,} simplices are more than the limit of {MAX_CELLS:,}"
            )

    def domain(self, refine: int) -> meshes.Domain:
        """Return the mesh, with every edge halved `refine` times."""
        if refine not in self._domains:
            self._domains[refine] = self._new_domain(refine)
        return self._domains[refine]

    def _new_domain(self, refine: int) -> meshes.Domain:
        if self._box_cells:
            self.check_size(refine)
            low, high = self._mesh_keys.box or []
            return meshes.box(low, high, [count * 2**refine for count in self._box_cells])
        if refine:
            self.check_size(refine)
            return self.domain(refine - 1).refined()
        file = self.mesh_file
        if file is None:
            with about("problem.mesh"):
                return meshes.of_scikit_fem(self._own_mesh)
        domain = meshes.simplices(file.points, file.cells, file.parts, file.other_groups)
        # Refining the regions takes time, and only quantities and data can name one.
        if self.output.quantities or self.keys.data:
            return replace(domain, regions=file.regions)
        return domain

    @property
    def layout(self) -> Layout:
        """The fields of the equation, with the number of components of each."""
        own = {MAIN: self.dimension if self.equation.is_vector else 1}
        return own | dict.fromkeys(self.keys.scalars or {}, 1)

    @cached_property
    def degree_in_fields(self) -> float:
        """The degree of the forcing in the fields: 0, 1, 2, ..., or infinity for no polynomial."""
        return degree_in_fields(self.keys)

    @property
    def is_linear(self) -> bool:
        """Whether the equation and its forcing are linear in the fields."""
        return self.equation.is_linear and self.degree_in_fields <= 1

    def criterion(self, judge_by: str) -> str:
        """Resolve `judge_by: auto` to `trajectory` for a steady or a linear problem."""
        is_driven = self.keys.steady or (self.keys.has_equation and self.is_linear)
        return "trajectory" if judge_by == "auto" and is_driven else judge_by

    def space(self, refine: int, degree: int, layout: Layout | int) -> Space:
        key = (refine, degree, *layout_of(layout).items())
        if key not in self._spaces:
            if self.geometry is not None:
                self._spaces[key] = CellSpace(self.geometry, layout)
            else:
                self._spaces[key] = Space(self.domain(refine), degree, layout)
        return self._spaces[key]

    @cached_property
    def data(self) -> ProblemData:
        """The fields, signals and regions that the formulas use."""
        domain = self.domain(0) if self.keys.has_equation else None
        files = [files for key, files in self.inputs.items() if key != "problem.mesh"]
        with ExitStack() as guards:
            for each in files:
                guards.enter_context(each.unchanged())
            return ProblemData(self.keys, self.folder, domain, self._arrays)

    @cached_property
    def has_steady_data(self) -> bool:
        """Whether no formula depends on t, by itself or through a signal."""
        return "t" not in formula_names(self.keys) and not self.data.signals

    def formulas(self, refine: int, values: Values) -> dict[str, Formulas]:
        """Return each field's formulas, with the `values` of eps and the parameters put in."""
        given = (self.domain(refine), values, self.data.expressions, component_names(self.layout))
        return {
            name: Formulas(keys, *given, "problem" if name == MAIN else f"problem.scalars.{name}")
            for name, keys in self.keys.by_field.items()
        }

    def probes(self, space: Space) -> Sparse | None:
        """Return P such that P @ u has each component at the first probe, then at the next."""
        points = self.output.probes
        if not points:
            return None
        if space not in self._probes:
            with about("output.probes"):
                if not space.dimension:
                    raise VmspodError("they need a mesh, and the snapshots have none")
                for point in points:
                    if len(point) != self.dimension:
                        raise VmspodError(f"{point} needs {self.dimension} coordinates")
                by_component = space.for_each_component(probe_matrix(space, np.array(points)))
            by_probe = np.arange(by_component.shape[0]).reshape(space.components, -1).T.ravel()
            self._probes[space] = sp.csr_matrix(by_component)[by_probe]
        return self._probes[space]

    @property
    def lines(self) -> dict[str, Array]:
        """The points (points, dimension) of each of `output.lines`."""
        lines = self.output.lines or {}
        return {name: np.linspace(line.start, line.to, line.points) for name, line in lines.items()}

    def check_outputs(self, space: Space) -> None:
        """Raise if a probe lies outside the mesh, or if a line misses it. One may cross a body."""
        self.probes(space)
        for name, points in self.lines.items():
            with about(f"output.lines.{name}"):
                if not space.dimension:
                    raise VmspodError("it needs a mesh, and the snapshots have none")
                if not probes_inside(space, points)[1].any():
                    raise VmspodError("all of its points are outside the mesh")


class _MatrixKeys(schema.Problem):
    """The keys of a problem from matrices, which has no formulas."""

    equation: Any = "matrices"

    def with_eps(self, values: Mapping[str, float]) -> dict[str, float]:
        return {"eps": 0.0, **values}


class _MatrixProblem(Problem):
    """A problem whose `matrices` stand for its mesh, its equation and its data."""

    matrices: Matrices

    def __init__(self, matrices: Matrices, keys: _MatrixKeys) -> None:
        self.matrices = matrices
        self.keys = keys
        self.output = schema.Output()
        self.folder = Path.cwd()
        self.equation = MatrixEquation
        self.quantity_kinds = dict.fromkeys(matrices.quantities, "integral")
        self.inputs = {}
        self.data = NoData()
        self.has_steady_data = matrices.has_steady_data
        self.deciding_names = set(keys.parameters)
        # A case adds what the functions give at its own values and times.
        self.definition = {
            "equation": keys.equation,
            "end_time": keys.end_time,
            "steady": keys.steady,
        }
        self.definition |= matrices.definition

    def __reduce__(self) -> tuple[Any, ...]:
        return _MatrixProblem, (self.matrices, self.keys)

    def __repr__(self) -> str:
        lines = [f"Problem: matrices of {self.matrices.space.size:,} unknowns"]
        if self.keys.steady:
            lines[0] += ", steady"
        if self.keys.end_time is not None:
            lines[0] += f", to t = {self.keys.end_time:g}"
        listed = {
            "parameters": described(self.keys.parameters),
            "quantities": ", ".join(self.quantity_kinds),
        }
        return "\n".join(lines + [f"  {what}: {names}" for what, names in listed.items() if names])

    def check(self) -> None:
        for name in self.quantity_kinds if self.keys.steady else ():
            check_column(name, self.keys)
        self.equation_fingerprint  # noqa: B018 (it calls each function, and checks the results)

    @cached_property
    def equation_fingerprint(self) -> str:
        """A hash of the matrices, and of the functions at the default values and a few times."""
        end = self.keys.end_time
        clock = Clock(end / 7.3, 7) if end else Clock(1.0, 0)  # no period divides such a step
        evaluations = self.matrices.evaluations(self.values(None, "values"), clock)
        return digest(self.definition | evaluations | dict.fromkeys(["end_time", "initial"]))

    @property
    def takes_eps(self) -> bool:
        return "eps" in self.keys.parameters

    def domain(self, refine: int) -> meshes.Domain:
        raise VmspodError("this needs a mesh, and a problem from matrices has none")

    def formulas(self, refine: int, values: Values) -> dict[str, Formulas]:
        return {}

    def take_mesh(self, path: Path, fields: Sequence[str]) -> None:
        raise VmspodError(f"{path}: a problem from matrices takes snapshots as an array or .npy")

    def space(self, refine: int, degree: int, layout: Layout | int) -> Space:
        if refine or degree != schema.Dns().degree:
            key = "refine" if refine else "dns.degree"
            raise VmspodError(f"{key}: it needs a mesh, and a problem from matrices has none")
        return self.matrices.space


def needs_no_mesh(keys: schema.Problem, path: Path) -> bool:
    """Return True if the snapshots in `path` are plain vectors, for a problem with no mesh."""
    return not keys.has_equation and path.suffix.lower() == ".npy"


def mesh_of_snapshots(path: str) -> schema.Mesh:
    """Return the mesh to use if `problem.mesh` is left out, given the snapshots' `path`."""
    if path.lower().endswith((".npy", ".npz", ".mat")):
        raise VmspodError(f"problem.mesh: this key is required, since {path} holds no mesh")
    return schema.Mesh(file=path)


def existing(*paths: Path) -> list[Path]:
    """Return `paths`. Raise if one is no file."""
    for path in paths:
        if not path.is_file():
            raise VmspodError(f"{path}: no such file")
    return list(paths)


def _digest_of(*arrays: np.ndarray) -> str:
    return digest([hashlib.sha256(array.tobytes()).hexdigest() for array in arrays])


def _datum(name: str, given: Any) -> Array | GivenSignal:
    """Read an entry of `data` that is an object: a field's values, or a signal."""
    key = f"problem.data.{name}"
    if isinstance(given, list | tuple) and len(given) == 2 and np.ndim(given[0]) == 1:
        with about(key):
            return signal_of_arrays(*given)
    values = real_array(given, key)
    if values.ndim != 1:
        raise VmspodError(
            f"{key}: expected a signal (times, values), or one value for each vertex or cell, "
            f"not an array of the shape {values.shape}. Give each component a name of its own"
        )
    return values.astype(float)
