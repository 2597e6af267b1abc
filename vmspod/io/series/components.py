"""Vectors that a file holds as one array for each component."""

import re
from collections import defaultdict
from dataclasses import replace

from vmspod.io.series.names import TIMED_NAME, Entry

# Each finds the mark of a component in a name that has no time.
_MARKS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"[, _]*([xyz])[-_ ]component",  # COMSOL's `Velocity_field,_x-component`
        r"^([xyz])[-_ ]",  # Fluent's `x-velocity`
        r"[-_:. ]*([xyz])(?=[ _]*([(\[].*[)\]])?$)",  # `Ux`, `vel_x`, `VelocityX (m/s)`
        r"[:\[]([012])\]?$",  # ParaView's `U:0`
        r"^([uvw])$",
    )
]
_AXES = {mark: axis for marks in ("xyz", "012", "uvw") for axis, mark in enumerate(marks)}


def with_vectors(entries: list[Entry], components: int) -> list[Entry]:
    """The entries, and one for each vector of so many components that scalar ones make up.

    Its name is theirs without the mark of the component. That of u, v and w is `velocity`.
    """
    if components == 1:
        return entries
    vectors: dict[tuple[int, str], dict[int, Entry]] = defaultdict(dict)
    for entry in entries:
        timed = TIMED_NAME.fullmatch(entry.name)
        stem = timed[1] if timed else entry.name
        for pattern in _MARKS:
            mark = pattern.search(stem)
            if mark and not entry.fits:
                name = stem[: mark.start()] + stem[mark.end() :] or "velocity"
                vectors[entry.step, name + entry.name[len(stem) :]][_AXES[mark[1].lower()]] = entry
                break
    whole = {(entry.step, entry.name) for entry in entries if entry.fits}
    made = [
        replace(
            next(iter(parts.values())),
            name=name,
            components=len(parts),
            fits=True,
            parts=tuple(parts[axis].name for axis in sorted(parts)),
        )
        for (step, name), parts in vectors.items()
        if len(parts) >= components and (step, name) not in whole
    ]
    # An array of a vector's name, such as its magnitude, gives way.
    taken = {(entry.step, name) for entry in made for name in (entry.name, *entry.parts)}
    return [entry for entry in entries if (entry.step, entry.name) not in taken] + made
