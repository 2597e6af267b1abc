"""Users' CSV files give the same rows however they were saved, or a message with the line."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import run_here, study
from vmspod import VmspodError, load_results
from vmspod.io.tables import read_table
from vmspod.study.published import read_published

CLEAN = """\
sweep,model,eps,r,R,mean_term,quantity,published
первый,galerkin,1e-4,20,,,error,1.250
second,vms,0.01,40,5,full,e3,-4.50e-2
"""
HEADER, *BODY = CLEAN.splitlines()
ROWS = [dict(zip(HEADER.split(","), line.split(","), strict=True)) for line in BODY]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def published(folder, content, parameters=()):
    path = folder / "published.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_published(path, parameters, ["первый", "second"])


def numbers(folder, *cells):
    (folder / "table.csv").write_text("\n".join(["u;v", *cells]), "utf-8")
    return read_table(folder / "table.csv", ["u", "v"]).numbers("u")


SPELLINGS = {
    "clean": CLEAN,
    "titles": f'Table 1; "errors, as printed\n\n,,,\n{CLEAN}',
    "decimal commas": EUROPEAN,
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\r\n"),
    "quoted commas": CLEAN.replace("1.250", '"1,250"').replace("-4.50e-2", '"−4,50E-2"'),
    "blanks and comments": CLEAN.replace("\n", "\n\n,,\n# checked, twice\n"),
    "commented header": f"# {CLEAN}",
    "joined files": CLEAN.replace("second", f"{HEADER}\nsecond"),
    "capitals": CLEAN.replace(HEADER, "Sweep,MODEL,Eps,r,R,Mean term,Quantity,Published"),
    "capital words": CLEAN.replace("vms", "VMS").replace("full", "Full"),
    "missing marks": CLEAN.replace("20,,", "20,N/A,"),
    "notes": f'{HEADER},note\n{BODY[0]},"two\nlines"\n{BODY[1]},p. 7\n',
    "legacy note": f"{HEADER},note\n{BODY[0]}\n{BODY[1]},".encode() + b"caf\xe9",
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "cp1251", "gbk"]},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_rows_and_digits(spelling, tmp_path):
    assert published(tmp_path, SPELLINGS[spelling]) == ROWS


def test_the_columns_of_settings_may_be_in_any_case(tmp_path):
    header = "Sweep,Degree,SCHEME,Inner product,Center,Energy,Quantity,Published"
    (row,) = published(tmp_path, f"{header}\ns,1,BDF2,L2,FALSE,0.99,error,1")
    keys = ["degree", "scheme", "inner_product", "center", "energy"]
    assert [row[key] for key in keys] == ["1", "bdf2", "l2", "false", "0.99"]


def test_parameters_are_keys_and_keys_may_be_formulas(tmp_path):
    content = "sweep,quantity,published,Speed,dt,k,page\ns,error,1,2*3,1/300,4,17"
    (row,) = published(tmp_path, content, ["speed", "k"])
    keys = ["speed", "dt", "k", "page"]
    assert [float(row[key]) for key in keys] == [6, 1 / 300, 4, 17]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "it needs a header row with the columns sweep, quantity, published"),
        (HEADER, "there are no rows under the header on line 1"),
        (
            "Title\n" + CLEAN.replace("quantity", "what"),
            "line 2: the header has no column quantity",
        ),
        (CLEAN.upper(), "line 1: two columns are named 'R'; R and r are different columns"),
        (CLEAN.replace(HEADER, HEADER.swapcase()), "line 1: among capitalized names, 'R' could"),
        ("Sweep,R,Quantity,Published\ns,1,error,1", "'R' could be R or r"),
        (CLEAN.replace("1.250", "1,250"), "line 2: '250' lies beyond the header's 8 columns"),
        (CLEAN.replace("1.250", '"1,250"'), "line 2: published: '1,250' could be 1.250 or 1250"),
        (EUROPEAN.replace("1,250", "1.250"), "line 2: published: '1.250' could be 1.250 or 1250"),
        ("\n\n" + CLEAN.replace("0.01", "small"), "line 5: eps: 'small' is no number"),
        (CLEAN.replace("0.01", "#DIV/0!"), "line 3: eps: '#DIV/0!' is no number"),
        (CLEAN.replace("1.250", "10⁴"), "line 2: published: '10⁴' is no number"),
        (CLEAN.replace("40", "40.5"), "line 3: r: expected a whole number, not '40.5'"),
        (CLEAN.replace("full", "ful"), "line 3: mean_term: unknown value 'ful'. Did you mean"),
        (CLEAN.replace("galerkin", '"galerkin'), "line 2: a quotation mark is never closed"),
        (CLEAN + "Total", "line 4: published: the row 'Total' has no value"),
        (CLEAN + "Total,,,,,,,1.205", "line 4: quantity: the row 'Total' has no value"),
        (CLEAN.replace("первый", "café").encode("cp1252"), "line 2: sweep: 'caf\ufffd' is in a"),
    ],
    ids=range(18),
)
def test_refusals(content, expected, tmp_path):
    with pytest.raises(VmspodError, match=f"published.csv: .*{re.escape(expected)}"):
        published(tmp_path, content)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234"], ["1.234"]),
        (["1.234", "0.50", "-2e-3"], ["1.234", "0.50", "-2e-3"]),
        (["1.234", "0.50", "+2e-3"], ["1.234", "0.50", "2e-3"]),
        (["1,234", "0,5"], ["1.234", "0.5"]),
        (["1,234;0,5"], ["1.234"]),
        (["1,234", "12,345.60"], ["1234", "12345.60"]),
        (["1.234", "1.234.567"], ["1234", "1234567"]),
        (
            ["1 234,5", "1'234.5", "+.50", "1.5D-03", "７"],
            ["1234.5", "1234.5", ".50", "1.5e-03", "7"],
        ),
        (["NaN", "-", ";1"], ["nan", "nan", ""]),
    ],
)
def test_numerals(cells, expected, tmp_path):
    assert numbers(tmp_path, *cells) == expected


@pytest.mark.parametrize("cell", ["1,234", "1.2.3", "1,234,5", "12 34", "1e", ".", "1_0", "5%"])
def test_doubtful_numerals_are_refused(cell, tmp_path):
    with pytest.raises(VmspodError, match=re.escape(f"line 2: u: '{cell}'")):
        numbers(tmp_path, cell)


@given(value=st.floats(allow_nan=False), mark=st.sampled_from(".,"))
def test_every_float_reads_back_with_either_decimal_mark(value, mark, tmp_path_factory):
    cells = [text.replace(".", mark) for text in (repr(value), "0.5")]
    assert float(numbers(tmp_path_factory.mktemp("table"), *cells)[0]) == value


def test_a_study_compares_with_a_spreadsheets_file(tmp_path):
    content = "Errors\nSweep;Eps;r;Quantity;Published;Source\ncafé;0,01;3;Error;0,50;Müller\n"
    (tmp_path / "table.csv").write_bytes(content.encode("cp1252"))
    sweeps = {"café": {"model": "galerkin", "eps": 0.01, "r": 3}}
    runs = run_here(tmp_path, study(sweeps=sweeps, output={"published": "table.csv"}))
    comparison = load_results(tmp_path / "results/tiny", "comparison")
    assert comparison["ratio"].tolist() == [pytest.approx(runs["error"].iloc[-1] / 0.5)]
