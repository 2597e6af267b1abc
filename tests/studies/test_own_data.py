"""Users' meshes and snapshots, through the whole chain."""

import shutil
from contextlib import chdir

import meshio
import numpy as np
import pandas as pd
import pytest

from tests.support import SHARED, Case, box, needs_shared, run_here, study
from vmspod.base.errors import VmspodError
from vmspod.io.formats import read_mesh

MESHES = ["annulus", "internal", "square", "cylinder_stokes", "box", "mixedtriquad"]
MESHES += ["mesh2d_p1_v2", "mesh2d_p2_v4", "square_bin_physnames"]


@needs_shared
@pytest.mark.parametrize("name", MESHES)
def test_shared_meshes_reproduce_a_quadratic_with_every_part(name, tmp_path):
    path = SHARED / "meshes" / f"{name}.msh"
    file = read_mesh(path)
    boundary = [{"part": part, "dirichlet": "exact"} for part in file.parts]
    boundary.append({"dirichlet": "exact"})
    problem = {"mesh": {"file": str(path)}, "convection": ["1", "x", "0"][: file.points.shape[1]]}
    problem |= {"reaction": 1, "exact": "(1 + t)*(x*y + 1) - t*y*y", "boundary": boundary}
    runs = run_here(tmp_path, study({"model": "galerkin", "eps": 0.1, "r": 1}, problem=problem))
    assert runs["error"].max() < 1e-8


@needs_shared
@pytest.mark.usefixtures("unsaved_figures")
def test_shared_snapshots_give_the_known_eigenvalues(tmp_path):
    folder = SHARED / "snapshots"
    settings = {
        "name": "flow",
        "problem": {
            "mesh": {"points": str(folder / "pts.npy"), "cells": str(folder / "cells.npy")}
        },
        "dns": {"snapshots": str(folder / "snapshots_vx.npy")},
        "pod": {"inner_product": "l2"},
    }
    runs = run_here(tmp_path, settings, figures=True)
    eigenvalues = pd.read_csv(tmp_path / "results/flow/spectrum.csv")["eigenvalue"]
    np.testing.assert_allclose(
        eigenvalues[:5], [0.826453, 0.138231, 0.0290973, 0.0118377, 0.00750934], rtol=1e-5
    )
    errors = runs["error_projection"].dropna()
    assert len(errors) == len(eigenvalues)
    assert errors.is_monotonic_decreasing


def export(folder, case, snapshots):
    """A VTU series with shuffled nodes and an unused one, as another solver might write it."""
    order = np.random.default_rng(0).permutation(case.space.size)
    points = np.vstack([[9, 9, 0], np.pad(case.space.nodes.T, ((0, 0), (0, 1)))[order]])
    kind = "triangle" if case.space.degree == 1 else "triangle6"
    cells = [(kind, 1 + np.argsort(order)[case.space.dofs.element_dofs.T])]
    entries = ""
    for n, (time, u) in enumerate(zip(case.clock.snapshot_times, snapshots, strict=True)):
        meshio.write_points_cells(folder / f"{n}.vtu", points, cells, {"T": np.append(7, u[order])})
        entries += f'<DataSet timestep="{time}" file="{n}.vtu"/>'
    (folder / "u.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )


@pytest.mark.parametrize("degree", [1, 2])
def test_imported_snapshots_give_the_same_roms(degree, tmp_path):
    problem = {"exact": "cos(x - 3*t*y)"}
    grid = {"model": ["galerkin", "vms"], "eps": 0.01, "r": 4, "R": 1}
    own = run_here(tmp_path, study(grid, problem=problem, dns={"degree": degree}))
    case = Case(problem=problem, dns={"degree": degree})
    export(tmp_path, case, case.solve())
    # The degree, the step and the end time follow from the files.
    problem |= {"mesh": {"file": "0.vtu"}, "end_time": None}
    imported = run_here(
        tmp_path,
        study(grid, problem=problem) | {"dns": {"snapshots": "u.pvd", "snapshot_every": 3}},
    )
    columns = ["error", "error_dns", "error_projection", "alpha"]
    np.testing.assert_allclose(imported[columns], own[columns], rtol=1e-5)


@pytest.mark.parametrize(
    ("amplitudes", "eigenvalues"), [([0, 1, 2], [2 / 3]), ([0, 0], []), ([1], [])]
)
@pytest.mark.usefixtures("unsaved_figures")
def test_a_pod_alone_of_degenerate_snapshots(amplitudes, eigenvalues, tmp_path):
    np.save(tmp_path / "u.npy", np.outer(amplitudes, np.ones(9)))
    settings = {"name": "few", "problem": {"mesh": box(2, 2)}, "dns": {"snapshots": "u.npy"}}
    runs = run_here(tmp_path, settings, figures=True, fields=True)
    spectrum = pd.read_csv(tmp_path / "results/few/spectrum.csv")
    np.testing.assert_allclose(spectrum["eigenvalue"].astype(float), eigenvalues)
    assert len(runs) == 1 + len(eigenvalues)


@pytest.mark.slow
def test_a_3d_study_with_probes_figures_and_movable_paraview_files(tmp_path):
    problem = {"mesh": box(3, 2, 2), "convection": [1, 0, "y"], "exact": "(1 + t)*x*z + t*y*y"}
    grid = {"model": "galerkin", "eps": 0.1, "r": 1}
    output = {"show": grid, "probes": [[0.3, 0.4, 0.9]]}
    run_here(tmp_path, study(grid, problem=problem, output=output), figures=True, fields=True)
    moved = shutil.move(tmp_path / "results/tiny", tmp_path / "elsewhere")
    probes = pd.read_csv(moved / "probes.csv")
    assert ",".join(probes.columns[:10]) == "model,eps,r,R,alpha,t,x,y,z,u"
    np.testing.assert_allclose(
        probes["u"], (1 + probes["t"]) * 0.27 + 0.16 * probes["t"], atol=1e-9
    )
    assert (moved / "figures/solutions.pdf").read_bytes().startswith(b"%PDF")
    assert (moved / "fields/modes.xdmf").exists()
    for name in ("dns_eps0.1.xdmf", "galerkin_eps0.1_r1.xdmf"):
        with chdir("/"), meshio.xdmf.TimeSeriesReader(moved / "fields" / name) as series:
            points, (cells,) = series.read_points_cells()
            time, data, _ = series.read_data(20)
        x, y, z = points.T
        np.testing.assert_allclose(data["u"], (1 + time) * x * z + time * y * y, atol=1e-9)
        # VTK's order for the edges of a quadratic tetrahedron
        ends = points[cells.data[:, [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]]]
        np.testing.assert_allclose(points[cells.data[:, 4:]], ends.mean(axis=2))


def test_r_above_the_rank_names_the_rank_and_keeps_the_cache(tmp_path):
    with pytest.raises(VmspodError, match="r: 500 is above the rank of the snapshots, which is 19"):
        run_here(
            tmp_path,
            study(
                {"model": "galerkin", "eps": 0.01, "r": 500},
                dns={"dt": 0.03, "snapshot_every": 1},
                problem={"exact": "sin(40*t*x*y)"},
            ),
        )
    assert {"dns", "pod"} <= {path.parent.name for path in tmp_path.glob("results/cache/*/*.zarr")}
