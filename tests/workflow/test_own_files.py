"""Users' files in a results folder stay, and vmspod's stale ones go."""

import shutil

import meshio
import pytest

from tests.support import command, run_here, study, write

SHOWN = study(output={"show": {"model": "vms", "eps": 0.01, "r": 3, "R": 1}})
CHANGED = study({"model": "galerkin", "eps": 0.02, "r": 2})


def add_own_files(results):
    """Among them, copies of vmspod's files and a series that only its name sets apart."""
    (results / "points").mkdir(exist_ok=True)
    (results / "fields/views").mkdir()
    texts = ["fields/state.pvsm", "fields/views/a.png", "fields/dns_eps7.xdmf", "fields/my.h5"]
    texts += ["points/notes.csv", "points/eps_1_r_2_R_1_alpha_1_old.csv"]
    for name in texts:
        (results / name).write_text("mine")
    shutil.copy(results / "fields/modes.xdmf", results / "fields/modes_2.xdmf")
    series = (results / "fields/modes.xdmf").read_text().replace("modes.h5", "dns_mean.h5")
    (results / "fields/dns_mean.xdmf").write_text(series)
    return {*texts, "fields/modes_2.xdmf", "fields/dns_mean.xdmf"}


def files_in(results):
    paths = [*results.glob("fields/**/*"), *results.glob("points/*")]
    return {path.relative_to(results).as_posix() for path in paths if path.is_file()}


def test_a_changed_study_removes_just_what_vmspod_wrote(tmp_path):
    results = tmp_path / "results/tiny"
    run_here(tmp_path, SHOWN, fields=True)
    assert len(list(results.glob("fields/*.h5"))) == 5  # the modes, two series, their statistics
    own = add_own_files(results)
    run_here(tmp_path, CHANGED)
    assert files_in(results) == own


@pytest.mark.slow
def test_snakemake_rebuilds_the_fields_around_users_files(tmp_path):
    results = tmp_path / "results/tiny"
    run_here(tmp_path, SHOWN, fields=True)
    own = add_own_files(results)
    before = files_in(results)
    command(tmp_path, "vmspod", "run", "study.yaml", "-c1", "fields", "--forcerun", "write_fields")
    assert files_in(results) == before

    write(tmp_path, CHANGED)
    command(tmp_path, "vmspod", "run", "study.yaml", "-c1", "results/tiny/fields")
    new = {"dns_eps0.02.xdmf", "dns_eps0.02.h5", "modes.xdmf", "modes.h5", ".done"}
    new |= {"statistics_dns_eps0.02.xdmf", "statistics_dns_eps0.02.h5"}
    assert files_in(results) == own | {f"fields/{name}" for name in new}
    with meshio.xdmf.TimeSeriesReader(results / "fields/dns_eps0.02.xdmf") as series:
        assert series.num_steps == 21
