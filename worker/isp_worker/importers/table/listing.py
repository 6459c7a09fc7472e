"""Describes every table's columns as text, for `isp import columns`."""

from collections.abc import Iterator

from isp_worker.importers.table.layouts import LAYOUTS, PERIOD_COLUMNS, Layout
from isp_worker.importers.table.vocabulary import VALUES, general_headings, other_headings


def describe_columns() -> Iterator[str]:
    """Yields a line for each table and each of its columns. The columns for periods are listed once, at the end."""
    for layout in LAYOUTS:
        shared = PERIOD_COLUMNS if PERIOD_COLUMNS.keys() <= layout.columns.keys() else {}
        yield layout.name + " (with periods)" * bool(shared)
        for column in (column for column in layout.columns if column not in shared):
            yield from _describe(layout, column)
        yield ""
    periods = Layout("periods", (), {}, PERIOD_COLUMNS)
    yield periods.name
    for column in periods.columns:
        yield from _describe(periods, column)


def _describe(layout: Layout, column: str) -> Iterator[str]:
    facts = [*layout.units(column)[:1], *["required"] * (column in layout.required)]
    headings = other_headings(column) + [heading for heading, own in general_headings(layout) if own == column]
    yield f"  {column}" + f" ({', '.join(facts)})" * bool(facts) + f": {', '.join(headings)}" * bool(headings)
    if isinstance(words := layout.columns[column], tuple):
        yield from (
            f"      = {word}" + (f" or {VALUES[word].split(', ')[0]}" if word in VALUES else "") for word in words
        )
