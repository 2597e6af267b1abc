"""LaTeX tables compile with booktabs alone, and fit the page of an article."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.report.sweeps import LIKE_THE_PAPER, VMS
from tests.support import run_here, study
from vmspod.report.tables.latex import to_latex
from vmspod.report.tables.table import Table

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
ODD_NAME = "[a]<b> & $c_d* 100% #1 ~^ κω é"


def assert_fits(folder, body):
    (folder / "page.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
        "utf-8",
    )
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(words, cwd=folder, capture_output=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout and "Float too large" not in done.stdout, done.stdout


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """The LaTeX of a study with each layout, by the name of its file."""
    folder = tmp_path_factory.mktemp("latex")
    sweeps = LIKE_THE_PAPER | {
        "across": {"model": "galerkin", "eps": 0.01, "r": [1, 2, 3, 4, 5, 6, 7, 8]},
        "scales": VMS | {"r": [4, 6], "R": [1, 2], "alpha_scale": [1e-5, 0.1, 1, 100]},
        "models": {"model": ["galerkin", "vms", "supg", "filter"], "eps": [0.01, 1e-4]}
        | {"r": [3, 4], "R": 1, "delta": [0.1, 0.123], "chi": [0.5, 1]}
        | {"mean_term": ["full", "projected"]},
        ODD_NAME: VMS | {"r": 3, "R": 1},
    }
    (folder / "printed.csv").write_text(
        f"sweep,r,quantity,published\none,2,error,1.2e-3\n{ODD_NAME},3,*my_own,1\n", "utf-8"
    )
    run_here(folder, study(sweeps=sweeps, output={"published": "printed.csv"}))
    return {path.stem: path.read_text("utf-8") for path in folder.glob("results/tiny/**/*.tex")}


@needs_latex
def test_every_layout_fits_the_page(tables, tmp_path):
    assert len(tables) == 11
    assert_fits(tmp_path, "\n".join(tables.values()))


@needs_latex
def test_a_table_compiles_inside_a_float(tables, tmp_path):
    floats = []
    for name in [*LIKE_THE_PAPER, "scales", "rates"]:
        (tmp_path / f"{name}.tex").write_text(tables[name])
        floats.append(rf"\begin{{table}}\centering\input{{{name}}}\caption{{A}}\end{{table}}")
    assert_fits(tmp_path, "\n".join(floats))


@needs_latex
def test_random_wide_and_long_tables_fit_and_lose_no_value(tmp_path):
    random = np.random.default_rng(0)
    bodies = []
    for _ in range(12):
        rows, keys, results = random.integers(2, [90, 9, 12])
        names = [
            "".join(random.choice(list("abcdefimrt_E%"), random.integers(1, 20))) + str(k)
            for k in range(keys + results)
        ]
        values = random.choice([-1, 1]) * 10 ** random.uniform(-14, 3, (rows, len(names)))
        frame = pd.DataFrame(values, columns=names).assign(sweep=random.choice(names, rows))
        bodies.append(to_latex([Table(frame, ["sweep", *names[:keys]])]))
        assert len(re.findall(r"\$-?\d[^$]*\$", bodies[-1])) >= values.size
    assert_fits(tmp_path, "\n".join(bodies))


def test_headings_are_symbols_in_groups_and_constants_are_in_a_note(tables):
    assert r"\multicolumn{2}{c}{$0.01\,\alpha^*$}" in tables["three"]
    assert r"$r$ & $R$ & $\alpha$ & $e$ & $\alpha$ & $e$ \\" in tables["three"]
    assert r"\multicolumn{2}{c}{VMS-POD}" in tables["four"]
    assert r"VMS-POD, $\varepsilon$~=~$0.01$, $r$~=~$6$, $\alpha$~=~$0.005$" in tables["two"]
    assert r"$e_{\mathrm{DNS}}$" in tables["models"]
    assert not any(r"error\_" in text or r"\hline" in text for text in tables.values())
