"""What a built-in model adds to the equations of an exported file, for programs without vmspod.

`load_model` runs the model's own code. `read_rom.py` has none, so it adds these arrays instead.
"""

from dataclasses import replace

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.closure import Closure
from vmspod.api.exported import Closed, Exported
from vmspod.base.arrays import largest
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.family import scales_of
from vmspod.rom.interpolation import Arrays, Interpolant, NoInterpolant, Scales, interpolate
from vmspod.rom.mean_term import FULL
from vmspod.rom.models.base import takes_own_steps

_BUDGET = 300  # of evaluations, none of which works on the mesh. Most closures are constant.


def added_terms(source: Exported, closure: Closure) -> Interpolant | None:
    """Interpolate the model's equations less those of its `form`, or return None if they are equal.

    Raise NoInterpolant if no arrays can stand for the model.
    """
    model, r = closure.model, len(source.modes)
    if isinstance(model, Closed) or (model.name == model.form and closure.mean_term == FULL):
        return None
    if takes_own_steps(model):
        raise NoInterpolant("it takes its own steps")
    sizes: dict[str, float] = {}

    def added_at(values: Values) -> Arrays:
        projection = source.projection(source.defaults | values, r)
        equations = closure.equations(projection)
        if equations.has_functions:
            raise NoInterpolant("it has a term that is neither linear nor quadratic")
        own, form = _arrays(equations), _arrays(getattr(projection, model.form))
        # A difference has the rounding of its two parts, so it is judged by their size.
        for name, size in scales_of(replace(projection, closed=equations)).items():
            part, _, term = name.partition(".")
            if part in ("closed", model.form):
                sizes[term] = max(sizes.get(term, 0.0), largest(np.asarray(size)))
        changed = [name for name in own | form if own.get(name) is not form.get(name)]
        return {name: np.asarray(own.get(name, 0.0) - form.get(name, 0.0)) for name in changed}

    def scales(arrays: Arrays) -> Scales:
        return {name: sizes[name] for name in arrays}

    return interpolate(added_at, source.whole.family.interpolant.axes, scales, _BUDGET)


def _arrays(equations: ReducedEquations) -> Arrays:
    terms = vars(replace(equations, operator_on_mean=None))
    return {name: term for name, term in terms.items() if term is not None}
