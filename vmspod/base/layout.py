"""How the components of a state divide into named fields, which follow each other in it."""

from collections.abc import Mapping

from vmspod.base.errors import VmspodError, suggestion

Layout = Mapping[str, int]  # the number of components of each field, in their order

MAIN = "u"  # the name of an equation's own field, and of one that has no other name


def layout_of(given: Layout | int) -> dict[str, int]:
    """Return a layout as it is. A number stands for one field with so many components."""
    return dict(given) if isinstance(given, Mapping) else {MAIN: given}


def unknowns_of(layout: Layout, name: str, nodes: int) -> slice:
    """Return the place of the field `name` in a state with so many `nodes`."""
    first = sum([*layout.values()][: [*layout].index(name)])
    return slice(first * nodes, (first + layout[name]) * nodes)


def chosen(layout: Layout, name: str | None) -> str:
    """Return the field that the key `of` names. If it is left out, that is the first."""
    if name is None:
        return next(iter(layout))
    if name not in layout:
        raise VmspodError(f"of: there is no field '{name}'. {suggestion(str(name), layout)}")
    return name


def component_names(layout: Layout) -> list[str]:
    """Name each component: T for a scalar, and u_x, u_y and u_z for those of a vector."""
    names = []
    for name, count in layout.items():
        axes = "xyz"[:count] if count <= 3 else map(str, range(count))
        names += [name] if count == 1 else [f"{name}_{axis}" for axis in axes]
    return names
