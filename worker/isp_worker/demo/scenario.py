"""Holds the day that the demo plays."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

GAP_EUR = 35_000


@dataclass(frozen=True, kw_only=True)
class Scenario:
    # Of one day, in order, each with its `time`. The first configures the market.
    events: Sequence[bytes]
    story: str
    data_note: str


def greek_day() -> Scenario:
    return Scenario(
        events=(resources.files("isp_worker.demo") / "2021-11-11-whole-day.jsonl").read_bytes().splitlines(),
        story=(
            "Greece, 11 November 2021: offers and forecasts arrive, and three gates each trigger a run. "
            "Then an invented gas fault trips five plants before the evening peak, and an operator asks for a fourth. "
            f"Each run ends once it is proven within {GAP_EUR:,} EUR of the least cost; in service it goes on."
        ),
        data_note=(
            "Load, losses, RES, mandatory hydro, reserve requirements and unit availabilities are figures published "
            "by ADMIE (IPTO). The plants' names are real, but their characteristics, offers and Market Schedules are "
            "modelled, as are the portfolios, the contracted unit, the aFRR ramp requirement, the energy limits and "
            "the loss of five plants."
        ),
    )
