"""Which files of a results folder are the user's."""

import json
import os

from tests.support import run_here, study


def test_a_result_of_release_0_2_that_a_user_has_edited_stays(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": 2}
    run_here(tmp_path, study(sweeps={"old": grid}))
    folder = tmp_path / "results/tiny"
    listing = folder / ".files.json"
    listing.write_text(json.dumps(list(json.loads(listing.read_text()))))  # with no digests
    (folder / "logs").mkdir(exist_ok=True)
    (folder / "logs/collect.log").touch()
    (folder / "fields").mkdir()
    (folder / "fields/dns.xdmf").touch()
    (folder / ".fields.json").write_text('["dns.xdmf"]')
    edited = [folder / "summary.md", folder / "tables/old.tex"]
    for path in edited:
        path.write_text("mine")
    for path in folder.rglob("*"):
        then = path.stat().st_mtime - (600 if path in edited else 3600)
        os.utime(path, (then, then))

    run_here(tmp_path, study(sweeps={"new": grid}))
    assert [path.read_text() for path in edited] == ["mine", "mine"]
    assert not (folder / "fields/dns.xdmf").exists()
    assert [path.name for path in folder.glob("tables/old.*")] == ["old.tex"]
    assert [path.name for path in folder.glob("*.vmspod.*")] == ["summary.vmspod.md"]
