"""The unit square of two triangles, with its bottom edge marked, as several programs write it."""

import pytest

from vmspod.io.formats import mesh_files, read_mesh

ABAQUS = """*Part, name=plate
*Node
10, 0., 0.
20, 1., 0.
30, 1., 1.
40, 0., 1.
** a comment
*Element, type=DC2D3
1, 10, 20, 30
2, 10, 30, 40
*End Part
*Elset, elset=_low, internal, instance=plate-1, generate
1, 1, 1
*Surface, type=ELEMENT, name=7
_low, S1
"""
QUADRATIC_EDGE = "*Node\n50, 0.5, 0\n*Element, type=T2D3, elset=7\n3, 10, 50, 20\n"
GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$ParametricNodes
4
1 0 0 0 0 1
2 1 0 0 1 1 0.5
3 1 1 0 2 1 0.5 0.5
4 0 1 0 0 2
$EndParametricNodes
$Elements
3
1 1 2 7 1 1 2
2 2 2 1 1 1 2 3
3 2 2 1 1 1 3 4
$EndElements
"""
DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices>
<vertex index="0" x="0" y="0"/><vertex index="1" x="1" y="0"/>
<vertex index="2" x="1" y="1"/><vertex index="3" x="0" y="1"/></vertices><cells>
<triangle index="0" v0="0" v1="1" v2="2"/><triangle index="1" v0="0" v1="2" v2="3"/>
</cells></mesh></dolfin>"""
BY_CELL = """<mesh_function><mesh_value_collection dim="1">
<value cell_index="0" local_entity="2" value="7"/></mesh_value_collection></mesh_function>"""
ENTITIES = "".join(f'<entity index="{k}" value="{v}"/>' for k, v in enumerate([7, 0, 0, 0, 0]))
BY_FACET = f'<mesh_function dim="1">{ENTITIES}</mesh_function>'


@pytest.mark.parametrize(
    "files",
    [
        {"a.inp": "*Include, input=b.inp\n", "b.inp": ABAQUS},
        {"a.inp": ABAQUS.split("*End Part")[0] + QUADRATIC_EDGE + "*End Part"},
        {"a.msh": GMSH},
        {"a.xml": DOLFIN, "a_facet_region.xml": f"<dolfin>{BY_CELL}</dolfin>"},
        {"a.xml": DOLFIN, "a_facet_region.xml": f"<dolfin>{BY_FACET}</dolfin>"},
    ],
    ids=["Abaqus", "Abaqus edge", "parametric Gmsh", "DOLFIN by cell", "DOLFIN by facet"],
)
def test_the_square_and_its_marked_edge(tmp_path, files):
    paths = [tmp_path / name for name in files]
    for path in paths:
        path.write_text(files[path.name])
    mesh = read_mesh(paths[0])
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert mesh.parts["7"].tolist() == [[0, 1]]
    assert mesh_files(paths[0]) == paths


@pytest.mark.parametrize(
    ("end", "cause"), [("*End Part", r"\*PART has no \*END PART"), ("_low, S1", "has no data")]
)
def test_an_abaqus_file_that_is_cut_short(tmp_path, refused, end, cause):
    (tmp_path / "a.inp").write_text(ABAQUS[: ABAQUS.index(end)])
    with refused(tmp_path / "a.inp", cause):
        read_mesh(tmp_path / "a.inp")


def test_an_abaqus_file_may_end_with_its_elements_and_have_the_centre_of_an_arc(tmp_path):
    text = ABAQUS[ABAQUS.index("*Node") : ABAQUS.index("\n*End Part")]
    (tmp_path / "a.inp").write_text(text.replace("*Node\n", "*Node\n1, 5., 5.\n"))
    assert len(read_mesh(tmp_path / "a.inp").cells) == 2
