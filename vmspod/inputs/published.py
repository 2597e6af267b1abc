"""A CSV file of published values: grid keys, `quantity` and `published` in each row."""

import csv
from pathlib import Path

from vmspod.errors import VmspodError
from vmspod.inputs.text import read_text


def read_published(path: Path) -> list[dict[str, str]]:
    lines = [line for line in read_text(path).split("\n") if line.strip(" \t,;")]
    delimiter = max(",;\t", key=lines[0].count) if lines else ","
    reader = csv.DictReader(lines, delimiter=delimiter, restval="", restkey="")
    rows = [
        {key.strip(): str(value).strip() for key, value in row.items() if key} for row in reader
    ]
    if not rows or not {"sweep", "quantity", "published"} <= rows[0].keys():
        raise VmspodError(f"{path}: it needs rows, and the columns sweep, quantity and published")
    for number, row in enumerate(rows, start=2):
        for key in row.keys() - {"sweep", "model", "quantity"}:
            try:
                float(row[key] or ("" if key == "published" else "0"))
            except ValueError:
                raise VmspodError(
                    f"{path}: row {number}: {key} '{row[key]}' is no number"
                ) from None
    return rows
