"""CSV files are written by a quicker way than pandas's own, with the same bytes."""

import numpy as np
import pandas as pd
import pytest

from vmspod.reporting.tables import write_csv

NUMBERS = [0.0, -0.0, np.nan, np.inf, -1e-300, 1 / 3, 1 / 3, 12345678901.0]
FRAME = pd.DataFrame(
    {
        "x": NUMBERS,
        "name, quoted": ["a", None, 'b "c"', "d,e"] * 2,
        "r": pd.array([1, None] * 4, dtype="Int64"),
        "flag": [True, False] * 4,
        "y": np.random.default_rng(0).normal(size=8),
    },
    index=[3, 3, 1, 0, 9, 9, 2, 5],
)


@pytest.mark.parametrize("frame", [FRAME, FRAME[["x"]], FRAME[["y", "y"]], FRAME[:0]])
def test_the_bytes_are_those_of_pandas(frame, tmp_path):
    before = frame.copy()
    write_csv(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == frame.to_csv(index=False, float_format="%.10g")
    pd.testing.assert_frame_equal(frame, before)
