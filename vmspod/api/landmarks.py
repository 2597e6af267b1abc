"""Values of the parameters at which an interpolant must be tried, since it could miss them.

An interpolant takes few values, so a window such as `abs(U - 1) < 0.01` can lie between them all.
The formulas tell where such features are, with no work on the mesh.
"""

from collections.abc import Sequence

import numpy as np

from vmspod.base.arrays import Array
from vmspod.formulas.expression import OPERATIONS, Expression, number, symbol
from vmspod.formulas.parser import parse
from vmspod.keys.formulas import field_names, formulas_of
from vmspod.keys.schema import Problem
from vmspod.rom.family import Values
from vmspod.rom.interpolation import Axis

_SHARP = ("positive", "floor", "exp", "tanh", "erf")  # operations that can make a narrow feature
_GRID = 1001  # values along each axis
_RANDOM = 4000
_MOST = 16


def landmarks(
    problem: Problem,
    trained: Sequence[Values],
    fixed: Values,
    axes: Sequence[Axis],
    asked: Sequence[Values] = (),
) -> list[Values]:
    """Return a `trained` case, and a point for each way in which the formulas' switches stand.

    The points that are `asked` for come first, and then any on the `axes`. Parameters with no axis
    have their `fixed` values.
    """
    trained = [fixed | values for values in trained]
    found = [trained[len(trained) // 2]]
    if axes:
        candidates = [*trained, *asked, *spread(axes)]
        columns = {
            axis.name: np.clip([values[axis.name] for values in candidates], axis.low, axis.high)
            for axis in axes
        }
        switches = _switches(problem, fixed, columns)
        if switches:
            _, first = np.unique(np.column_stack(switches), axis=0, return_index=True)
            found += [candidates[k] for k in np.sort(first)[:_MOST]]
    return found


def spread(axes: Sequence[Axis]) -> list[Values]:
    """Return points of a fine grid over `axes`: those of its diagonal, and some at random."""
    if not axes:
        return [{}]
    diagonal = np.tile(np.linspace(-1, 1, _GRID)[:, None], len(axes))
    scattered = np.random.default_rng(0).choice(diagonal[:, 0], (_RANDOM, len(axes)))
    return [
        {axis.name: axis.from_unit(unit) for axis, unit in zip(axes, row, strict=True)}
        for row in np.vstack([diagonal, scattered])
    ]


def _switches(problem: Problem, fixed: Values, columns: dict[str, Array]) -> list[Array]:
    """Return, for each sharp function of the parameters alone, where it is above its middle."""
    names = {name: number(value) for name, value in fixed.items()}
    names |= {name: symbol(name) for name in [*"xyzt", "exact", *(problem.data or {}), *columns]}
    names |= {name: symbol(name) for name in field_names(problem)}
    values: dict[Expression, Array] = {symbol(name): column for name, column in columns.items()}
    switches = []
    texts = list(formulas_of(problem).values())
    if problem.eps_formula is not None:
        names["eps"] = parse(problem.eps_formula, names)
        texts.append("eps")
    for text in texts:
        for node in parse(text, names).nodes():
            if not node.symbols:
                values[node] = np.array(node.value)
            elif node not in values and node.symbols <= columns.keys():
                with np.errstate(all="ignore"):
                    value = np.asarray(OPERATIONS[node.operation](*map(values.get, node.arguments)))
                    if node.operation in _SHARP and np.ptp(value) > 0:
                        switches.append(value > (value.min() + value.max()) / 2)
                values[node] = value
    return switches
