"""Connects a command to the server, and reads its day."""

import contextlib
import datetime as dt
import difflib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from isp_contracts.refusal import shown
from isp_worker.cli.terminal import usage_error
from isp_worker.day.naming import RELATIVE_DAYS, date_in
from isp_worker.store.errors import ServiceError

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView


@contextlib.contextmanager
def server_session(
    *, reads_state: bool = True, for_providers: bool = False, url: str | None = None
) -> Iterator["ServerView"]:
    """Connects to the server. A command that only sends passes `reads_state=False`, so a producer can use it."""
    from isp_worker.store.connection import connect, explained, server_url
    from isp_worker.store.server_checks import check_stored_format
    from isp_worker.store.view import ServerView

    url = url or server_url()
    with connect(url) as client, explained(url):
        view = ServerView(client)
        if view.provider is not None and not for_providers:
            raise ServiceError(
                "ISP_REDIS_URL is a provider's, which serves only isp publish, isp results and isp plan."
            )
        if reads_state and view.provider is None:
            check_stored_format(client)
        yield view


def parse_day(text: str, view: "ServerView") -> dt.date:
    """Reads a day. `today` is the Dispatch Day under way by the server's clock."""
    from isp_worker.providers.own_results import own_today

    offset = RELATIVE_DAYS.get(text.strip().lower())
    if offset is not None:
        today = view.today() if view.provider is None else own_today(view.client, view.provider)
        return today + offset
    day = date_in(text.strip())
    if day is None:
        meant = difflib.get_close_matches(text.lower(), RELATIVE_DAYS, 1)
        hint = f"; did you mean {meant[0]}?" if meant else ""
        usage_error(f"expected a day such as 2024-01-15, or yesterday, today or tomorrow; got {shown(text)}{hint}")
    return day


def known_day(text: str, view: "ServerView") -> dt.date:
    """Reads a day that must have data. Otherwise it suggests the nearest that has."""
    day = parse_day(text, view)
    if view.has_data(day):
        return day
    days = view.fold().known_days()
    if day in view.pruned_days():
        usage_error(f"{day} has been pruned; its log and results are in the archive")
    if day not in days:
        nearest = min(days, key=lambda other: abs(other - day), default=None)
        hint = f"did you mean {nearest}?" if nearest else "it has no days yet"
        if missed := [gate.name for gate in view.fold().missed_gates() if gate.day == day]:
            hint = f"it missed {', '.join(missed)}"
        usage_error(f"the server has no data for {day}; {hint}")
    return day
