"""Orders the runs: each needs the results of the earlier runs of its own day and of the day before."""

import datetime as dt
from collections.abc import Iterable, Sequence

from isp_contracts.common import AD_HOC
from isp_worker.day.calendar import ONE_DAY


def day_of_run(run_id: str) -> dt.date:
    return dt.date.fromisoformat(run_id[:10])


def waits(open_run_ids: Iterable[str]) -> dict[str, str | None]:
    """Maps each unfinished run, given in the order of their triggers, to the latest run that it waits for."""
    latest: dict[dt.date, tuple[int, str]] = {}
    waits_for = {}
    for place, run_id in enumerate(open_run_ids):
        day = day_of_run(run_id)
        earlier = [latest[other] for other in (day - ONE_DAY, day) if other in latest]
        waits_for[run_id] = max(earlier)[1] if earlier else None
        latest[day] = place, run_id
    return waits_for


def holds_up_a_request(run_id: str, open_run_ids: Sequence[str]) -> bool:
    """Returns whether an ad hoc run waits for this run, directly or behind others."""
    if run_id not in open_run_ids:
        return False
    days_held_up = {day_of_run(run_id)}
    for later in open_run_ids[open_run_ids.index(run_id) + 1 :]:
        day = day_of_run(later)
        if days_held_up & {day, day - ONE_DAY}:
            if later.startswith(f"{day}/{AD_HOC}-"):
                return True
            days_held_up.add(day)
    return False
