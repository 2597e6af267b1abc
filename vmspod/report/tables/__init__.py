"""Tables as CSV, Markdown and LaTeX."""

from vmspod.report.tables.files import read_csv, write_csv, write_table
from vmspod.report.tables.markdown import markdown_text, to_markdown

__all__ = ["markdown_text", "read_csv", "to_markdown", "write_csv", "write_table"]
