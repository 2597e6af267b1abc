"""A study with default keys gives one answer, however its problem is written down.

Each seed draws a small study. Its twins say the same in other words, and must get the same rows.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import skfem
import xarray as xr

from tests.support import run_here
from vmspod import Problem, compare, load_model, sample, simulate

MODELS = {
    "transport": ["vms", "guermond", "supg", "filter", "fitted", "calibrated", "opinf", "dmd"],
    "burgers": ["vms", "smagorinsky", "leray", "filter", "calibrated", "opinf"],
    "navier_stokes": ["vms", "smagorinsky", "leray", "fitted"],
}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
STEADY_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in (6, 8)]
NEEDS_TIME = ("filter", "calibrated", "opinf", "dmd")
STEPS = 40
UNSEEN = 0.03  # the eps that the ROMs predict
SAMPLED = (0.02, 0.08)


@dataclass(frozen=True)
class Study:
    """What a seed draws, in units in which the domain, the run and the values have size 1."""

    equation: str
    models: tuple[str, ...]
    has_signal: bool
    has_sources: bool
    starts_late: bool
    has_scalar: bool
    is_steady: bool
    known: tuple[float, ...] = (0.02, 0.04, 0.08)  # the eps that train
    # How the study is written down
    length: float = 1.0
    time: float = 1.0
    value: float = 1.0
    offset: float = 0.0
    scalar_unit: float = 1.0
    scalar_offset: float = 0.0
    is_shuffled: bool = False
    by_reynolds: bool = False
    is_sampled: bool = False  # `known` has the points of a sample of SAMPLED
    imported: str | None = None  # "even", or "dense" for every step of the first third

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng(seed)
        equation = list(MODELS)[seed % len(MODELS)]
        models = ("galerkin", *map(str, random.choice(MODELS[equation], 2, replace=False)))
        drawn = cls(equation, models, *map(bool, random.integers(2, size=3)), seed >= 3, False)
        if seed < 6:
            return drawn
        models = (*(model for model in models if model not in NEEDS_TIME), "interpolated")
        drawn = replace(drawn, models=models, has_signal=False, starts_late=False, is_steady=True)
        return replace(drawn, known=(0.02, 0.025, 0.04, 0.055, 0.08))

    @property
    def unit(self):
        """The unit of u, which in a flow is a speed."""
        return self.value if self.equation == "transport" else self.length / self.time

    def values(self, eps):
        """Spell a case whose eps is given in the units of the draw."""
        return {"Re": 1 / eps} if self.by_reynolds else {"eps": eps * self.length**2 / self.time}

    def problem(self, folder):
        problem = self.one_field(folder)
        if self.is_steady:
            problem = problem | {"steady": True, "end_time": None}
        if not self.has_scalar:
            return problem

        # The scalar c drives u, and in transport u consumes c.
        unit, offset = self.scalar_unit, self.scalar_offset
        c = f"((c - {offset})/{unit})"
        driving = f"{self.unit / self.time}*{c}"
        forcing = problem["forcing"]
        forcing = [driving, forcing[1]] if isinstance(forcing, list) else f"{forcing} + {driving}"
        inlet = f"{offset} + {unit}*y/{self.length}"
        scalar = {"diffusion": 2, "initial": inlet}
        scalar["boundary"] = [{"where": f"x/{self.length} < 1e-6", "dirichlet": inlet}]
        if self.equation == "transport":
            scalar["forcing"] = f"-{unit / self.time / self.unit}*{c}*(u - {self.offset})"
        if self.equation == "burgers":
            scalar["convection"] = [self.length / self.time, 0]
        return problem | {"forcing": forcing, "scalars": {"c": scalar}}

    def one_field(self, folder):
        speed, unit, offset = self.length / self.time, self.unit, self.offset
        x, y, t = f"(x/{self.length})", f"(y/{self.length})", f"(t/{self.time})"
        t = "0.3" if self.is_steady else t
        parameters = self.values(UNSEEN)
        if self.by_reynolds:
            parameters["eps"] = f"{self.length * speed}/Re"
        problem = {"equation": self.equation, "mesh": self.mesh(folder), "end_time": self.time}
        problem["parameters"] = parameters

        pulse = f"sin(4*{t})^2"
        if self.has_signal:
            times = np.linspace(0, 1, 21)
            signal = pd.DataFrame({"t": self.time * times, "pulse": np.sin(4 * times) ** 2})
            signal.to_csv(folder / "pulse.csv", index=False)
            problem["data"] = {"pulse": {"file": str(folder / "pulse.csv"), "column": "pulse"}}
            pulse = "pulse"
        inlet = f"{offset} + {unit}*{pulse}*sin(pi*{y})^2"
        source = f"{self.has_sources * unit / self.time}*sin(5*{t})*{x}*{y}"
        left, right = f"{x} < 1e-6", f"{x} > 1 - 1e-6"

        if self.equation == "navier_stokes":
            walls = {"where": f"not ({right})", "dirichlet": [0, 0]}
            boundary = [{"where": left, "dirichlet": [inlet, 0]}, walls]
            return problem | {"boundary": boundary, "forcing": [0, source]}
        problem["boundary"] = [{"where": left, "dirichlet": inlet}]
        problem["initial"] = f"{offset} + {unit}*0.5*sin(pi*{x})^2"
        if self.equation == "burgers":
            return problem | {"convection": [1, 0.5], "forcing": source}
        rate = self.has_sources / self.time
        cooling = {"coefficient": 0.2 * speed, "value": offset}
        problem["boundary"].append({"where": f"{y} > 1 - 1e-6", "robin": cooling})
        return problem | {
            "convection": [f"{speed}*(0.5 + {y})", 0],
            "reaction": rate,
            "forcing": f"{source} + {rate * offset}",
        }

    def mesh(self, folder):
        if not self.is_shuffled:
            return {"box": [[0, 0], [self.length] * 2], "cells": [6, 4]}
        mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 7), np.linspace(0, 1, 5))
        order = np.random.default_rng(0).permutation(mesh.nvertices)
        np.save(folder / "points.npy", self.length * mesh.p.T[order])
        np.save(folder / "cells.npy", np.argsort(order)[mesh.t.T])
        return {name: str(folder / f"{name}.npy") for name in ("points", "cells")}

    def settings(self, folder):
        trained = [self.values(eps) for eps in self.known][:: -1 if self.is_shuffled else 1]
        (name,) = trained[0]
        train = {name: [values[name] for values in trained]}
        if self.is_sampled:
            ends = [self.values(eps)[name] for eps in SAMPLED]
            train = {"sample": len(trained), name: {"log": ends}}
        problem = self.problem(folder)
        dns = {"dt": self.time / STEPS, "start_time": 0.2 * self.time * self.starts_late}
        dns = {} if self.is_steady else dns
        if self.imported:
            for values in [*trained, self.values(UNSEEN)]:
                run = simulate(Problem(**problem), values, **dns)
                steps = np.arange(len(run.times))
                kept = (steps % 2 == 0) | ((self.imported == "dense") & (steps < len(steps) / 3))
                arrays = {field: run.fields(field)[kept] for field in run.layout}
                np.savez(folder / f"run_{values[name]}.npz", **arrays, t=run.times[kept])
            dns["field"] = list(arrays)
            dns["snapshots"] = f"run_{{{name}}}.npz"
        elif not self.is_steady:
            dns["snapshot_every"] = 2
        return {
            "name": "twin",
            "problem": problem,
            "dns": dns,
            "pod": {"train": train},
            "sweeps": {"s": {"model": list(self.models), "r": 3}},
        }

    def run(self, folder):
        """Return the ROMs' rows, and the DNS's `error_dt`."""
        runs = run_here(folder, self.settings(folder))
        return runs.query("model != 'dns'").set_index("model"), runs.get("error_dt")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    @cache
    def run(study):
        folder = tmp_path_factory.mktemp("original")
        return folder, *study.run(folder)

    return run


def assert_same_rows(found, expected, rtol):
    assert found["status"].tolist() == expected["status"].tolist()
    pd.testing.assert_series_equal(found["judged_by"], expected["judged_by"])  # empty if steady
    assert expected["error_relative"].notna().all()
    pd.testing.assert_series_equal(found["error_relative"], expected["error_relative"], rtol=rtol)


@pytest.mark.parametrize("seed", SEEDS + STEADY_SEEDS)
def test_units_offset_order_and_spelling_change_nothing(seed, original, tmp_path):
    study = Study.drawn(seed)
    length, time, value = map(float, 10 ** np.random.default_rng(seed).uniform(-4, 4, 3))
    twin = replace(study, length=length, time=time, value=value, is_shuffled=True)
    # Interpolation is in a parameter or in its logarithm, so Re need not give what eps does.
    twin = replace(twin, by_reynolds="interpolated" not in study.models)
    twin = replace(twin, scalar_unit=1e-6 * time, scalar_offset=3e-4 * time)
    if study.equation == "transport":
        twin = replace(twin, offset=293 * value)

    _, expected, error_dt = original(study)
    found, twins_error_dt = twin.run(tmp_path)
    assert_same_rows(found, expected, rtol=1e-3)
    if not study.is_steady:
        np.testing.assert_allclose(np.sort(twins_error_dt), np.sort(error_dt), rtol=1e-3)
    column = "error_dns_u" if study.has_scalar else "error_dns"
    errors = found[column] / (twin.unit * length)  # an L² norm in 2D has the unit of u x
    pd.testing.assert_series_equal(errors, expected[column], rtol=1e-3)


@pytest.mark.parametrize("seed", SEEDS + STEADY_SEEDS[:1])
def test_importing_the_dns_again_changes_nothing(seed, original, tmp_path):
    study = Study.drawn(seed)
    found, _ = replace(study, imported="even").run(tmp_path)
    assert_same_rows(found, original(study)[1], rtol=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_denser_output_in_a_part_of_the_run_changes_little(seed, original, tmp_path):
    study = Study.drawn(seed)
    galerkin = replace(study, models=("galerkin",), imported="dense")
    found, _ = galerkin.run(tmp_path)
    assert_same_rows(found, original(study)[1].loc[["galerkin"]], rtol=0.1)


@pytest.mark.parametrize("seed", SEEDS + STEADY_SEEDS[:1])
def test_an_exported_rom_gives_the_studys_solution(seed, original, tmp_path):
    study = Study.drawn(seed)
    folder, rows, _ = original(study)
    settings = study.settings(tmp_path)
    dns = simulate(Problem(**settings["problem"]), **settings["dns"])
    for model in study.models:
        rom = load_model(folder / "results/twin", model, r=3)
        rom.export(tmp_path / "rom.npz", eps=(0.02, 0.08))
        solution = load_model(tmp_path / "rom.npz").solve(eps=UNSEEN)
        np.testing.assert_allclose(solution.fields(), rom.solve(eps=UNSEEN).fields(), atol=1e-6)
        error = compare(solution, dns)["error_dns"]
        assert error == pytest.approx(rows.loc[model, "error_dns"], rel=1e-3)


def test_a_sample_in_other_units_trains_as_the_list_of_its_points(original, tmp_path):
    points = sample(2, {"eps": {"log": list(SAMPLED)}}, training=True)
    known = tuple(point["eps"] for point in points)
    listed = replace(Study.drawn(0), models=("galerkin",), known=known)
    found, _ = replace(listed, is_sampled=True, length=3e-3, time=50.0).run(tmp_path)
    assert_same_rows(found, original(listed)[1], rtol=1e-3)


def test_the_units_order_and_calendar_of_gridded_data_change_nothing(tmp_path):
    coords = {"time": 3600.0 * np.arange(20), "lat": [-60, -10, 0, 35], "lon": range(0, 360, 60)}
    values = np.random.default_rng(0).normal(size=(20, 4, 6)).cumsum(axis=0)
    values[:, 1, 2:4] = np.nan
    plain = xr.DataArray(values, coords, list(coords), "u")
    dates = pd.date_range("2001-02-28", periods=20, freq="h")
    twin = (293 + 1e-2 * plain).assign_coords(time=dates, lon=(plain.lon + 180) % 360 - 180)
    twin = twin.sortby("lon").sortby("lat", ascending=False).transpose("lon", "time", "lat")

    def rows(data, name):
        data.to_netcdf(tmp_path / f"{name}.nc", engine="h5netcdf")
        sweeps = {"s": {"model": "dmd", "r": 3, "ridge": 0}}
        settings = {"name": name, "dns": {"snapshots": f"{name}.nc"}, "sweeps": sweeps}
        return run_here(tmp_path, settings).query("model != 'dns'")

    assert_same_rows(rows(twin, "twin"), rows(plain, "plain"), rtol=1e-3)
