"""Tables as CSV, Markdown and LaTeX."""

from vmspod.report.tables.files import as_written, read_csv, write_csv, write_table
from vmspod.report.tables.markdown import markdown_text, to_markdown

__all__ = ["as_written", "markdown_text", "read_csv", "to_markdown", "write_csv", "write_table"]
