"""Lists what a reader needs first: where a run fell short, by how much and why, and its warnings."""

from dataclasses import dataclass

from isp_contracts.results import RunWarning
from isp_worker.day.clock_times import listed
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import describe, shortfalls_of
from isp_worker.explain.stage import explain_stage_fully
from isp_worker.report.schedule import Schedule
from isp_worker.report.wording import scoped_reserve_name


@dataclass(frozen=True)
class ShortfallRow:
    """One deficit, surplus or limitation, over all the periods that have it."""

    what: str
    peak: float
    unit: str
    hours: str
    # Only for energy: a reserve that is short delivers none.
    mwh: float | None
    # Limitation within `max_limitation`, which needs no relaxation.
    permitted: bool
    sentence: str


def shortfall_rows(schedule: Schedule) -> list[ShortfallRow]:
    """Returns the run's shortfalls, the gravest first."""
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
            sentence=describe(schedule.input, short),
        )
        for short in shortfalls_of(schedule.input, schedule.result)
    ]


def causes(schedule: Schedule) -> list[str]:
    """Returns the explanation of `isp explain`, less the lines that the table of shortfalls says already."""
    in_table = {row.sentence for row in shortfall_rows(schedule)}
    if not in_table and schedule.result.relaxation_stage == "none":
        return []
    return [line for line in explain_stage_fully(RunView(schedule.input, schedule.result)) if line not in in_table]


def grouped_warnings(warnings: list[RunWarning]) -> list[tuple[str, str]]:
    """Returns code and text, once for all entities that share a message. The rarest come first, not to be buried."""
    subjects: dict[tuple[str, str], list[str]] = {}
    for warning in warnings:
        subject = warning.entity or warning.declaration or warning.constraint
        own = subjects.setdefault((warning.code, warning.message.removeprefix(f"{subject}: ")), [])
        own += [subject] if subject else []
    return [
        (code, f"{listed(names, most=len(names))}: {message}" if names else message)
        for (code, message), names in sorted(subjects.items(), key=lambda item: len(item[1]))
    ]
