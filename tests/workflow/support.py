"""What the tests that compare two runs of one study share."""

import numpy as np
import pandas as pd

IN_PARTS = {"VMSPOD_VALUES_IN_A_JOB": "720000"}  # for `split_study`


def untimed_runs(folder):
    """runs.csv of the study `tiny`, without the wall times, on which no two runs agree."""
    runs = pd.read_csv(folder / "results/tiny/runs.csv")
    return runs.drop(columns=["seconds", "seconds_projection", "seconds_offline"])


def split_study(folder, nodes=270_000):
    """Write three short series with three slabs of unknowns. Return a study that trains on two."""
    x = np.linspace(0, 6, nodes)
    for a in (1, 2, 3):
        for n in range(8):
            waves = sum(0.5**k * np.sin(k * (x - 0.1 * a * n)) for k in range(1, 4))
            np.save(folder / f"u_{a}_{n}.npy", (290 + waves).astype("float32"))
    return {
        "name": "tiny",
        "problem": {"parameters": {"a": 1}},
        "dns": {"snapshots": "u_{a}_*.npy"},
        "pod": {"train": {"a": [1, 3]}},
        "sweeps": {"s": {"model": "dmd", "r": 4, "ridge": "tuned", "a": [1, 2]}},
    }
