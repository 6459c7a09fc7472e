"""Settles by the order of a series' rows which of the two times is meant in the hour that comes twice in autumn."""

from collections import Counter
from itertools import pairwise

from isp_worker.importers.table.periods.window import Window


def settle_repeated_hour(windows: list[Window]) -> None:
    """Leaves one moment in each edge that the order settles. The windows are those of one subject and day, as filed."""
    starts = [window.start.moments for window in windows if window.start]
    if any(len(moments) > 1 for moments in starts):
        certain = [moments[0] for moments in starts if len(moments) == 1]
        if certain == sorted(certain):
            _settle_starts(windows)
        elif certain == sorted(certain, reverse=True):
            _settle_starts(windows[::-1])
    settled = {window.start.moments[0] for window in windows if window.start and len(window.start.moments) == 1}
    for window in windows:
        if window.end and len(window.end.moments) > 1:
            later = [moment for moment in window.end.moments if not window.start or moment > window.start.moments[0]]
            # A row ends where the next begins.
            window.end.moments = [moment for moment in later if moment in settled][:1] or later or window.end.moments


def _settle_starts(windows: list[Window]) -> None:
    """Takes the first pass through the hour as summer time and the second as winter time, if there are just two."""
    edges = [(window.start, window.row) for window in windows if window.start and len(window.start.moments) > 1]
    steps_back = [index for index, (a, b) in enumerate(pairwise(edges), 1) if b[0].moments[0] < a[0].moments[0]]
    # An offer has a row for each step of a period.
    keys = [(edge.moments[0], row.values.get("to_mw")) for edge, row in edges]
    if len(steps_back) == 1:
        folds = [index >= steps_back[0] for index in range(len(edges))]
    elif set(Counter(keys).values()) == {2}:
        folds = [keys.index(key) < index for index, key in enumerate(keys)]
    else:
        return
    for (edge, _), fold in zip(edges, folds, strict=True):
        edge.moments = [edge.moments[fold]]
