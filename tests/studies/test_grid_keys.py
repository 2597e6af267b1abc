"""DNS and POD settings as grid keys: one study gives what separate studies would."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, box, run_here, study
from vmspod import load_results

ERRORS = ["error", "error_dns", "error_projection", "tail", "alpha"]
VMS = {"model": "vms", "eps": 0.01, "r": 3, "R": 1}
TUNED = VMS | {"eps": [0.01, 0.02], "alpha": "tuned"}


def stores(folder, kind):
    return {path.name for path in (folder / "results/cache" / kind).glob("*.zarr")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("section", "axes", "grid", "train"),
    [
        ("pod", {"inner_product": ["l2", "h1"], "center": [True, False]}, VMS, None),
        ("pod", {"difference_quotients": [False, True]}, TUNED, {"eps": 0.01, "until": 0.4}),
        ("dns", {"degree": [1, 2], "scheme": ["euler", "bdf2"]}, VMS, None),
        (
            "dns",
            {"stabilization": ["none", "supg"], "snapshot_every": [3, 6]},
            TUNED,
            {"eps": 0.01},
        ),
    ],
)
def test_each_row_and_store_is_that_of_a_separate_study(tmp_path, section, axes, grid, train):
    together = tmp_path / "together"
    apart = tmp_path / "apart"
    together.mkdir()
    apart.mkdir()
    runs = run_here(together, study(grid | axes, pod={"train": train})).query("model != 'dns'")
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        sections = {"pod": {"train": train}, "dns": {}}
        sections[section] |= chosen
        alone = run_here(apart, study(grid, **sections), tables=False).query("model != 'dns'")
        rows = runs[(runs[list(chosen)] == pd.Series(chosen)).all(axis=1)]
        np.testing.assert_allclose(rows[ERRORS], alone[ERRORS], rtol=1e-9)
    assert stores(together, "dns") == stores(apart, "dns")
    assert stores(together, "pod") == stores(apart, "pod")
    if section == "pod":
        assert len(stores(together, "dns")) == runs["eps"].nunique()


def test_energy_gives_the_fewest_modes_with_that_share(tmp_path):
    grid = {"model": "galerkin", "eps": [0.01, 0.02], "inner_product": ["l2", "h1"]}
    settings = study(grid | {"energy": [0.9, 0.99999]}, output={"tolerance": 1})
    runs = run_here(tmp_path, settings).query("model != 'dns'")
    results = tmp_path / "results/tiny"
    bases = load_results(results, "spectrum").groupby(["eps", "inner_product"])["eigenvalue"]
    for row in runs.itertuples():
        eigenvalues = bases.get_group((row.eps, row.inner_product))
        shares = eigenvalues.cumsum() / eigenvalues.sum()
        assert row.r == (shares < row.energy).sum() + 1
    for suffix in ("md", "tex"):
        assert "0.99999" in (results / f"tables/s.{suffix}").read_text()
    assert "in all 2 cases is POD-G, energy = 0.9, " in (results / "summary.md").read_text()

    by_r = run_here(tmp_path, study(grid | {"r": sorted({int(r) for r in runs["r"]})}))
    both = runs.merge(by_r, on=["eps", "inner_product", "r"])
    assert len(both) == len(runs) == 8
    np.testing.assert_allclose(both["error_x"], both["error_y"], rtol=1e-9)


def test_a_pod_setting_is_part_of_a_rom_in_the_verdict_and_the_comparison(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": 2, "center": [True, False]}
    (tmp_path / "printed.csv").write_text("sweep,center,quantity,published\ns,False,error,0.1\n")
    run_here(tmp_path, study(grid, output={"published": "printed.csv"}))
    results = tmp_path / "results/tiny"
    runs = load_results(results)
    centred = runs[runs["center"]]["error"].item()
    plain = runs[~runs["center"]]["error"].item()
    assert load_results(results, "comparison")["computed"].item() == pytest.approx(plain)

    assert centred < plain
    run_here(tmp_path, study(grid, output={"tolerance": (centred + plain) / 2}))
    assert "meets it is POD-G, centred with r = 2" in (results / "summary.md").read_text()


def test_each_series_is_held_against_the_order_of_its_own_settings(tmp_path):
    problem = {"mesh": box(4), "convection": [1], "reaction": 1}
    dns = {"model": "dns", "eps": 1}
    in_h = study(
        dns | {"refine": [0, 1, 2], "degree": [1, 2]}, problem=problem | {"exact": "t*sin(3*x)"}
    )
    run_here(tmp_path, in_h)
    rates = load_results(tmp_path / "results/tiny", "rates")
    assert rates["theory"].tolist() == [2, 3]
    np.testing.assert_allclose(rates["slope"], [2, 3], atol=0.15)

    # No column tells of a scheme that all cases share.
    in_dt = dns | {"dt": [0.01, 0.005, 0.0025], "scheme": "bdf2"}
    run_here(tmp_path, study(in_dt, problem=problem | {"exact": "x*sin(5*t)"}))
    rates = load_results(tmp_path / "results/tiny", "rates")
    assert rates["theory"].item() == 2
    assert rates["slope"].item() == pytest.approx(2, abs=0.15)


@pytest.mark.slow
def test_the_example_compares_eight_bases_of_one_dns(tmp_path):
    runs = run_here(tmp_path, ROOT / "config/pod_variants.yaml")
    assert len(stores(tmp_path, "dns")) == 1
    assert len(stores(tmp_path, "pod")) == 8
    table = pd.read_csv(tmp_path / "results/pod_variants/tables/bases.csv")
    assert len(table) == len(runs) - 1 == 32
    # In L², tail(r) is the root mean square of the distances whose mean is error_projection.
    plain = runs.query("inner_product == 'l2' and difference_quotients == False")
    assert len(plain) == 8
    assert (plain["error_projection"] / plain["tail"]).between(0.8, 1).all()
    bases = ["inner_product", "center", "difference_quotients"]
    errors = table.pivot_table("error_dns", index=bases, columns="r")
    assert (errors[20] < errors[5] / 2).all()


def test_a_published_row_with_other_settings_gets_no_value(tmp_path):
    (tmp_path / "theirs.csv").write_text(
        "sweep,scheme,center,quantity,published\n"
        "s,bdf2,true,error,1\n"
        "s,euler,true,error,1\n"
        "s,bdf2,false,error,1\n"
    )
    runs = run_here(tmp_path, study(output={"published": "theirs.csv"}))
    computed = pd.read_csv(tmp_path / "results/tiny/comparison.csv")["computed"]
    np.testing.assert_allclose(computed, [runs["error"].iloc[-1], np.nan, np.nan])


def test_the_summary_counts_the_points_whose_energy_leaves_no_small_scales(tmp_path):
    grid = {"model": "vms", "eps": 0.01, "energy": [0.5, 0.99999], "R": 2}
    runs = run_here(tmp_path, study(grid))
    assert runs["energy"].dropna().tolist() == [0.99999]
    assert "not above R: 1 of the points" in (tmp_path / "results/tiny/summary.md").read_text()


def test_a_pod_alone_has_a_curve_for_each_basis(tmp_path, unsaved_figures):
    np.save(tmp_path / "u.npy", np.random.default_rng(0).random((6, 9)))
    settings = {
        "name": "alone",
        "problem": {"mesh": box(2, 2)},
        "dns": {"snapshots": "u.npy"},
        "sweeps": {"s": {"r": [1, 2, 3], "center": [True, False]}},
    }
    run_here(tmp_path, settings, figures=True)
    curves = unsaved_figures["s_error_r"].axes[0].lines
    assert [list(curve.get_xdata()) for curve in curves] == [[1, 2, 3], [1, 2, 3]]
