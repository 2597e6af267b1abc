"""What Snakemake's HTML report takes from the results: its front page, and previews of tables."""

import csv
import html
import re
from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from textwrap import indent

from vmspod.base.listings import usual_name

_REPORT_ROWS = 100
# The report would give this text a narrow column, and centre it so that its top is cut off.
_STYLE = """<style>
.overflow-auto:has(.front-page) { align-items: flex-start; justify-content: flex-start; }
.prose:has(.front-page) { max-width: none; width: min(46rem, 62vw); }
.front-page img { max-height: 22rem; margin: 0 auto; }
.front-page table { width: auto; }
.front-page td, .front-page th { padding: 0.15em 0.6em; }
</style>"""


@dataclass(frozen=True)
class FrontPage:
    """The paths of summary.md and of a PNG file, which are read only when a report is made."""

    summary: Path
    figure: Path

    def text(self) -> str:
        """Return the page as reStructuredText, with any markup in the user's names escaped."""
        from markdown_it import MarkdownIt  # only a report needs it

        markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
        title, *lines = self.summary.read_text("utf-8").splitlines()
        # The summary's own image is a link to a file, which a report does not carry along.
        body = "\n".join(line for line in lines if not line.startswith("!["))
        image = ""
        if self.figure.exists():
            data = b64encode(self.figure.read_bytes()).decode()
            # docutils refuses very long lines, and browsers ignore breaks in an address.
            data = "\n".join(data[start : start + 1000] for start in range(0, len(data), 1000))
            image = f'<img alt="The main figure" src="data:image/png;base64,{data}">'
        content = markdown.render(title) + image + markdown.render(body)
        page = f'{_STYLE}\n<div class="front-page">{content}</div>'
        return f".. raw:: html\n\n{indent(page, '   ')}\n"


class Preview:
    """Lets a caption in the report show a job's output, which is read only then."""

    def __init__(self, files: Iterable[str]) -> None:
        self._paths = {usual_name(path.name): path for path in map(Path, files)}

    def __repr__(self) -> str:
        """Snakemake shows a job's params as text, where the default would be an address."""
        return f"{_REPORT_ROWS} rows"

    def of(self, name: str) -> str:
        """Return the start of the output `name` as reStructuredText, with its markup escaped."""
        with self._paths[usual_name(name)].open(encoding="utf-8", newline="") as file:
            if name.endswith(".csv"):
                header, *rows = islice(csv.reader(file), _REPORT_ROWS + 2)
                body = _html_table([header, *rows[:_REPORT_ROWS]])
                has_more = len(rows) > _REPORT_ROWS
            else:
                lines = [line for line in file if not line.startswith("![")]
                body = f"<pre>{html.escape(''.join(lines[:_REPORT_ROWS]))}</pre>"
                has_more = len(lines) > _REPORT_ROWS
        note = ""
        if has_more:
            note = f"These are the first {_REPORT_ROWS} rows; the eye button above saves them all."
        return f"{note}\n\n.. raw:: html\n\n{indent(body, '   ')}\n"


def _html_table(rows: list[list[str]]) -> str:
    """Set a header and rows as HTML, with no empty columns, and numbers cut to seven digits."""

    def cell(text: str) -> str:
        is_long = re.fullmatch(r"-?\d*\.\d{4,}(e[-+]\d+)?", text)
        return f"{float(text):.7g}" if is_long else html.escape(text)

    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    head = "".join(f"<th>{html.escape(column[0])}</th>\n" for column in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{cell(text)}</td>\n" for text in row) + "</tr>"
        for row in list(zip(*columns, strict=True))[1:]
    )
    return f'<table style="white-space: nowrap"><thead><tr>{head}</tr></thead>{body}</table>'
