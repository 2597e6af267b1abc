"""A plugin's bad declarations and shapes get a message, and its exceptions a traceback."""

import traceback

import numpy as np
import pytest

from tests.support import run_here, study
from vmspod import VmspodError

HEAD = "\nimport numpy as np\nfrom vmspod import Key, Model\nclass Own(Model):\n"
PLAIN = "def equations(self, p, **keys): return p.galerkin"
GALERKIN = "def equations(self, p, nu): return p.galerkin"


def refusal(folder, *lines, grid=None, **sections):
    """The message for a class with these lines, of which the first is line 7 of its file."""
    body = ["name = 'own'", "keys = [Key('nu')]", *lines]
    (folder / "own.py").write_text(HEAD + "".join(f"    {line}\n" for line in body))
    grid = {"model": "own", "eps": 0.01, "r": 3, "nu": 1} | (grid or {})
    with pytest.raises(VmspodError) as error:
        run_here(folder, study(grid, plugins=["own.py"], **sections))
    return str(error.value)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["def equation(self, p, nu): pass"], "Own needs a method `equations` or `solve`"),
        (["def equations(self, p, nu): pass"], "Own.equations returns NoneType"),
        (
            [GALERKIN + ".plus(nonlinear_term=lambda t, w: w[1:])"],
            "Own.equations gives `nonlinear_term` the shape (2,), not (3,)",
        ),
        (
            [GALERKIN + ".plus(nonlinear_term=lambda t, w: w if t < 0.3 else None)"],
            "Own.equations gives no real numbers for `nonlinear_term`",
        ),
        (
            ["def equations(self, p, nu): return type(p.galerkin)(p.mass, p.mass, p.start)"],
            "Own.equations gives `loads` the shape (3,), not (1, 3) or (60, 3)",
        ),
        (["def solve(self, p, nu): return [[1]]"], "Own.solve gives the coefficients the shape"),
        (["def prepare(self, t): return {'f': len}", PLAIN], "Own.prepare gives no real numbers"),
        (["def columns(self, p, nu): return {'r': 1}", PLAIN], "Own.columns returns 'r'"),
        (["name = 'VMS'", PLAIN], "Own.name: 'VMS' is a built-in model"),
        (["name = 'my model'", PLAIN], "Own.name: give one word"),
        (["keys = Key('nu')", PLAIN], "Own.keys: give a list"),
        (["keys = [Key('degree')]", PLAIN], "Own.keys: 'degree' is reserved"),
        (["keys = [Key('R')]", PLAIN], "Own.keys: 'R' counts modes"),
        (["keys = [Key('nu', candidates=[-1])]", PLAIN], "Own.keys: the candidates of nu"),
        (["keys = [Key('nu', candidates=[])]", PLAIN], "Own.keys: the candidates of nu"),
        (["applies_to = 'burgers'", PLAIN], "Own.applies_to: give a list"),
        ([PLAIN + "\nclass Twin(Own): pass"], "Twin.name: 'own' is the name of own.py"),
    ],
)
def test_a_bad_declaration_or_shape_is_named(lines, expected, tmp_path):
    assert f"own.py: {expected}" in refusal(tmp_path, *lines)


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        (["import not_installed"], ModuleNotFoundError),
        (["def equations(self, p, nu): np.linalg.inv(p.mass[1:])"], np.linalg.LinAlgError),
        ([GALERKIN + ".plus(nonlinear_term=lambda t, w: [w][t > 0.3])"], IndexError),
        (["def prepare(self, t): 1 / 0", PLAIN], ZeroDivisionError),
    ],
)
def test_an_exception_keeps_its_traceback_with_the_line_of_the_file(lines, kind, tmp_path):
    with pytest.raises(kind) as error:
        refusal(tmp_path, *lines)
    assert 'own.py", line 7' in "".join(traceback.format_exception(error.value))


@pytest.mark.parametrize(
    ("key", "grid", "expected"),
    [
        ("unit=lambda p, values: None", {"nu_scale": 1}, "give nu or nu_scale, not both"),
        ("maximum=0.5", {}, "sweeps.s.nu: must be between 0 and 0.5, not 1"),
        ("counts_modes=True", {"nu": 1.5}, "sweeps.s.nu: expected a whole number"),
        ("", {"nuu": "tuned"}, "sweeps.s.nuu: unknown key. Did you mean 'nu'?"),
        ("", {"model": "onw"}, "Did you mean 'own'?"),
    ],
)
def test_keys_are_checked_as_their_model_asks(key, grid, expected, tmp_path):
    assert expected in refusal(tmp_path, f"keys = [Key('nu', {key})]", PLAIN, grid=grid)


def test_names_do_not_clash_with_those_of_the_study(tmp_path):
    message = refusal(tmp_path, PLAIN, problem={"parameters": {"nu": 1}})
    assert "own.py: Own.keys: 'nu' is in problem.parameters too" in message
    output = {"quantities": {"heat": {"mean": "domain"}}}
    columns = "def columns(self, p, nu): return {'heat_max': 1}"
    message = refusal(tmp_path, columns, PLAIN, output=output)
    assert "own.py: Own.columns returns 'heat_max'" in message
    message = refusal(tmp_path, PLAIN, problem={"parameters": {"U": 1}}, grid={"U": "tuned"})
    assert "sweeps.s.U: it is a parameter, and only a model's key can be tuned" in message


def test_a_file_must_exist_and_define_a_model(tmp_path):
    assert "own.py defines no subclass of vmspod.Model" in refusal(tmp_path, "name = ''")
    with pytest.raises(VmspodError, match=r"plugins: .*absent\.py: cannot be read"):
        run_here(tmp_path, study(plugins="absent.py"))
