"""Ridge regression, with the data factored once for all ridges."""

from collections.abc import Mapping

import numpy as np

from vmspod.base.arrays import Array


def factored(features: Array, responses: Array) -> dict[str, Array]:
    """Factor the features x (samples, p) and the responses y (samples, r) for `ridge_fit`.

    The result has their means, and the singular value decomposition of the centred features.
    """
    count = len(features)
    mean_feature = features.mean(axis=0)
    mean_response = responses.mean(axis=0)
    left, singular, right = np.linalg.svd(features - mean_feature, full_matrices=False)
    kept = singular > np.finfo(float).eps * max(features.shape) * np.linalg.norm(features)
    return {
        "mean_feature": mean_feature,
        "mean_response": mean_response,
        "directions": right[kept],
        "deviations": singular[kept] / np.sqrt(count),
        "moments": left[:, kept].T @ (responses - mean_response) / np.sqrt(count),
    }


def ridge_fit(factors: Mapping[str, Array], ridge: float) -> tuple[Array, Array]:
    """Return the c (r) and the W (r, p) that minimize mean ‖y - c - W x‖² + ridge ‖W‖²."""
    deviations = factors["deviations"]
    W = (factors["moments"].T * (deviations / (deviations**2 + ridge))) @ factors["directions"]
    return factors["mean_response"] - W @ factors["mean_feature"], W
