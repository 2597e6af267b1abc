"""Tiny sweeps in the shapes of the paper's four tables."""

VMS = {"model": "vms", "eps": 0.01}
LIKE_THE_PAPER = {
    "one": {"model": "galerkin", "eps": 0.01, "r": [2, 4, 6]},
    "two": VMS | {"r": 6, "R": [1, 2, 3, 4], "alpha": 0.005},
    "three": VMS | {"r": [3, 6], "R": [2, 4], "alpha_scale": [0.01, 1]},
    "four": {"model": ["galerkin", "vms"], "eps": [0.01, 1e-4], "r": 4, "R": 2, "alpha_scale": 1},
}
