"""Choose the arrays that are the snapshots among all that a file holds, by their names."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import pairwise

from vmspod.base.errors import VmspodError, suggestion
from vmspod.io.paths import NUMBER, numbers_in

MOST_LISTED = 12  # names in a message
# As COMSOL writes them: `T_@_t=0.5`, perhaps followed by a unit or by parameters.
TIMED_NAME = re.compile(rf"(.*?)[ _@]+(?:t|[Tt]ime)[ _]*=[ _]*(-?{NUMBER.pattern})(.*)")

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


@dataclass(frozen=True)
class Entry:
    """An array of values at the nodes or on the cells."""

    name: str
    step: int  # the number of the file's step that holds it
    time: float | None
    components: int
    on_cells: bool = False
    fits: bool = False  # whether it has as many components as the snapshots need
    parts: tuple[str, ...] = ()  # the arrays of its components, if it has no array of its own


def choose_field(wanted: str | None, names: Collection[str], plausible: Collection[str]) -> str:
    """Return the name `wanted`, or else the only one of `names` that is `plausible`."""
    if not names:
        raise VmspodError("it holds no values at nodes or on cells")
    if wanted is not None:
        if wanted not in names:
            raise VmspodError(f"it has no array '{wanted}'. {suggestion(wanted, names)}")
        return wanted
    candidates = sorted(plausible or names)
    if len(candidates) > 1:
        listed = ", ".join(candidates[:MOST_LISTED])
        if len(candidates) > MOST_LISTED:
            listed += ", ..."
        raise VmspodError(
            f"it holds several arrays ({listed}). Set `dns.field` to one of them, or to a "
            "pattern such as u_* if they are numbered snapshots"
        )
    return candidates[0]


def choose_series(entries: list[Entry], wanted: str | None) -> list[Entry]:
    """Select, in order, the snapshots of the field `wanted`, or else of the only field."""
    if wanted is not None and "*" in wanted:
        matching = [entry for entry in entries if fnmatchcase(entry.name, wanted)]
        by_name = fields_of_one_step(matching, None)
        if len(by_name) == 1 and len({entry.step for entry in matching}) == 1:
            return by_name.popitem()[1]  # which has the times that the names may give
        if matching:
            return sorted(matching, key=lambda entry: (entry.step, numbers_in(entry.name)))
    if wanted is None and any(
        entry.fits and not entry.on_cells and entry.name[:3] != "vtk" for entry in entries
    ):
        entries = [entry for entry in entries if not entry.on_cells]
    if len({entry.step for entry in entries}) == 1:
        fields = fields_of_one_step(entries, wanted)
    else:
        fields = fields_of_many_steps(entries, wanted)
    # Arrays such as vtkGhostType are the writer's bookkeeping.
    fitting = [key for key in fields if fields[key][0].fits and not key.startswith("vtk")]
    timed = [key for key in fitting if fields[key][0].time is not None]
    if wanted is None and len(timed) > 1:
        in_turn = [entry for key in timed for entry in fields[key]]
        if follow_in_time(in_turn):
            return in_turn  # one field, renamed on the way
    return fields[choose_field(wanted, fields, timed or fitting)]


def follow_in_time(entries: list[Entry]) -> bool:
    """Return True if each entry has a time that is later than that of the one before."""
    times = [entry.time for entry in entries if entry.time is not None]
    return len(times) == len(entries) and all(one < later for one, later in pairwise(times))


def fields_of_one_step(entries: list[Entry], wanted: str | None) -> dict[str, list[Entry]]:
    """Group `entries` by field. Arrays that are named by their times are one field."""
    fields = defaultdict(list)
    for entry in entries:
        timed = TIMED_NAME.fullmatch(entry.name)
        if timed is None or entry.name == wanted:
            fields[entry.name].append(entry)
            continue
        name, time, rest = timed.groups()
        if "=" in rest:  # each value of a parameter has a series of its own
            name += rest
        fields[name].append(replace(entry, time=float(time)))
    return {key: sorted(field, key=lambda entry: entry.time or 0) for key, field in fields.items()}


def fields_of_many_steps(entries: list[Entry], wanted: str | None) -> dict[str, list[Entry]]:
    """Group `entries` by field. Arrays whose names count up from step to step are one field."""
    families = defaultdict(list)
    for entry in entries:
        families[NUMBER.sub("", entry.name)].append(entry)
    fields: dict[str, list[Entry]] = defaultdict(list)
    for stem, family in families.items():
        names = {entry.name for entry in family}
        if len(names) > 1 and follow_in_time(family):
            key = stem.strip("_- ") or stem
            if wanted is not None and wanted in names:  # any of its names picks the whole field
                key = wanted
            fields[key] += family
        else:
            for entry in family:
                fields[entry.name].append(entry)
    return dict(fields)


def with_vectors(entries: list[Entry], components: int) -> list[Entry]:
    """Replace scalar entries such as Ux and Uy by one entry for the vector that they make up.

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


def no_such_array(name: str, names: Collection[str]) -> VmspodError:
    return VmspodError(f"it has no point or cell data '{name}'. {suggestion(name, names)}")
