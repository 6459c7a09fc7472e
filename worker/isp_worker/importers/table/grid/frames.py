"""Reads a pandas DataFrame as a grid of cells. It uses only the frame's own methods, so it need not import pandas."""

import datetime as dt
from typing import Any

from isp_worker.importers.table.grid.sources import Grid
from isp_worker.reading.text import UnreadableFile
from isp_worker.reading.workbook import MAX_CELLS


def is_frame(source: object) -> bool:
    """Tells whether this is a DataFrame."""
    return hasattr(source, "itertuples") and hasattr(source, "columns")


def frame_grid(frame: Any, name: str) -> Grid:
    """Returns the frame's cells, with its headings in row 1. An index that has a name or holds times is a column."""
    place = f"DataFrame {name}"
    if frame.count().sum() > MAX_CELLS:
        raise UnreadableFile(f"{place}: past the limit of {MAX_CELLS:,} filled cells")
    if frame.index.names == [None] and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("day" if _holds_only_dates(frame.index) else "time")
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Grid(place, [name], [list(map(_plain, row)) for row in (frame.columns, *cells)])


def _holds_only_dates(index: Any) -> bool:
    return bool((index == index.normalize()).all())


def _plain(cell: Any) -> object:
    if isinstance(cell, dt.datetime):
        # As text, because the two times of a repeated hour compare as equal.
        return cell.isoformat(" ")
    if isinstance(cell, list | tuple | set):
        return " + ".join(map(str, cell))
    if hasattr(cell, "item") and getattr(cell, "ndim", None) == 0:
        return cell.item()
    return cell if cell is None or isinstance(cell, str | int | float | dt.time | dt.timedelta) else str(cell)
