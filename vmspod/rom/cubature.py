"""A quadrature with few points and positive weights, for a family of integrands.

Points join where they best explain what is still wrong, and non-negative least squares gives the
weights. Half of the integrands are kept out of that fit, and say when the rule is good enough.

A ROM takes such a rule for the part of a forcing that is neither linear nor quadratic in the
fields, and for Smagorinsky's term. The integrands come from the training states, so the tolerance
holds for states like those.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import nnls

from vmspod.base.arrays import Array, Indices, slices
from vmspod.dns.equations.reactions import RestTerm

# At some points of the full rule, the values (integrands, components, points)
Integrands = Callable[[Indices | slice], Array]

REACTION_TOLERANCE = 1e-4  # a front's speed rests on terms that nearly cancel
_CANDIDATES = 5000
_FITTED_ROWS = 3000
_POINTS_AT_ONCE = 500
_MOST_POINTS = 1500
_MOST_ROUNDS = 300


def sparse_rule(weights: Array, integrands: Integrands, tolerance: float) -> tuple[Indices, Array]:
    """Choose some points of the rule with `weights` (points), and return them with new weights.

    They give the integrals of the vector-valued `integrands` to a relative `tolerance`, in the root
    mean square. If no small rule does, the result is the full one.
    """
    everything = (np.arange(len(weights)), weights)
    pieces = list(slices(len(weights), _POINTS_AT_ONCE))
    integrals = sum((integrands(some) @ weights[some] for some in pieces), start=np.zeros(1))
    sizes = np.linalg.norm(integrals, axis=1, keepdims=True)
    if len(integrals) < 2 or not sizes.any():
        return everything
    scales = 1 / np.maximum(sizes, 1e-6 * sizes.max())
    targets = scales * integrals

    # A point is a candidate with a chance that grows with its share of the integrals.
    shares = np.hstack(
        [np.einsum("kip,k->p", integrands(some) ** 2, scales[:, 0] ** 2) for some in pieces]
    )
    shares = weights * np.sqrt(shares)
    random = np.random.default_rng(0)
    count = min(_CANDIDATES, int(np.count_nonzero(shares)))
    candidates = np.sort(random.choice(len(weights), count, False, shares / shares.sum()))

    rows = np.flatnonzero(targets[::2].ravel())
    rows = random.choice(rows, min(len(rows), _FITTED_ROWS), replace=False)
    fitted = targets[::2].ravel()[rows]
    columns = np.empty((len(rows), count))
    for some in slices(count, _POINTS_AT_ONCE):
        values = (scales[:, :, None] * integrands(candidates[some]))[::2]
        columns[:, some] = values.reshape(-1, values.shape[2])[rows]
    lengths = np.linalg.norm(columns, axis=0).clip(min=1e-300)
    columns /= lengths

    chosen = np.zeros(0, dtype=int)
    residual = fitted
    for _ in range(_MOST_ROUNDS):
        gains = residual @ columns
        gains[chosen] = 0
        joining = np.argsort(-gains)[: 8 + len(chosen) // 3]
        tried = np.concatenate([chosen, joining[gains[joining] > 0]])
        if len(tried) > min(_MOST_POINTS, len(weights) / 2, len(rows)):
            break
        amounts, _ = nnls(columns[:, tried], fitted, maxiter=30 * len(tried))
        chosen = tried[amounts > 0]
        amounts = amounts[amounts > 0]
        residual = fitted - columns[:, chosen] @ amounts
        rule = (candidates[chosen], amounts / lengths[chosen])
        errors = np.linalg.norm(scales * (integrands(rule[0]) @ rule[1]) - targets, axis=1)
        if max(np.sqrt(np.mean(half**2)) for half in (errors[::2], errors[1::2])) <= tolerance:
            return rule
    return everything


def reaction_rule(
    term: RestTerm, tests: Array, states: Iterable[tuple[RestTerm, float, Array]]
) -> tuple[Indices, Array]:
    """Choose a rule for `term` with `tests`. Each of `states` has a case's term, a time and u."""
    at_points = term.at_points(tests, slice(None))
    values = np.nan_to_num([own.values(time, u) for own, time, u in states], posinf=0, neginf=0)

    def integrands(some: Indices | slice) -> Array:
        return (
            values[:, :, some].transpose(2, 0, 1) @ at_points[:, some].swapaxes(0, 1)
        ).transpose(1, 2, 0)

    return sparse_rule(term.weights, integrands, REACTION_TOLERANCE)
