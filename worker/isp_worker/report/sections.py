"""Defines a titled part of the page, with its charts and table."""

from dataclasses import dataclass

from isp_worker.report.charts import Chart


@dataclass(frozen=True)
class TextTable:
    """Rows of text, each named by its first cell."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    # The places of the columns that hold numbers.
    numeric: range


@dataclass(frozen=True)
class Section:
    """A heading and a caption over some charts, and perhaps a table."""

    title: str
    caption: str
    charts: list[Chart]
    two_columns: bool = False
    table: TextTable | None = None
    # Sentences below the table.
    notes: tuple[str, ...] = ()
