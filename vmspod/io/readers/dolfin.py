"""The XML meshes of legacy FEniCS, with the facet markers in them or in a file beside them."""

import gzip
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import reading
from vmspod.io.meshes.blocks import Block, RawMesh, node_count, shape_of
from vmspod.io.meshes.geometry import facets_of, row_keys
from vmspod.io.meshes.markers import with_markers

# DOLFIN lists the corners of these cells row by row.
CORNER_ORDERS = {"quad": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}
FACET_SHAPES = {"triangle": "line", "tetra": "triangle"}


def facet_files(path: Path) -> list[Path]:
    """List the file of markers that `dolfin-convert` writes beside mesh.xml, if there is one."""
    stem = path.name.removesuffix(".gz").removesuffix(".xml")
    beside = [path.with_name(f"{stem}_facet_region{suffix}") for suffix in (".xml", ".xml.gz")]
    return [file for file in beside if file.is_file()][:1]


def read_dolfin(path: Path) -> RawMesh:
    """Read the cells, and a group for each value of the facet markers."""
    mesh = parsed(path).find("mesh")
    if mesh is None:
        raise VmspodError("it holds no <mesh> in DOLFIN's XML format")
    shape = shape_of(mesh.attrib["celltype"])
    axes = list("xyz"[: int(mesh.attrib["dim"])])
    points = indexed(mesh.findall("vertices/*"), axes).astype(np.float64)
    corners = [f"v{corner}" for corner in CORNER_ORDERS.get(shape, range(node_count(shape)))]
    cells = Block(shape, indexed(mesh.findall("cells/*"), corners).astype(np.int64))
    facets = marked_facets(mesh, cells)
    for file in facet_files(path):
        with reading(file):
            facets = marked_facets(parsed(file), cells)
    return with_markers(RawMesh(points, [cells, *facets]), {})


def parsed(path: Path) -> Element:
    """Parse an XML file, which may be compressed, and return its root."""
    if path.suffix == ".gz":
        with gzip.open(path) as file:
            return ElementTree.parse(file).getroot()
    return ElementTree.parse(path).getroot()


def attributes(elements: list[Element], names: list[str]) -> np.ndarray:
    """Return the attributes `names` of `elements` as a table of text."""
    rows = [[element.attrib[name] for name in names] for element in elements]
    return np.array(rows).reshape(-1, len(names))


def indexed(elements: list[Element], names: list[str]) -> np.ndarray:
    """Return the table of `attributes`, in the order of the elements' `index`."""
    return attributes(sorted(elements, key=lambda element: int(element.attrib["index"])), names)


def marked_facets(root: Element, cells: Block) -> list[Block]:
    """Read the facets that markers below `root` give a value, in either of DOLFIN's layouts."""
    if cells.shape not in FACET_SHAPES:
        return []
    # DOLFIN sorts each cell's vertices, and its facet k is opposite vertex k.
    facets = facets_of(np.sort(cells.nodes, axis=1))
    of_facets = f"[@dim='{cells.dimension - 1}']"
    by_cell = root.findall(f".//mesh_value_collection{of_facets}/value")
    by_facet = root.findall(f".//mesh_function{of_facets}/entity")
    if by_cell:
        entries = attributes(by_cell, ["cell_index", "local_entity", "value"])
        cell, side, values = entries.astype(np.float64).T
        nodes = facets[cell.astype(int), side.astype(int)]
    elif by_facet:
        values = indexed(by_facet, ["value"]).astype(np.float64).ravel()
        nodes = numbered_facets(facets.reshape(-1, cells.dimension), values)
    else:
        return []
    is_set = values < 2**53  # DOLFIN fills unmarked facets with the largest integer
    data = {"facet_region": values[is_set].astype(np.int64)}
    return [Block(FACET_SHAPES[cells.shape], nodes[is_set], data=data)]


def numbered_facets(facets: Indices, values: np.ndarray) -> Indices:
    """Return the distinct `facets`, in the order that `values` are given for.

    Depending on its release, DOLFIN numbers them by their vertices or as the cells come to them.
    The file does not say which. In the right order, the interior facets have one value, or most do.
    """
    _, by_vertices, cell_counts = np.unique(row_keys(facets), return_index=True, return_counts=True)
    if len(values) != len(by_vertices):
        raise VmspodError(f"it marks {len(values)} facets, but the mesh has {len(by_vertices)}")

    def alike_inside(order: Indices) -> int:
        inside = values[cell_counts[order] == 2]
        return int(np.unique(inside, return_counts=True)[1].max(initial=0))

    order = max(np.arange(len(values)), np.argsort(by_vertices), key=alike_inside)
    return facets[by_vertices[order]]
