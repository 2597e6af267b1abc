import json

import jsonschema
import pytest
import yaml

from tests.support import DATA, ROOT, study, write
from vmspod import VmspodError
from vmspod.study import json_schema
from vmspod.study.loading import load_study, read_plan, save_plan
from vmspod.study.names import StoreNames
from vmspod.study.reading import read_settings
from vmspod.study.schedule import Schedule
from vmspod.study.schema import Study, validated

TEXT = (DATA / "small.yaml").read_text() + "# ε in a comment\n"


def store_names(path):
    plan = load_study(path)
    return [StoreNames(plan).name(job) for job in Schedule(plan).all]


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1253"]
SPELLINGS = {
    **{encoding: TEXT.encode(encoding) for encoding in ENCODINGS},
    "padded lines": TEXT.replace("\n", " \t\r\n").encode(),
    "capital exponent": TEXT.replace("1e-2", "1E-2").encode(),
    "quoted number": TEXT.replace("2e-3", "'0.002'").encode(),
    "whole float": TEXT.replace("[24,", "[24.0,").encode(),
    "constant formula": TEXT.replace("2e-3", "1/500").encode(),
    "caret": TEXT.replace("**2", " ^ 2").encode(),
    "capital word": TEXT.replace("vms", "VMS").encode(),
    "merge key": TEXT.replace("{degree: 2,", "{<<: {degree: 2, dt: 7},").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_are_the_same_study(spelling, tmp_path):
    assert SPELLINGS[spelling] != TEXT.encode()
    (tmp_path / "study.yaml").write_bytes(SPELLINGS[spelling])
    assert store_names(tmp_path / "study.yaml") == store_names(DATA / "small.yaml")


def test_json_is_the_same_study(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(yaml.safe_load(TEXT), indent="\t"), "utf-16")
    assert store_names(tmp_path / "study.json") == store_names(DATA / "small.yaml")


def test_names_stay_text(tmp_path):
    (tmp_path / "study.yaml").write_text(
        TEXT.replace("name: small", "name: 010").replace("grid:", "no:")
    )
    plan = load_study(tmp_path / "study.yaml")
    assert (plan.study.name, list(plan.sweeps)) == ("010", ["no"])


def test_a_grid_is_the_product_of_the_keys_that_each_model_uses(tmp_path):
    grid = {
        "model": ["dns", "galerkin", "vms"],
        "eps": {"log": [1e-4, 1e-2, 3]},
        "r": [2, 4],
        "R": [1, 2],
    }
    points = load_study(write(tmp_path, study(grid))).sweeps["s"]
    assert {point.case.eps for point in points} == {1e-4, 1e-3, 1e-2}
    runs = [(p.run.model, p.run.r, p.values.get("R")) for p in points if p.case.eps == 1e-3]
    assert runs == [
        ("dns", 0, None),
        ("galerkin", 2, None),
        ("galerkin", 4, None),
        ("vms", 2, 1),
        ("vms", 4, 1),
        ("vms", 4, 2),
    ]


def test_a_saved_plan_reads_back_whole(tmp_path):
    plan = load_study(ROOT / "config" / "prediction.yaml")
    save_plan(plan, tmp_path / "plan.json")
    again = read_plan(tmp_path / "plan.json")
    assert (again.sweeps, again.findings, again.digest) == (plan.sweeps, plan.findings, plan.digest)


@pytest.mark.parametrize("content", ["", "[]", "null", "{}"])
def test_a_damaged_plan_is_refused(content, tmp_path):
    (tmp_path / "plan.json").write_text(content)
    with pytest.raises(VmspodError, match="missing or damaged"):
        read_plan(tmp_path / "plan.json")


def test_the_papers_study_is_the_reference_one():
    shipped = validated(read_settings(ROOT / "config/config.yaml"))
    reference = validated(read_settings(DATA / "paper.yaml"))
    assert shipped.problem == reference.problem
    assert shipped.dns == reference.dns
    assert shipped.pod == reference.pod
    for name, grids in reference.sweeps.items():
        for suffix, term in (("", "projected"), ("_full", "full")):
            same = [grid.model_copy(update={"mean_term": [term]}) for grid in grids]
            assert [grid.model_dump() for grid in shipped.sweeps[name + suffix]] == [
                grid.model_dump() for grid in same
            ]


def test_the_json_schema_is_current_and_tells_good_from_bad():
    shipped = json.loads((ROOT / "config" / "study.schema.json").read_text("utf-8"))
    assert shipped == json.loads(json_schema.text()), "run 'make schema'"
    jsonschema.validate(
        study({"model": "vms", "eps": [1, 2], "r": 3, "R": "tuned", "speed": 2}), shipped
    )
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(study(dns={"scheme": "rk4"}), shipped)


def test_every_key_is_documented():
    pages = ("study-file.md", "data.md")
    manual = "".join((ROOT / "docs" / page).read_text("utf-8") for page in pages)
    whole = Study.model_json_schema()
    sections = [whole, *whole["$defs"].values()]
    keys = {key for section in sections for key in section.get("properties", ())}
    assert {"name", "ranks", "from", "column", "ridge"} <= keys
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_a_parameter_with_two_unicode_forms_is_one_and_names_its_stores(tmp_path):
    micro = "\N{MICRO SIGN}"
    problem = {"parameters": {micro: 1}, "reaction": micro}
    path = write(tmp_path, study({"model": "dns", "eps": 1, micro: [1, 2]}, problem=problem))
    assert len({name for name in store_names(path) if name.startswith("eps")}) == 6
