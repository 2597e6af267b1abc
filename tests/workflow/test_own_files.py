"""Users' files in a results folder stay, and vmspod's own go only when they have been replaced."""

import shutil

import meshio
import pytest

import vmspod
from tests.support import command, run_here, study, write
from vmspod.run.results_folder import check_owner
from vmspod.study.loading import load_study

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


def contents(results):
    files = (path for path in results.rglob("*") if path.is_file() and "logs" not in path.parts)
    return {
        path: path.read_bytes() for path in files if path.name[:7] not in (".stores", ".files.")
    }


@pytest.mark.slow
def test_a_failed_run_leaves_the_results_as_they_were(tmp_path):
    results = tmp_path / "results/tiny"
    run_here(tmp_path, SHOWN, fields=True)
    (results / "figures").mkdir()
    (results / "figures/cost.png").write_text("mine")
    before = contents(results)
    above_the_rank = {"model": "galerkin", "eps": 0.01, "r": 40}
    write(tmp_path, study(sweeps={"s": above_the_rank, "new": above_the_rank}))
    words = ["vmspod", "run", "study.yaml", "tables", "--keep-going", "-c1"]
    assert "above the rank" in command(tmp_path, *words, succeeds=False)
    assert contents(results) == before
    assert vmspod.load_model(results, r=3).r == 3


def test_a_file_that_the_user_has_changed_stays_and_ours_is_written_beside_it(tmp_path, capsys):
    results = tmp_path / "results/tiny"
    run_here(tmp_path, SHOWN, fields=True)
    own = [results / name for name in ("summary.md", "tables/s.tex", "fields/modes.h5")]
    for path in own:
        path.write_text("mine")
    for _ in range(2):
        run_here(tmp_path, CHANGED, fields=True)
        assert all(path.read_text() == "mine" for path in own)
        assert "summary.md is not as vmspod wrote it" in capsys.readouterr().err
    assert " 0.02 |" in (results / "summary.vmspod.md").read_text()
    assert {path.name for path in results.glob("tables/*")} == {
        "s.tex",
        *(f"s.vmspod.{suffix}" for suffix in ("csv", "md", "tex")),
    }
    with meshio.xdmf.TimeSeriesReader(results / "fields/modes.vmspod.xdmf") as series:
        assert len(series.read_points_cells()[0]) > 0


@pytest.mark.slow
def test_snakemake_leaves_a_users_file_with_the_name_of_an_output(tmp_path):
    results = tmp_path / "results/tiny"
    own = [results / name for name in ("runs.csv", "tables/s.md", "figures/cost.png")]
    for path in own:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    write(tmp_path, study())
    command(tmp_path, "vmspod", "run", "study.yaml", "--report", "report.html")
    assert all(path.read_text() == "mine" for path in own)
    assert (results / "figures/cost.vmspod.png").read_bytes().startswith(b"\x89PNG")
    assert vmspod.load_results(results)["r"].max() == 3
    assert "Nothing to be done" in command(tmp_path, "vmspod", "run", "study.yaml")


@pytest.mark.slow
def test_a_run_that_writes_no_result_removes_none(tmp_path):
    results = tmp_path / "results/tiny"
    run_here(tmp_path, study())
    first = (results / "runs.csv").read_text()
    write(tmp_path, study(sweeps={"other": CHANGED["sweeps"]["s"]}))
    command(tmp_path, "vmspod", "run", "study.yaml", "dns")
    assert (results / "runs.csv").read_text() == first
    command(tmp_path, "vmspod", "run", "study.yaml", "other")
    assert {path.stem for path in results.rglob("*.csv")} == {"other"}


def test_a_second_file_with_the_same_name_is_refused_but_a_moved_one_is_not(tmp_path):
    run_here(tmp_path, study())
    write(tmp_path, CHANGED, "second.yaml")
    words = ["vmspod", "run", "second.yaml", "tables", "-n"]
    printed = command(tmp_path, *words, succeeds=False)
    assert "second.yaml: name: results/tiny has the results of study.yaml" in printed
    (tmp_path / "study.yaml").unlink()
    check_owner(load_study(tmp_path / "second.yaml", tmp_path))
