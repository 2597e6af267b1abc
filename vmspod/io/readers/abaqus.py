"""Abaqus input files, with elements of any physics, and their sets and surfaces as groups."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, counted
from vmspod.io.failures import damaged, reading
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, indices_of_tags, nodes_in
from vmspod.io.readers.plain_text import numbers_of, text_of

INCLUDE = re.compile(r'(?im)^\*include\s*,\s*input\s*=\s*"?([^"\n]*?)"?[ \t]*$')
# The letters of a type give its physics and dimension, and the number after them its nodes.
SOLID = re.compile(r"[A-Z]*C3D(\d+)|SC(\d)")
LINE = re.compile(r"(?:T[23]D|DCC?1D|R2D|RB[23]D)(\d)")
BEAM = re.compile(r"B[23](\d)")
FLAT = re.compile(r"(?:[A-Z]*(?:2D|3D|AX|PEG?|PS)|D?S|STRI)(\d)")
# By the number of nodes. All other solids are hexahedra, and all other flat elements are quads.
SOLID_SHAPES = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
FLAT_SHAPES = {2: "line", 3: "triangle", 6: "triangle"}
# The corners of the faces S1, S2, ... of each shape.
FACES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quad": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetra": [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
    "wedge": [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 7, 6, 5),
        (0, 4, 5, 1),
        (1, 5, 6, 2),
        (2, 6, 7, 3),
        (3, 7, 4, 0),
    ],
}
FACE_SHAPES = {2: "line", 3: "triangle", 4: "quad"}
# Keywords that make or move nodes and elements. Skipping one would give another mesh.
GENERATORS = (
    "ELCOPY",
    "ELGEN",
    "IMPERFECTION",
    "IMPORT",
    "NCOPY",
    "NFILL",
    "NGEN",
    "NMAP",
    "SYMMETRIC MODEL GENERATION",
)
GLOBAL_AXES = [0, 0, 0, 1, 0, 0, 0, 1, 0]  # the data of a *SYSTEM that changes nothing
WRITE_OUT = (
    "List every node, in Cartesian coordinates, and every element. Abaqus/CAE does so if you "
    "import the file as a model and write a new input file"
)

Sets = dict[str, list[int]]  # name -> the numbers of its nodes or elements


@dataclass(frozen=True)
class Card:
    """A line `*KEYWORD, OPTION=value`, and the data below it."""

    keyword: str
    options: dict[str, str]
    body: str

    @property
    def rows(self) -> list[list[str]]:
        lines = [line for line in self.body.split("\n") if line.strip()]
        return [[word.strip(' \t"') for word in line.split(",") if word.strip()] for line in lines]


def included_files(path: Path) -> list[Path]:
    """List the files that this one includes, directly or not."""
    files = []
    for name in INCLUDE.findall(text_of(path, comment=r"^\*\*")):
        with reading(path.parent / name):
            files += [path.parent / name, *included_files(path.parent / name)]
    return files


def with_includes(path: Path) -> str:
    """Return the file's text without comments, and with each included file in its card's place."""
    text = text_of(path, comment=r"^\*\*")
    return INCLUDE.sub(lambda found: with_includes(path.parent / found[1]), text)


def read_cards(path: Path) -> list[Card]:
    cards = []
    for text in re.split(r"(?m)^[ \t]*\*", with_includes(path))[1:]:
        line, _, body = text.partition("\n")
        keyword, *settings = line.split(",")
        pairs = [setting.partition("=") for setting in settings]
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        cards.append(Card(" ".join(keyword.upper().split()), options, body))
    return cards


def read_abaqus(path: Path) -> RawMesh:
    """Read a model with one part, in that part's own coordinates."""
    cards = read_cards(path)
    check_explicit(cards)
    check_closed(cards)
    tags, points = read_nodes(cards)
    element_sets = read_sets(cards, "ELSET", "ELEMENT")
    blocks = []
    for card in cards:
        if card.keyword == "ELEMENT":
            shape, width = element_type(card.options["TYPE"])
            rows = as_indices(numbers_of(card.body)).reshape(-1, 1 + width)
            numbers = rows[:, 0]
            if shape == "line" and width == 3:
                rows = rows[:, [0, 1, 3, 2]]  # Abaqus puts the middle node between the ends
            groups = {name: members(numbers, some) for name, some in element_sets.items()}
            block = Block(shape, indices_of_tags(rows[:, 1:], tags), groups)
            blocks += [block, *surfaces(cards, block, numbers, element_sets)]
    for name, some in read_sets(cards, "NSET", "NODE").items():
        nodes = members(tags, some).reshape(-1, 1)
        blocks.append(Block("vertex", nodes, {name: np.arange(len(nodes))}))
    if cards[-1].keyword == "ELEMENT":
        check_nodes_are_used(tags, blocks)
    is_placed = any(card.keyword == "INSTANCE" and card.rows for card in cards)
    note = "Kept the part's own coordinates, and not those of its instance in the assembly."
    return RawMesh(points, blocks, notes=(note,) if is_placed else ())


def check_explicit(cards: list[Card]) -> None:
    """Refuse a file whose *NODE and *ELEMENT cards, as they stand, are not its mesh."""
    if sum(card.keyword == "INSTANCE" for card in cards) > 1:
        raise VmspodError("its assembly has several instances. Merge them into one part")
    has_local_axes = False
    for card in cards:
        if card.keyword in GENERATORS:
            raise VmspodError(
                f"*{card.keyword} makes or moves nodes or elements, and is not read. {WRITE_OUT}"
            )
        if card.keyword in ("NODE", "ELEMENT", "NSET", "ELSET") and "INPUT" in card.options:
            raise VmspodError(
                f"INPUT= on *{card.keyword} is not read. Put `*INCLUDE, "
                f"INPUT={card.options['INPUT']}` on the next line instead"
            )
        if card.keyword == "SYSTEM":
            axes = [float(word) for row in card.rows for word in row]
            has_local_axes = axes != GLOBAL_AXES[: len(axes)]
        if card.keyword == "NODE":
            system = card.options.get("SYSTEM", "R").upper()
            if system != "R" or has_local_axes:
                cause = "*SYSTEM" if has_local_axes else f"SYSTEM={system}"
                raise VmspodError(
                    f"{cause} gives its nodes in other coordinates, and is not read. {WRITE_OUT}"
                )


def check_closed(cards: list[Card]) -> None:
    """Refuse a file that ends within a part or an assembly, or on a keyword that needs data."""
    keywords = [card.keyword for card in cards]
    for keyword in ("PART", "INSTANCE", "ASSEMBLY"):
        if keywords.count(keyword) > keywords.count(f"END {keyword}"):
            raise damaged(f"*{keyword} has no *END {keyword}")
    if cards and keywords[-1] in ("ELEMENT", "ELSET", "SURFACE") and not cards[-1].rows:
        raise damaged(f"it ends with a *{keywords[-1]} that has no data")


def check_nodes_are_used(tags: Indices, blocks: list[Block]) -> None:
    """Refuse a file that ends with its elements, if its nodes show that more should follow.

    The format has no counts and no end mark. A mesher may leave a few nodes unused, such as the
    centres of arcs, but it lists those first.
    """
    unused = np.setdiff1d(np.arange(len(tags)), nodes_in(blocks, len(tags)))
    if len(unused) and (unused[-1] == len(tags) - 1 or len(unused) > 4 + len(tags) / 20):
        raise VmspodError(
            f"the file seems truncated: it ends within *ELEMENT, and no element uses "
            f"{counted(len(unused), 'node')}, such as {tags[unused[-1]]}. If it is whole, put "
            "those in an *NSET"
        )


def members(numbers: Indices, wanted: list[int]) -> Indices:
    """Find the positions in `numbers` of those that are `wanted`."""
    return np.flatnonzero(np.isin(numbers, wanted))


def read_nodes(cards: list[Card]) -> tuple[Indices, Array]:
    """Return the nodes' numbers and coordinates. The file may leave out trailing zeros."""
    rows = [row for card in cards if card.keyword == "NODE" for row in card.rows]
    if not rows:
        raise damaged("it has no *NODE")
    width = min(4, max(map(len, rows)))
    table = np.array([[*row, "0", "0"][:width] for row in rows], np.float64)
    return as_indices(table[:, 0]), table[:, 1:]


def element_type(name: str) -> tuple[str, int]:
    """Return the shape and the number of nodes of a type such as DC2D3, CPS4R or C3D10."""
    name = name.upper()
    solid = SOLID.match(name)
    if solid:
        width = int(solid[1] or solid[2])
        return SOLID_SHAPES.get(width, "hexahedron"), width
    line = LINE.match(name)
    if line:
        return "line", int(line[1])
    beam = BEAM.match(name)
    if beam:
        is_quadratic = beam[1] == "2"  # a beam's last digit is its order
        return "line", 3 if is_quadratic else 2
    flat = FLAT.match(name)
    if flat:
        width = int(flat[1])
        return FLAT_SHAPES.get(width, "quad"), width
    raise VmspodError(f"Abaqus elements of type {name} are not supported")


def read_sets(cards: list[Card], keyword: str, defining_keyword: str) -> Sets:
    """Read the sets of the kind `keyword`, which is ELSET or NSET.

    A set has a card of its own, or is an option of the card that defines its members. That card's
    `defining_keyword` is ELEMENT or NODE.
    """
    sets: Sets = defaultdict(list)
    for card in cards:
        if keyword not in card.options or card.keyword not in (keyword, defining_keyword):
            continue
        numbers = sets[card.options[keyword]]
        if card.keyword == "ELEMENT":
            _, width = element_type(card.options["TYPE"])
            numbers += as_indices(numbers_of(card.body))[:: 1 + width].tolist()
        elif card.keyword == "NODE":
            numbers += [int(row[0]) for row in card.rows]
        elif "GENERATE" in card.options:
            for first, last, *step in card.rows:
                numbers += range(int(first), int(last) + 1, int(step[0]) if step else 1)
        else:
            numbers += [number for row in card.rows for word in row for number in named(word, sets)]
    return sets


def named(word: str, sets: Sets) -> list[int]:
    """List what a number or a set's name stands for. Either may follow an instance's name."""
    word = word.rpartition(".")[2]
    if word.isdecimal():
        return [int(word)]
    return [number for name in sets if name.upper() == word.upper() for number in sets[name]]


def surfaces(cards: list[Card], block: Block, numbers: Indices, element_sets: Sets) -> list[Block]:
    """Return the faces of `block` that are in named surfaces. `numbers` are its elements'."""
    faces = {f"S{k}": corners for k, corners in enumerate(FACES.get(block.shape, []), start=1)}
    blocks = []
    for card in cards:
        if card.keyword != "SURFACE":
            continue
        elements_by_face: Sets = defaultdict(list)
        for row in card.rows:
            if row[-1].upper() in faces:
                elements_by_face[row[-1].upper()] += named(row[0], element_sets)
        for face, elements in elements_by_face.items():
            nodes = block.nodes[members(numbers, elements)][:, faces[face]]
            shape = FACE_SHAPES[nodes.shape[1]]
            blocks.append(Block(shape, nodes, {card.options["NAME"]: np.arange(len(nodes))}))
    return blocks
