"""What a ROM's errors are measured against: the snapshots and the exact solution."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vmspod.api.basis import Basis
from vmspod.api.case import Case
from vmspod.api.rows import RowsInMemory
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array, block_rows, sandwich, slices
from vmspod.base.progress import tracked
from vmspod.base.weights import time_mean
from vmspod.dns.data import Components
from vmspod.dns.reduced import Offset
from vmspod.fem.errors import Errors
from vmspod.fem.space import Space
from vmspod.rom.measures import distance_between_halves, periods
from vmspod.rom.projection import OneField, Reference
from vmspod.rom.targets import Expansion, Splitter, variation

_LEAST_TEST_VARIATION = 0.01  # as a share of the variation over all times


def reference_of(
    case: Case,
    space: Space,
    dns: Snapshots | None,
    modes: Array,
    offset: Offset,
    measures: Collection[str],
    seen: int | None,
    offset_is_their_mean: bool = False,
    expansion: Expansion | None = None,
    spread: Array | None = None,
    basis: Basis | None = None,
) -> tuple[Reference, Array | None]:
    """Split the snapshots `dns` and any exact solution of `case`, less `offset`, on `modes`.

    `space` has the weights of the fields. The basis has `seen` so many of the snapshots, and may
    know their `expansion`. The second result has the distance of each snapshot from the exact
    solution, if there is one field. A steady state does not vary, so the `Basis.spread` stands in.
    If the modes are those of a `basis` that has a miniature, the work is done in that.
    """
    system = case.system_if_any()

    def compare(number: int, *given: Any) -> tuple[Reference, Array | None]:
        reference, errors = _reference_of(case.times, measures, seen, offset_is_their_mean, *given)
        if spread is not None and dns is not None:
            reference = replace(reference, variation=spread[[number]])
        return reference, errors

    read = None if dns is None else partial(dns.rows.read, "snapshots")
    if small := basis and basis.miniature_of(dns, len(case.times), len(modes)):
        space, modes = small.space, small.modes
        offset = Offset(offset.amplitudes[:, :0], np.zeros((0, space.size)))
        read = read and partial(RowsInMemory(snapshots=small.runs[0]).read, "snapshots")
    if not space.has_several_fields:
        exact = None if system is None else system.data.exact
        errors = None if dns is None or system is None else case.integrals.errors(system)
        return compare(-1, space, read, modes, offset, exact, errors, expansion)

    each = []
    for number, name in enumerate(space.layout):
        own, on = space.unknowns_of(name), space.of(name)
        functions, triangle = (np.ascontiguousarray(x.T) for x in np.linalg.qr(modes[:, own].T))
        reference, _ = compare(
            number,
            on,
            read and partial(_columns, read, own),
            functions,
            Offset(offset.amplitudes, np.ascontiguousarray(offset.shapes[:, own])),
            None if system is None else system.parts[name].data.exact,
        )
        mass, stiffness = (sandwich(functions, A, functions) for A in (on.mass, on.stiffness))
        each.append(OneField(name, triangle, mass, stiffness, reference))
    whole, _ = compare(-1, space, read, modes, offset, None, None, expansion)
    return replace(whole, fields=tuple(each)), None


def _columns(read: Callable[[slice], Array], columns: slice, rows: slice) -> Array:
    return np.ascontiguousarray(read(rows)[:, columns])


def _reference_of(
    times: Array,
    measures: Collection[str],
    seen: int | None,
    offset_is_their_mean: bool,
    space: Space,
    read: Callable[[slice], Array] | None,
    modes: Array,
    offset: Offset,
    exact: Components | None,
    errors: Errors | None = None,
    expansion: Expansion | None = None,
) -> tuple[Reference, Array | None]:
    """Split the snapshots, of which `read` gives some, and the `exact` solution, in one `space`."""

    def blocks_from(start: int) -> Iterator[Array]:
        assert read is not None
        some = slices(len(times), block_rows(space.size), start)
        return tracked(map(read, some), len(times) - start, "snapshots", len)

    def blocks() -> Iterator[Array] | None:
        return None if read is None else blocks_from(0)

    spans = periods(len(times), seen)
    if expansion is None:
        in_l2 = Splitter(space, modes).compare(times, offset, blocks(), exact, errors, spans)
    else:
        in_l2 = expansion.compare(len(modes), times, blocks() or (), errors, spans)
    reference = Reference(in_l2.exact, in_l2.dns)
    if "h1" in measures:
        in_h1 = Splitter(space, modes, in_h1=True).compare(times, offset, blocks(), exact)
        reference = replace(reference, exact_h1=in_h1.exact, dns_h1=in_h1.dns)
    if read is None or in_l2.dns is None:
        return reference, in_l2.dns_errors

    amplitudes = offset.amplitudes
    if expansion is not None:
        distances = expansion.variation(times)
    elif offset_is_their_mean and np.allclose(amplitudes, amplitudes[0], rtol=1e-13, atol=0):
        distances = in_l2.dns.distances(np.zeros_like(in_l2.dns.coordinates))
    else:
        distances = variation(space.mass, partial(blocks_from, 0), times)
    reference = replace(reference, variation=distances, dns_variances=in_l2.dns_variances)
    if seen is not None and seen < len(times) and distances.any():
        blocks_after = partial(blocks_from, seen)
        later = time_mean(variation(space.mass, blocks_after, times[seen:]), times[seen:])
        # A DNS that has come to rest leaves nothing to divide by.
        least = _LEAST_TEST_VARIATION * time_mean(distances, times)
        reference = replace(reference, test_variation=np.array([max(later, least)]))
    if "halves" in measures:
        halves = distance_between_halves(
            space.mass,
            lambda rows: read(rows) - offset.at(rows),
            in_l2.dns.squares,
            times,
            spans[1].stop,
        )
        reference = replace(reference, halves=np.array([halves]))
    return reference, in_l2.dns_errors
