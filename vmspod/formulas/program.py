"""Formulas in some variables as a table of numbers, so that a store of arrays can hold them."""

from collections.abc import Sequence
from math import prod

import numpy as np

from vmspod.base.arrays import Array
from vmspod.formulas.expression import OPERATIONS, Expression, Values

_NAMES = sorted(OPERATIONS)
_NUMBER = -1
_RESULT = -2


def _power(z: Values, exponent: float) -> Values:
    """Multiply out a small whole power, for which NumPy is very slow if z < 0."""
    return prod(int(exponent) * [z]) if exponent in range(1, 7) else z**exponent


_OPERATIONS = OPERATIONS | {"power": _power}


def known_parts(formulas: Sequence[Expression], variables: Sequence[str]) -> list[Expression]:
    """List the largest subformulas that have none of the `variables`, but are no numbers."""
    parts = dict.fromkeys(formulas)
    for formula in formulas:
        for node in formula.nodes():
            if not node.symbols.isdisjoint(variables):
                parts |= dict.fromkeys(node.arguments)
    return [part for part in parts if part.symbols and part.symbols.isdisjoint(variables)]


def program_of(formulas: Sequence[Expression], inputs: Sequence[Expression]) -> Array:
    """Write `formulas` as rows (operation, arguments), given the values of some subformulas.

    An argument is the number of one of the `inputs`, or counts on through the rows.
    """
    places = {node: k for k, node in enumerate(inputs)}
    needed = set(formulas)
    nodes = list(dict.fromkeys(node for formula in formulas for node in formula.nodes()))
    for node in reversed(nodes):
        if node in needed and node not in places:
            needed.update(node.arguments)

    rows: list[list[float]] = []
    for node in nodes:
        if node in needed and node not in places:
            places[node] = len(inputs) + len(rows)
            if node.symbols:
                rows.append([_NAMES.index(node.operation), *(places[a] for a in node.arguments)])
            else:
                rows.append([_NUMBER, node.value])
    rows += [[_RESULT, places[formula]] for formula in formulas]
    return np.array([row + [-1] * (4 - len(row)) for row in rows], dtype=float)


def run(program: Array, inputs: Sequence[Values]) -> list[Values]:
    """Return the value of each formula of `program`, from those of its `inputs`."""
    values = list(inputs)
    results = []
    with np.errstate(all="ignore"):
        for code, *arguments in program.tolist():
            if code == _NUMBER:
                values.append(np.float64(arguments[0]))
            elif code == _RESULT:
                results.append(values[int(arguments[0])])
            else:
                operands = (values[int(k)] for k in arguments if k >= 0)
                values.append(_OPERATIONS[_NAMES[int(code)]](*operands))
    return results
