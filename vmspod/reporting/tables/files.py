"""Write tables."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from vmspod.reporting.tables.latex import to_latex
from vmspod.reporting.tables.markdown import markdown_text, to_markdown
from vmspod.reporting.tables.table import Table
from vmspod.storage.files import replacing, write_text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    with replacing(path) as draft:
        frame.to_csv(draft, index=False, float_format="%.10g")


def write_table(
    frame: pd.DataFrame, printed: Sequence[Table], paths: list[Path], remark: str = ""
) -> None:
    """Write `frame` as CSV, and the `printed` tables with a `remark` as Markdown and LaTeX."""
    csv, markdown, latex = paths
    write_csv(frame, csv)
    paragraphs = []
    if printed:
        rows = pd.concat([table.frame for table in printed])
        paragraphs.append(to_markdown(rows, printed[0].readings))
    if remark:
        paragraphs.append(markdown_text(remark))
    write_text(markdown, "\n\n".join(paragraphs) + "\n")
    write_text(latex, to_latex(printed, remark))
