"""How `opinf` and `dmd` tell cases apart: by the parameters μ, in which their operators are affine.

A problem may be written with eps or with Re, so μ cannot be the parameters as they are spelled.
With an equation, μ is the principal components of POD-G's linear terms over the training cases.
A parameter that these do not show enters by its value, its logarithm or its reciprocal.

A fit cannot learn the effect of data that never varied in its training, such as a heater that was
always off. So the linear terms and loads of a new case are split into a combination of the training
cases', which the fit has learned, and an `unseen` remainder. The remainder acts as it does in
POD-G. With no equation there is no POD-G, and such a case is refused.

All arrays are in L²-orthonormal coordinates, and are kept among the model's prepared `data`.
"""

from collections.abc import Mapping, Sequence
from math import isclose
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array, Indices, largest
from vmspod.base.errors import VmspodError
from vmspod.rom.projection import Projection

Arrays = Mapping[str, Array]

PARAMETER = "parameter."  # before a name, for its value in each training case
POWER = "power."  # before a name, for the power of it that enters. 0 stands for the logarithm.
NEGLIGIBLE = 1e-6  # of a term. An exported file has it to 1e-7.
_SAMPLED_STEPS = 8  # at which terms that change in time are compared


class Placed(NamedTuple):
    """A case among the training cases: its μ, and the unseen parts of its terms, if it has any."""

    mu: Array
    unseen_operator: Array | None = None  # (1 or steps, r, r)
    unseen_loads: Array | None = None  # (1 or steps, r)


def loads_of(projection: Projection) -> Array:
    """Return the loads f (1 or steps, r) of POD-G."""
    return np.linalg.solve(projection.mass_factor, projection.galerkin.loads.T).T


def operators_of(projection: Projection) -> Array:
    """Return the sum (1 or steps, r, r) of POD-G's terms that are linear in a."""
    galerkin = projection.galerkin
    more = [term for term in (galerkin.more_operator, galerkin.on_convecting) if term is not None]
    inverse = np.linalg.inv(projection.mass_factor)
    return inverse @ sum(more, galerkin.operator[None]) @ inverse.T


def at_steps(rows: Array, steps: Indices) -> Array:
    """Pick the rows of some `steps`, from an array that has one for each step or one for all."""
    return rows[np.minimum(steps, len(rows)) - 1]


def describe_cases(
    data: Arrays, values: Sequence[Mapping[str, float]], projections: Sequence[Projection]
) -> dict[str, Array]:
    """Return what `placed` needs of the training cases. With no equation, give no `projections`."""
    columns = {name: np.array([case[name] for case in values]) for name in sorted(values[0])}
    if not projections:
        return {PARAMETER + name: column for name, column in columns.items()}

    shortest = min(projection.clock.steps for projection in projections)
    steps = np.linspace(1, shortest, _SAMPLED_STEPS).round().astype(int)
    operators = []
    are_steady = True
    for rows in map(operators_of, projections):
        operators.append(at_steps(rows, steps))
        are_steady &= largest(np.ptp(rows, axis=0)) <= NEGLIGIBLE * largest(rows)
    described: dict[str, Array] = {
        "terms.steps": steps,
        "terms.operators": np.array(operators),
        "terms.loads": np.array([at_steps(loads_of(each), steps) for each in projections]),
        "terms.are_steady": np.array([float(are_steady)]),
    }
    if "inputs" in data:
        loads = np.vstack([loads_of(projection) for projection in projections])
        _, singular, directions = np.linalg.svd(loads - loads.mean(axis=0), full_matrices=False)
        described["terms.seen_inputs"] = directions[singular > NEGLIGIBLE * singular[0]]

    varying = [name for name, column in columns.items() if np.ptp(column) > 0]
    terms = _flattened(data, described["terms.operators"], described["terms.loads"])
    mu = np.sqrt(len(values)) * _components(terms)[0][:, : len(varying)]
    if mu.size:
        described["terms.mu"] = mu
    while mu.shape[1] < len(varying):
        name = _least_shown({name: columns[name] for name in varying}, mu, described)
        described[PARAMETER + name] = columns[name]
        mu = np.column_stack([mu, _standardized(columns[name], columns[name])])
    return described


def _least_shown(columns: Arrays, mu: Array, described: Arrays) -> str:
    """Return the parameter, of those not yet `described`, that is least a function of `mu`."""

    def missed(name: str) -> float:
        """Compare ranks, which no spelling of the parameter can do more than reverse."""
        ranks = np.unique(columns[name], return_inverse=True)[1].astype(float)
        scaled = _standardized(ranks, ranks)
        return float(np.linalg.norm(scaled - mu @ np.linalg.lstsq(mu, scaled)[0]))

    return max((name for name in columns if PARAMETER + name not in described), key=missed)


def trained_parameters(data: Arrays) -> Array:
    """Return μ (cases, parameters) of the training cases, with zero mean and unit variance."""
    columns = [data.get("terms.mu", np.zeros((int(data["case"][-1]) + 1, 0)))]
    for name in _names(data):
        trained = _powered(data, name, data[PARAMETER + name])
        if np.ptp(trained) > 0:
            columns.append(_standardized(trained, trained)[:, None])
    return np.hstack(columns)


def placed(projection: Projection) -> Placed:
    """Place the case of a projection among those that its prepared data were learned from."""
    data = projection.prepared
    by_terms = _placed_by_terms(projection) if "terms.steps" in data else Placed(np.zeros(0))
    mu = list(by_terms.mu)
    for name in _names(data):
        trained = data[PARAMETER + name]
        value = projection.values.get(name, trained.mean())
        if np.ptp(trained) > 0:
            own = _powered(data, name, np.array([value]))
            mu += list(_standardized(own, _powered(data, name, trained)))
        elif not isclose(value, trained[0]):
            raise unlearned(name, trained[0])
    return Placed(np.array(mu), by_terms.unseen_operator, by_terms.unseen_loads)


def unlearned(name: str, value: float) -> VmspodError:
    """Return the refusal of another value of a parameter that was fixed, with no equation."""
    return VmspodError(
        f"{name}: opinf and dmd cannot learn how it acts, since all their training cases have "
        f"{name} = {value:g}. Train on two or more values"
    )


def _placed_by_terms(projection: Projection) -> Placed:
    data = projection.prepared
    is_reached = data["terms.steps"] <= projection.clock.steps
    steps = data["terms.steps"][is_reached].astype(int)
    trained_operators = data["terms.operators"][:, is_reached]
    trained_loads = data["terms.loads"][:, is_reached]
    operators, loads = operators_of(projection), loads_of(projection)

    # The affine combination of the training cases whose terms come nearest to this case's
    trained = _flattened(data, trained_operators, trained_loads)
    (own,) = _flattened(data, at_steps(operators, steps)[None], at_steps(loads, steps)[None])
    left, singular, right = _components(trained)
    shares = 1 / len(trained) + left @ (right @ (own - trained.mean(axis=0)) / singular)

    if not data["terms.are_steady"][0]:  # the fit has met their changes, so only their mean is new
        operators = at_steps(operators, steps).mean(axis=0, keepdims=True)
    unseen_operator = operators - np.tensordot(shares, trained_operators.mean(axis=1), 1)
    unseen_loads = loads - shares @ trained_loads.mean(axis=1)
    if "inputs" in data:
        seen = data["terms.seen_inputs"]
        unseen_loads = unseen_loads - unseen_loads @ seen.T @ seen
    size = max(largest(trained), largest(trained_loads))
    mu = shares @ data["terms.mu"] if "terms.mu" in data else np.zeros(0)
    if max(data["size"][0] * largest(unseen_operator), largest(unseen_loads)) <= NEGLIGIBLE * size:
        return Placed(mu)
    return Placed(mu, unseen_operator, unseen_loads)


def _flattened(data: Arrays, operators: Array, loads: Array) -> Array:
    """Return a row for each case, from its terms (cases, steps, ...). Inputs are left out."""
    rows = data["size"] * operators.mean(axis=1).reshape(len(operators), -1)
    return rows if "inputs" in data else np.hstack([rows, loads.mean(axis=1)])


def _components(rows: Array) -> tuple[Array, Array, Array]:
    """Return the singular value decomposition of the centred `rows`, less what is negligible."""
    left, singular, right = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    kept = singular > NEGLIGIBLE * np.linalg.norm(rows)
    return left[:, kept], singular[kept], right[kept]


def _names(data: Arrays) -> list[str]:
    return sorted(key.removeprefix(PARAMETER) for key in data if key.startswith(PARAMETER))


def with_free_power(data: Arrays) -> list[str]:
    """List the parameters of `data` for which a fit can choose x, log x or 1/x."""
    return with_free_scale({name: data[PARAMETER + name] for name in _names(data)})


def with_free_scale(columns: Arrays) -> list[str]:
    """List the `columns` that are positive and have three values, which can tell x from log x."""
    return [name for name, x in columns.items() if x.min() > 0 and len(np.unique(x)) > 2]


def _powered(data: Arrays, name: str, values: Array) -> Array:
    (power,) = data.get(POWER + name, [1])
    if power != 1 and values.min() <= 0:
        raise VmspodError(
            f"{name}: it must be positive, as in all training cases, since the model has learned "
            f"a dependence on its {'reciprocal' if power else 'logarithm'}"
        )
    return values ** float(power) if power else np.log(values)


def _standardized(values: Array, trained: Array) -> Array:
    return (values - trained.mean()) / trained.std()
