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
        events=(resources.files("isp_worker.demo") / "2026-11-17-whole-day.jsonl").read_bytes().splitlines(),
        story=(
            "Greece, 17 November 2026, in 96 periods: offers and forecasts arrive, and three gates each trigger a run. "
            "Then the two largest gas plants trip before the evening peak, and an operator asks for a fourth. "
            f"Each run ends once it stalls, or is proven within {GAP_EUR:,} EUR of the least cost."
        ),
        data_note=(
            "Load, RES, net imports, pumping, the batteries' joint schedule, the upward aFRR and mFRR requirements and "
            "the generic constraints are figures published by ADMIE (IPTO), taken second-hand. Losses are implied by "
            "the balance, and battery sizes are estimates. All else is modelled: the plants' characteristics, offers "
            "and Market Schedules, the other requirements, the price on surplus and the trip."
        ),
    )
