"""Parameters among grid keys and columns.

A parameter can have the name of a grid key or of a result, such as `degree` or `rank`. So it has a
prefix wherever it stands among those, which comes off only when a table or a label is written.
"""

from collections.abc import Collection

_PREFIX = "parameter__"


def parameter_key(name: str) -> str:
    """The key or column of a parameter. eps is a grid key of its own."""
    return name if name == "eps" else _PREFIX + name


def is_parameter(key: str) -> bool:
    return key.startswith(_PREFIX)


def public_name(key: str) -> str:
    """A key or a column, as users know it."""
    return key.removeprefix(_PREFIX)


def public_names(keys: Collection[str]) -> dict[str, str]:
    """The heading of each column of a table. One whose name a parameter has gets an underscore."""
    taken = {public_name(key) for key in keys if is_parameter(key)}
    names = {}
    for key in keys:
        name = public_name(key)
        while name in taken and not is_parameter(key):
            name += "_"
        names[key] = name
    return names
