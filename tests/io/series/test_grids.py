"""Gridded data from xarray and NetCDF files: weights, masks, times, and the way back."""

import pickle
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import vmspod
from tests.support import run_here
from vmspod import Problem, Snapshots, VmspodError

LAT = np.array([70.0, 50, 35, 10, 0, -20, -60])
LON = np.arange(0, 360, 30.0)
DAY = 86400


def ocean(count=24, dtype=float):
    """Two waves around a globe with uneven, descending latitudes and a continent."""
    t, lat, lon = np.meshgrid(np.arange(count), np.radians(LAT), np.radians(LON), indexing="ij")
    values = 290 + 3 * np.cos(lat) * np.sin(lon - 0.4 * t) + np.sin(lat) * np.cos(2 * lon + 0.9 * t)
    values[:, 1:3, 4:7] = np.nan
    coords = {
        "time": pd.date_range("2001-02-20", periods=count),
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": LON,
    }
    attrs = {"units": "K", "long_name": "temperature"}
    return xr.DataArray(values.astype(dtype), coords, list(coords), "sst", attrs)


def weights_of(given):
    """The weight of each point, on the grid."""
    snapshots = Snapshots(given)
    first = snapshots.to_xarray().isel(time=0)
    weights = np.full(first.shape, np.nan)
    weights[first.notnull()] = snapshots.space.diagonal
    return weights


def ones(**coords):
    shape = [len(values[1] if isinstance(values, tuple) else values) for values in coords.values()]
    return xr.DataArray(np.ones((2, *shape)), coords, ["time", *coords])


def test_a_mode_has_the_shape_of_the_grid():
    y, x = np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 20), indexing="ij")
    pattern = np.sin(3 * np.pi * x) * np.cos(np.pi * y)
    u = xr.DataArray(np.sin(np.arange(30))[:, None, None] * pattern, dims=["time", "lat", "lon"])
    mode = vmspod.pod(Snapshots(u, dt=1)).to_xarray().sel(mode=1)
    assert mode.dims == ("lat", "lon")
    assert abs((mode * pattern).sum()) / np.linalg.norm(pattern) == pytest.approx(1)


def test_the_pod_is_that_of_the_data_weighted_by_area():
    sst = ocean()
    areas = np.outer(np.cos(np.radians(LAT)) * -np.radians(np.gradient(LAT)), [np.pi / 6] * 12)
    scaled = np.nan_to_num((sst - sst.mean("time")).values * np.sqrt(areas)).reshape(24, -1)
    _, singular, rows = np.linalg.svd(scaled, full_matrices=False)
    modes = vmspod.pod(Snapshots(sst), center=True).to_xarray()
    np.testing.assert_allclose(modes.eigenvalue, singular[:4] ** 2 / 24)
    overlaps = np.nan_to_num(modes.values * np.sqrt(areas)).reshape(4, -1) @ rows[:4].T
    np.testing.assert_allclose(np.abs(overlaps), np.eye(4), atol=1e-8)
    np.testing.assert_allclose(modes["mean"], sst.mean("time"))
    assert modes.attrs == {"long_name": "temperature"}


def test_weights_follow_the_coordinates():
    np.testing.assert_allclose(weights_of(ones(x=[0, 1, 3, 7])), [1, 1.5, 3, 4])
    np.testing.assert_allclose(weights_of(ones(x=[7, 0, 3, 1])), [4, 1, 3, 1.5])
    np.testing.assert_allclose(weights_of(ones(lat=("lat", [0, 200], {"units": "km"}))), 200)
    marked = ones(j=("j", [0, 60], {"units": "degrees_N"}))
    np.testing.assert_allclose(weights_of(marked), np.pi / 3 * np.array([1, 0.5]))
    across = ones(lon=[0, 10, 340, 350])
    np.testing.assert_allclose(weights_of(across), np.radians(10))

    layers = ones(z=("z", [1, 6], {"bounds": "z_bnds"})).to_dataset(name="u")
    layers["z_bnds"] = (("z", "side"), [[0, 2], [2, 10]])
    np.testing.assert_allclose(weights_of(layers), [2, 8])

    globe = weights_of(ones(latitude=np.linspace(90, -90, 61), longitude=np.linspace(0, 360, 13)))
    assert globe.min() > 0 and globe.sum() == pytest.approx(4 * np.pi, rel=1e-3)


def test_a_curvilinear_grid_has_the_areas_of_its_cells():
    j, i = np.indices((9, 12))
    lat, lon = 40.0 + j + 0.3 * i, (354.0 + 2 * i - 0.5 * j) % 360
    coords = {"nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
    u = xr.DataArray(np.ones((2, 9, 12)), coords, ["time", "y", "x"])
    areas = np.radians(1) ** 2 * (2 + 0.15) * np.cos(np.radians(lat))
    np.testing.assert_allclose(weights_of(u), areas, rtol=2e-2)
    with pytest.warns(UserWarning, match="'x' has no coordinate of its own"):
        Snapshots(u.isel(y=0))


@pytest.mark.parametrize(
    "change",
    [
        lambda u: u.astype("float32"),
        lambda u: u.transpose("lon", "time", "lat").rename(None),
        lambda u: u.expand_dims(level=[850], axis=1).assign_coords(height=2.0),
        lambda u: u.convert_calendar("noleap"),
        lambda u: u.assign_coords(time=u.time - u.time.values[0]),
        lambda u: u.assign_coords(time=("time", 3 + np.arange(24) / 4, {"units": "s"})),
        lambda u: xr.Dataset({"T": u, "S": 2 * u}, attrs={"title": "sea"}),
    ],
)
def test_snapshots_give_back_what_they_were_given(change):
    given = change(ocean())
    back = pickle.loads(pickle.dumps(Snapshots(given))).to_xarray()
    xr.testing.assert_identical(back, given)
    assert isinstance(given, xr.Dataset) or back.dtype == given.dtype


def test_values_on_no_grid_lie_along_nodes():
    arrays = {"v": np.random.default_rng(0).random((3, 5, 2)), "w": np.ones((3, 5, 3))}
    labelled = Snapshots(arrays, [0, 1, 3]).to_xarray()
    assert labelled.v.dims == ("time", "node", "v_component")
    np.testing.assert_array_equal(labelled.v.sel(time=3), arrays["v"][2])


def test_zoned_dates_and_stacked_points():
    days = pd.date_range("2001-03-24", periods=3, tz="Europe/Paris")
    stacked = ocean(3).assign_coords(time=days).stack(point=["lat", "lon"])
    with pytest.warns(UserWarning, match="equal weights, whatever their lat and lon"):
        assert Snapshots(stacked).times.tolist() == [0, DAY, 2 * DAY - 3600]


def test_probes_and_quantities_are_on_the_sphere():
    sst = ocean()
    quantities = {"level": {"mean": "domain"}}
    snapshots = Snapshots(
        sst, problem=Problem(probes=[[-32, 8], [350, -55]], quantities=quantities)
    )
    expected = [sst.sel(lon=330, lat=10), sst.sel(lon=0, lat=-60)]
    np.testing.assert_allclose(snapshots.probes.T, expected)
    areas = np.cos(np.radians(sst.lat)) * -np.gradient(LAT)
    mean = sst.weighted(areas).mean(["lat", "lon"])
    np.testing.assert_allclose(snapshots.quantities["level"], mean)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_series_of_packed_files_is_one_run(tmp_path, engine):
    sst = ocean().expand_dims(level=[0], axis=1)
    parts = {1: sst[:9], 2: sst[9], 10: sst[10:].transpose("lon", "lat", "level", "time")}
    for number, part in parts.items():
        packing = {"dtype": "int16", "scale_factor": 1e-3, "add_offset": 290.0, "_FillValue": -9999}
        part.to_netcdf(tmp_path / f"sst{number}.nc", engine=engine, encoding={"sst": packing})
    snapshots = Snapshots.read(tmp_path / "sst*.nc", start_time=2 * DAY)
    xr.testing.assert_allclose(snapshots.to_xarray(), sst[2:], rtol=0, atol=5.1e-4)
    assert vmspod.pod(snapshots, center=True).rank == 4  # the packing's noise gives no modes


def test_dates_share_the_clock_of_a_dated_signal(tmp_path):
    days = pd.date_range("2001-02-17", periods=40)
    pd.DataFrame({"time": days, "wind": np.arange(40.0)}).to_csv(tmp_path / "w.csv", index=False)
    problem = Problem(data={"wind": {"file": tmp_path / "w.csv", "column": "wind"}})
    snapshots = Snapshots(ocean(), problem=problem)
    assert snapshots.times[0] == 3 * DAY
    xr.testing.assert_identical(snapshots.to_xarray(), ocean())


@pytest.mark.parametrize(
    ("first", "frequency", "calendar"),
    [("1999-11-01", "MS", "standard"), ("1999-11-30", "ME", "standard"), ("0001", "YS", "julian")],
)
def test_months_are_equally_far_apart_and_a_forecast_has_dates(first, frequency, calendar):
    dates = xr.date_range(first, periods=30, freq=frequency, calendar=calendar)
    sst = ocean(30).assign_coords(time=dates)
    snapshots = Snapshots(sst[:20])
    gap = snapshots.times[1]
    rom = vmspod.project(None, vmspod.pod(snapshots), "dmd", r=4, ridge=0)
    xr.testing.assert_allclose(rom.replace(end_time=29 * gap).solve().to_xarray(), sst)


def test_a_study_imports_files_and_its_export_knows_the_grid(tmp_path):
    sst = ocean(dtype="float32")
    sea = xr.Dataset({"sst": sst, "salt": (sst - 290) / 4, "depth": sst.isel(time=0, drop=True)})
    sea.to_netcdf(tmp_path / "sea.nc", engine="h5netcdf")
    study = {
        "name": "sea",
        "dns": {"snapshots": "sea.nc", "field": ["sst", "salt"]},
        "pod": {"train": {"until": 15 * DAY}},
        "sweeps": {"fit": {"model": "dmd", "r": 4, "ridge": 0}},
    }
    assert run_here(tmp_path, study)["error_relative_test"].max() < 1e-3
    (store,) = tmp_path.glob("results/cache/dns/*.zarr")
    assert zarr.open_array(store / "snapshots").dtype == np.float32
    with chdir(tmp_path):
        vmspod.load_model("results/sea", "dmd", r=4, ridge=0).export("sea.npz")
        solution = vmspod.load_model("sea.npz").solve().to_xarray()
    xr.testing.assert_allclose(solution, sea[["sst", "salt"]], rtol=0, atol=1e-3)
    assert solution.sst.attrs == sst.attrs


def test_steady_states_and_fields_with_different_masks():
    sst = ocean().isel(time=0, drop=True)
    both = xr.Dataset({"T": sst, "S": sst.fillna(1.0)})
    with pytest.warns(UserWarning, match="Only the 78 points .* 6 are left out"):
        back = Snapshots(both, problem=Problem(steady=True)).to_xarray()
    xr.testing.assert_identical(back, both.where(sst.notnull()))


def with_gap(u, time):
    u[time, 0, 2] = np.nan
    return u


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda u: u.rename(time="t"),
            r"no dimension named 'time', but \(t: 24, lat: 7, lon: 12\)",
        ),
        (lambda u: with_gap(u, 3), "'sst' is missing at lat = 70.0, lon = 60.0 on 2001-02-23"),
        (lambda u: with_gap(u, 0), "has a value at lat = 70.0, lon = 60.0 on .* missing there"),
        (lambda u: u.where(u.time > u.time[0]), "missing everywhere on 2001-02-20"),
        (lambda u: u * np.nan, "no point has a value"),
        (lambda u: u.fillna(np.inf), "is infinite at lat = 50.0"),
        (lambda u: u[::-1], "the times must increase"),
        (lambda u: u.assign_coords(lon=LON // 60), "'lon': it has the value 0 twice"),
        (lambda u: u.assign_coords(lat=2 * LAT), "it reaches 140, which is no latitude"),
        (lambda u: u.expand_dims(z=2, member=2), "one to three"),
        (lambda u: xr.Dataset({"a": u, "b": u.mean("lon")}), "All fields need the same points"),
    ],
)
def test_bad_data_are_refused(change, message):
    with pytest.raises(VmspodError, match=message):
        Snapshots(change(ocean()))


def test_a_curvilinear_grid_that_moves_is_refused(tmp_path):
    j, i = np.mgrid[:3, :4]

    def write(n, north, dims):
        coords = {"lat": (("j", "i"), north + 9.0 * j + i), "lon": (("j", "i"), 9.0 * i + j)}
        u = xr.DataArray([n * j], coords | {"time": [n]}, ["time", "j", "i"], "u")
        u.transpose("time", *dims).to_netcdf(tmp_path / f"u{n}.nc", engine="scipy")

    write(1, 0, "ji")
    write(2, 0, "ij")
    assert len(Snapshots.read(tmp_path / "u*.nc")) == 2
    write(3, 5, "ji")
    with pytest.raises(VmspodError, match=r"u3\.nc: it is on another grid: its coordinate 'lat'"):
        Snapshots.read(tmp_path / "u*.nc")


def test_bad_files_are_refused(tmp_path):
    sst = ocean()
    xr.Dataset({"a": sst, "b": sst}).to_netcdf(tmp_path / "two.nc", engine="scipy")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "two.nc").read_bytes()[:-900])
    sst[:9].to_netcdf(tmp_path / "u1.nc", engine="scipy")
    sst[9:].assign_coords(lon=LON + 1).to_netcdf(tmp_path / "u2.nc", engine="scipy")
    for name, problem, message in [
        ("two.nc", None, r"two.nc: it holds several variables \(a, b\)"),
        ("cut.nc", None, "cut.nc: the file is truncated"),
        ("u*.nc", None, "u2.nc: it is on another grid: its coordinate 'lon'"),
        (
            "u1.nc",
            Problem(mesh={"box": [[0], [1]], "cells": [4]}),
            "no equation and no problem.mesh",
        ),
    ]:
        with pytest.raises(VmspodError, match=message):
            Snapshots.read(tmp_path / name, problem)
