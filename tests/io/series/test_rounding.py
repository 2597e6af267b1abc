"""A series reports a rounding that covers the error of its stored values, and not much more."""

import meshio
import numpy as np
import pytest
import skfem

import vmspod
from tests.io.support import open_snapshots, unknowns_on
from vmspod.io.formats import read_mesh
from vmspod.io.series.snapshots import array_rounding

SQUARE = skfem.MeshTri().refined(3)
POINTS = np.pad(SQUARE.p.T, ((0, 0), (0, 1)))


def printed(form):
    return np.vectorize(lambda value: float(format(value, form)))


def wave(count):
    return np.sin(np.linspace(0, 6, count) - 0.1 * np.arange(12)[:, None])


FORMS = {
    "single": lambda u: u.astype(np.float32),
    "single as double": lambda u: u.astype(np.float32).astype(float),
    "six digits": printed(".6g"),
    "four digits": printed(".3e"),
    "six digits as single": lambda u: printed(".6g")(u).astype(np.float32),
    "five decimals": printed(".5f"),
}
SERIES = {
    "plain": lambda u: u,
    "kelvin": lambda u: 293 + 20 * u,
    "decaying": lambda u: u * 0.5 ** np.arange(len(u))[:, None],
    "ends at rest": lambda u: u * np.linspace(1, 0, len(u))[:, None],
    "with land": lambda u: np.where(np.arange(u.shape[1]) < 9, 9.96921e36, u),
}


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("form", FORMS)
def test_the_rounding_of_an_array(form, series):
    exact = SERIES[series](wave(200))
    stored = FORMS[form](exact).astype(float)
    error = np.abs(stored - exact)[:, 9:].max()
    assert error <= array_rounding(stored).of(stored) <= 25 * error


@pytest.mark.parametrize("values", [wave(200), np.round(64 * wave(200)) / 64, np.eye(40)])
def test_doubles_and_short_exact_values_have_no_rounding(values):
    assert array_rounding(values).of(values) == 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("on_cells", [False, True])
def test_the_rounding_of_files_is_seen_before_any_averaging(tmp_path, form, on_cells):
    exact = wave(SQUARE.nelements if on_cells else SQUARE.nvertices)[:4]
    stored = FORMS[form](exact)
    for step, values in enumerate(stored):
        data = ({}, {"u": [values]}) if on_cells else ({"u": values}, {})
        meshio.Mesh(POINTS, [("triangle", SQUARE.t.T)], *data).write(tmp_path / f"u{step}.vtu")
    series = open_snapshots(tmp_path / "u*.vtu", unknowns_on(read_mesh(tmp_path / "u0.vtu")))
    error = np.abs(stored - exact).max()
    assert error <= series.rounding.of(series.rows(0, 4)) <= 25 * error


@pytest.mark.parametrize("series", ["plain", "kelvin", "decaying"])
@pytest.mark.parametrize("form", FORMS)
def test_rounding_is_no_mode(form, series):
    line = vmspod.Problem(mesh={"box": [[0], [1]], "cells": [199]})
    snapshots = vmspod.Snapshots(FORMS[form](SERIES[series](wave(200))), None, line, dt=0.1)
    assert vmspod.pod(snapshots, inner_product="l2").rank == 2
