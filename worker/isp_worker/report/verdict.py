"""What a reader needs first: where a run fell short, and by how much."""

from dataclasses import dataclass

from isp_worker.explain.shortfalls import shortfalls_of
from isp_worker.report.schedule import Schedule
from isp_worker.report.wording import scoped_reserve_name


@dataclass(frozen=True)
class ShortfallRow:
    what: str
    peak: float
    unit: str
    hours: str
    # Only for energy: a reserve that is short delivers none.
    mwh: float | None
    # Limitation within `max_limitation`, which needs no relaxation.
    permitted: bool


def shortfall_rows(schedule: Schedule) -> list[ShortfallRow]:
    """The gravest first."""
    return [
        ShortfallRow(
            what=f"{scoped_reserve_name(short.area, short.requirement)} short"
            if short.requirement
            else f"{'Deficit' if short.upward else 'Surplus'} in {short.area}",
            peak=max(short.amounts.values()),
            unit=short.unit,
            hours=schedule.clock.spans(short.amounts),
            mwh=None if short.requirement else schedule.mwh(short.amounts.values()),
            permitted=not short.beyond_permitted,
        )
        for short in shortfalls_of(schedule.input, schedule.result)
    ]
