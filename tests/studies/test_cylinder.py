"""The full cylinder, against a separate solver and against FeatFlow's benchmark 2D-2."""

import shutil

import pandas as pd
import pytest

from tests.support import DATA, ROOT, assert_roms_match, command
from vmspod.api.statistics import frequency

pytestmark = pytest.mark.cylinder

DIAMETER = 0.1  # the mean inflow is 1


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cylinder")
    shutil.copy(DATA / "cylinder.yaml", folder)
    shutil.copy(ROOT / "config/cylinder.msh", folder)
    command(folder, "vmspod", "run", "cylinder.yaml")
    return folder / "results/cylinder"


def test_every_rom_matches_a_separate_solver(results):
    assert_roms_match(pd.read_csv(results / "runs.csv"), "cylinder_expected.csv", 1e-3)


def test_the_forces_are_featflows(results):
    forces = pd.read_csv(results / "quantities.csv").query("model == 'dns' and t >= 10")
    strouhal = DIAMETER * frequency(forces["t"].to_numpy(), forces["lift"].to_numpy())
    assert forces["drag"].max() == pytest.approx(3.2274, rel=0.005)
    assert forces["lift"].max() == pytest.approx(0.9866, rel=0.02)
    assert strouhal == pytest.approx(0.3018, rel=0.005)


def test_the_fitted_rom_has_the_forces_of_the_dns(results):
    runs = pd.read_csv(results / "runs.csv")
    dns = runs.query("model == 'dns'").squeeze()
    fitted = runs.query("model == 'fitted' and r == 8").squeeze()
    assert fitted["drag_mean"] == pytest.approx(dns["drag_mean"], rel=0.005)
    assert fitted["lift_amplitude"] == pytest.approx(dns["lift_amplitude"], rel=0.01)
