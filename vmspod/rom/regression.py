"""Weighted ridge regression, with the data factored once for all ridges."""

from collections.abc import Mapping

import numpy as np

from vmspod.base.arrays import Array

# Features that vary this little, beside those that vary most, hold the errors of the DNS and of
# rounding. These grow with any offset of u, and a small ridge would fit them.
NOISE = 1e-7


def factored(features: Array, responses: Array, weights: Array | None = None) -> dict[str, Array]:
    """Factor the features x (samples, p) and the responses y (samples, r) for `ridge_fit`.

    The result has their weighted means, and the singular value decomposition of the centred
    features.
    """
    shares = np.ones(len(features)) if weights is None else weights
    shares = shares / shares.sum()
    roots = np.sqrt(shares)[:, None]
    mean_feature = shares @ features
    mean_response = shares @ responses
    left, singular, right = np.linalg.svd(roots * (features - mean_feature), full_matrices=False)
    rounding = np.finfo(float).eps * max(features.shape) * np.linalg.norm(roots * features)
    kept = singular > max(NOISE * singular[0], rounding)
    return {
        "mean_feature": mean_feature,
        "mean_response": mean_response,
        "directions": right[kept],
        "deviations": singular[kept],
        "moments": left[:, kept].T @ (roots * (responses - mean_response)),
    }


def ridge_fit(factors: Mapping[str, Array], ridge: float) -> tuple[Array, Array]:
    """Return the c (r) and the W (r, p) that minimize mean ‖y - c - W x‖² + ridge ‖W‖²."""
    deviations = factors["deviations"]
    W = (factors["moments"].T * (deviations / (deviations**2 + ridge))) @ factors["directions"]
    return factors["mean_response"] - W @ factors["mean_feature"], W


def explained(factors: Mapping[str, Array], ridge: float) -> float:
    """Return by how much the W of `ridge_fit` lowers its objective, from that of W = 0."""
    squares = factors["deviations"] ** 2
    return float(squares / (squares + ridge) @ (factors["moments"] ** 2).sum(axis=1))
