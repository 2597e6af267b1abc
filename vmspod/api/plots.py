"""The figures that the library's objects draw of themselves."""

from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from vmspod.api.arguments import real_array, require
from vmspod.api.basis import Basis
from vmspod.api.history import History
from vmspod.api.scenes import DrawnRun, Scene, compared
from vmspod.api.snapshots import Snapshots
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array, apply
from vmspod.base.errors import VmspodError
from vmspod.fem.mesh import Domain
from vmspod.fem.nodal import vorticity_matrix
from vmspod.fem.plane import line_of, plane_of
from vmspod.fem.space import Space
from vmspod.plot import fields, labels, profiles, style
from vmspod.plot.fields import Canvas, Shown
from vmspod.rom.models.base import label_of


@style.for_a_caller
def field_figure(history: History, index: int, reference: History | None) -> Figure:
    """A solution at one of its times, beside a reference at the same time."""
    scene = _scene(history, reference)
    space = history.mesh_space()
    time = history.times[index]

    def drawn(run: History) -> Array:
        nearest = int(np.abs(run.times - time).argmin())
        if not np.isclose(run.times[nearest], time, rtol=1e-6, atol=0):
            raise VmspodError(f"reference: it has no snapshot at t = {time:g}")
        (u,) = run.states([nearest])
        return u if space.components == 1 else vorticity_matrix(space) @ u

    runs = compared(scene, drawn)
    when = labels.describe({"t": time})
    if space.dimension == 1:
        x, order = line_of(space)
        *dashed, own = [Shown(run.title, run.field[None, order]) for run in runs]
        return profiles.profiles_figure(x, [own], dashed[0] if dashed else None, [when], "")
    is_flow = space.components > 1
    title = f"Vorticity, {when}" if is_flow else when
    return fields.solutions_figure(Canvas.of_plane(plane_of(space)), runs, title, is_flow)


@style.for_a_caller
def statistics_figure(
    history: History, kind: str, reference: History | None, points: object, after: float | None
) -> Figure:
    """One of the statistical figures of a study, for a solution and its reference."""
    from vmspod.api.statistical_plots import FIGURES

    if not isinstance(kind, str) or kind not in FIGURES:
        raise VmspodError(f"kind: expected one of {', '.join(FIGURES)}, not {kind!r}")
    if (kind == "profiles") != (points is not None):
        raise VmspodError("points: the kind `profiles` needs them, and no other takes them")
    if kind in ("mean", "fluctuation"):
        history.mesh_space()  # which raises if there is no mesh
    scene = _scene(history, reference)
    if kind == "mode_energy" and not isinstance(history, Trajectory):
        raise VmspodError("kind: `mode_energy` is of a ROM's solution, with the DNS as `reference`")
    if kind == "mode_energy" and reference is not None:
        require(Snapshots, reference, "reference")
        if not np.array_equal(reference.times, history.times):
            raise VmspodError("reference: `mode_energy` needs snapshots at the ROM's own times")
    lines = {} if points is None else {"": real_array(points, "points")}
    return FIGURES[kind](replace(scene, after=after, lines=lines))


def _scene(history: History, reference: History | None) -> Scene:
    """The reference takes the place of a study's DNS."""
    space = history.space
    own = _drawn_run(history)
    if reference is None:
        if isinstance(history, Trajectory):
            return Scene("", space, history.times, None, [own])
        return Scene("", space, history.times, own, [])
    if not isinstance(reference, History) or reference.space.size != space.size:
        raise VmspodError("reference: expected snapshots or a trajectory on the same nodes")
    other = _drawn_run(reference)
    if other.title == own.title:
        other = DrawnRun("reference", f"{other.title}, reference", reference)
    return Scene("", space, history.times, other, [own])


def _drawn_run(history: History) -> DrawnRun:
    if isinstance(history, Trajectory):
        name = labels.plain(label_of(history.rom._model))
        title = f"{name}, $r$ = ${history.rom.r}$"
        return DrawnRun(name, f"{title}, diverged" if history.solution.diverged else title, history)
    discrete = history.case
    name = "Snapshot" if discrete is not None and discrete.imported else "DNS"
    return DrawnRun(name, name, history)


@style.for_a_caller
def basis_figure(basis: Basis, count: int) -> Figure:
    """The first `count` modes, or for 0 the eigenvalues."""
    if not basis.rank:
        return style.notice("The snapshots have rank 0.")
    if count:
        return modes_figure(
            basis.training[0].mesh_space(), basis._leading(count), basis.eigenvalues
        )
    figure, (ax,) = style.panels(1)
    ax.semilogy(np.arange(1, basis.rank + 1), basis.eigenvalues, marker="o", markersize=2)
    ax.set(xlabel="mode $j$", ylabel=r"eigenvalue $\lambda_j$")
    ax.xaxis.set_major_locator(style.whole_ticks())
    ax.grid(True)
    return figure


def modes_figure(space: Space, modes: Array, eigenvalues: Array) -> Figure:
    """Some modes (modes, unknowns), or their vorticity."""
    if space.dimension == 1:
        x, order = line_of(space)
        return profiles.modes_figure(x, modes[:, order], eigenvalues)
    is_flow = space.components > 1
    drawn = apply(vorticity_matrix(space), modes) if is_flow else modes
    return fields.modes_figure(Canvas.of_plane(plane_of(space)), drawn, eigenvalues, is_flow)


@style.for_a_caller
def mesh_figure(domain: Domain) -> Figure:
    """The edges of a mesh, and those of each part. A 3D mesh is seen along its z axis."""
    mesh = domain.mesh
    points = np.vstack([mesh.p, np.zeros(mesh.nvertices)])[:2].T
    figure, (ax,) = style.panels(1)
    edges = mesh.facets[:2, mesh.boundary_facets()] if domain.dimension == 3 else domain.edges
    ax.add_collection(LineCollection(list(points[edges.T]), colors="0.75", linewidths=0.4))
    for name, look in style.looks(list(domain.parts)).items():
        corners = points[mesh.facets[:, domain.parts[name]].T]
        label = labels.plain(name)
        if domain.dimension == 1:
            ax.plot(*corners[:, 0].T, "o", color=look["color"], label=label)
        else:
            ax.add_collection(LineCollection(list(corners), colors=look["color"], label=label))
    ax.autoscale()
    ax.set(xlabel="$x$", ylabel="$y$", aspect="auto" if domain.dimension == 1 else "equal")
    style.shared_legend(figure)
    return figure
