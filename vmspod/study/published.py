"""A CSV file of published values: grid keys, `quantity` and `published` in each row."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.formulas.parser import constant
from vmspod.io.tables import Table, read_table
from vmspod.study.models import BUILT_IN, Models

_REQUIRED = ("sweep", "quantity", "published")
_WORD_COLUMNS = ("model", "mean_term")
_NUMERIC_KEYS = ("eps", "r", "R", "alpha", "alpha_scale", "delta", "chi", "dt", "refine")
# Like the settings below, these also make good names for a column of notes, so text is no fault.
_FURTHER_KEYS = ("degree", "snapshot_every", "energy", "ridge", "opinf_degree", "grad_div")
_MEAN_TERMS = ("full", "projected")
_SETTINGS = {
    "scheme": ("euler", "bdf2"),
    "nonlinearity": ("auto", "extrapolated", "implicit"),
    "stabilization": ("none", "supg"),
    "inner_product": ("l2", "h1", "h1_semi"),
    "center": ("true", "false"),
    "difference_quotients": ("true", "false"),
}
# A number followed by an operator, or any text with pi or a function. N/A is neither.
_FORMULA = re.compile(r"[-−\d.(].*[*/^×·].*|.*(pi|π|\w\().*")


def read_published(
    path: Path,
    parameters: Collection[str] = (),
    sweeps: Collection[str] = (),
    models: Models = BUILT_IN,
) -> list[dict[str, str]]:
    """Read each row of `path`, for a study with these `parameters`, `sweeps` and `models`.

    Numbers are text that `float` reads, with the digits that were printed. A key that a row leaves
    out is empty. Of any further columns, those of numbers are kept, and those of text are not.
    """
    numeric = [*_NUMERIC_KEYS, *sorted(models.own_options), *parameters]
    optional = ["quantity", *_WORD_COLUMNS, *numeric, *_FURTHER_KEYS, *_SETTINGS]
    table = read_table(path, _REQUIRED, optional, sweeps)
    columns = {}
    for name in table.columns:
        if name in numeric:
            evaluated = _with_formulas_evaluated(table, name)
            columns[name] = _key_values(evaluated, name, whole=name in models.integers)
        elif name == "published":
            columns[name] = table.numbers(name)
        elif name in ("sweep", "quantity"):
            columns[name] = table.texts(name)
        elif name in _WORD_COLUMNS:
            columns[name] = [word.lower() for word in table.texts(name)]
        elif name in _SETTINGS:
            words = [word.lower() for word in table.texts(name)]
            if set(words) <= {"", *_SETTINGS[name]}:  # or else it is a column of notes
                columns[name] = words
        else:
            with suppress(VmspodError):  # such as notes and sources
                columns[name] = _key_values(table, name, whole=name in models.integers)

    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for index, row in enumerate(rows):
        for name in ("published", "quantity", "sweep"):
            if not row[name]:
                raise VmspodError(
                    f"{table.place(index, name)}: the row '{row['sweep']}' has no value; "
                    "give one, remove the row, or start it with '# '"
                )
        mean_term = row.get("mean_term")
        if mean_term and mean_term not in _MEAN_TERMS:
            raise VmspodError(
                f"{table.place(index, 'mean_term')}: unknown value '{mean_term}'. "
                f"{suggestion(mean_term, _MEAN_TERMS)}"
            )
    return rows


def _with_formulas_evaluated(table: Table, name: str) -> Table:
    """Evaluate the cells of the column `name` that are formulas, such as 1/300 for dt."""
    cells = list(table.columns[name])
    for index, cell in enumerate(cells):
        if _FORMULA.fullmatch(cell):
            with about(table.place(index, name)):
                cells[index] = f"{constant(cell):.16e}"
    return replace(table, columns=table.columns | {name: cells})


def _key_values(table: Table, name: str, whole: bool) -> list[str]:
    """Return a column of numbers. A mark such as N/A means that the key does not apply."""
    values = ["" if text == "nan" else text for text in table.numbers(name)]
    for index, text in enumerate(values):
        if whole and text and not float(text).is_integer():
            raise VmspodError(f"{table.place(index, name)}: expected a whole number, not '{text}'")
    return values
