"""FreeFEM's own .msh format: three counts, then the vertices, the triangles and the edges."""

from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats.plain_text import labelled_block, numbers_of, table, text_of


def read_freefem(path: Path) -> RawMesh:
    """A mesh of triangles, with the labels of its edges as groups."""
    numbers = numbers_of(text_of(path, comment="#"))
    vertex_count, triangle_count, edge_count = numbers[:3].astype(int).tolist()
    if len(numbers) > 3 + 3 * vertex_count + 4 * triangle_count + 3 * edge_count:
        raise VmspodError('it is a FreeFEM mesh in 3D. Write it with `savemesh(Th, "Th.mesh")`')
    vertices = table(numbers[3:], vertex_count, 3, "vertices")
    rest = numbers[3 + vertices.size :]
    triangles = table(rest, triangle_count, 4, "triangles")
    edges = table(rest[triangles.size :], edge_count, 3, "edges")
    blocks = [labelled_block("triangle", triangles), labelled_block("line", edges)]
    return RawMesh(vertices[:, :2], blocks)
