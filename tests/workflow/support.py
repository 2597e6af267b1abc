"""What the tests that compare two runs of one study share."""

import pandas as pd


def untimed_runs(folder):
    """runs.csv of the study `tiny`, without the wall times, on which no two runs agree."""
    runs = pd.read_csv(folder / "results/tiny/runs.csv")
    return runs.drop(columns=["seconds", "seconds_projection", "seconds_offline"])
