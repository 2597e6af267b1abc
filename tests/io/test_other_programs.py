"""Studies on files in the layouts of other programs. Each study.yaml opens with what to expect."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, run_here
from vmspod.base.errors import VmspodError

EIGENVALUES = [5.12707e-2, 3.45850e-3, 2.38561e-5]


def run(name, folder, old="", new=""):
    """Run a copy of the study `name`, with the text `old` in its study.yaml replaced by `new`."""
    shutil.copytree(DATA / "inputs" / name, folder, dirs_exist_ok=True)
    study = folder / "study.yaml"
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))
    return run_here(folder, study)


def eigenvalues(folder):
    return pd.read_csv(folder / "results/s/spectrum.csv")["eigenvalue"]


@pytest.mark.parametrize(
    "name",
    [
        "abaqus_heat_elements",
        "dolfin_xml_facet_file",
        "exodus_mesh",
        "freefem_medit",
        "freefem_msh",
        "su2_names",
        "triangle_node_ele",
    ],
)
def test_a_linear_solution_is_exact_on_the_mesh(name, tmp_path):
    assert run(name, tmp_path)["error"].max() < 1e-10


@pytest.mark.parametrize(
    "name",
    [
        "field_renamed_each_step",
        "mat_snapshots",
        "numbered_files_no_pvd",
        "one_array_per_time",
        "parallel_pieces",
        "raw_vtu_wrong_field",
        "snapshots_other_node_order",
        "xdmf_inline_slab",
    ],
)
def test_the_same_snapshots_give_the_same_spectrum(name, tmp_path):
    run(name, tmp_path)
    np.testing.assert_allclose(eigenvalues(tmp_path), EIGENVALUES, rtol=1e-5)


def test_numbered_files_by_a_pattern(tmp_path):
    run("numbered_files_no_pvd", tmp_path, "u.vtu.series", "u*.vtu")
    np.testing.assert_allclose(eigenvalues(tmp_path), EIGENVALUES, rtol=1e-5)


def test_hexahedra_of_27_nodes_keep_degree_2(tmp_path):
    run("q2_hexahedra", tmp_path)
    assert eigenvalues(tmp_path)[0] == pytest.approx(0.145176, rel=1e-5)


def test_subdivided_patches_are_one_domain(tmp_path):
    run("patches_not_joined", tmp_path)
    probes = pd.read_csv(tmp_path / "results/s/probes.csv")
    assert probes["u"].iloc[-1] == pytest.approx(0.39, abs=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gmsh22_save_all", "'inlet' is .*SaveAll"), ("netgen_vol", "Netgen.*Gmsh2 Format")],
)
def test_a_refusal_names_the_cause_and_the_remedy(name, cause, tmp_path):
    with pytest.raises(VmspodError, match=cause):
        run(name, tmp_path)
