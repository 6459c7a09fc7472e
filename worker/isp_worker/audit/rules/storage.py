"""Checks a battery's energy: how it follows from the output, its limits, and the awards that it must sustain."""

from collections.abc import Iterator

from isp_worker.audit.registry import entity_rule, schedule_rule
from isp_worker.schedule.checks import ROUNDING_MW, Check, Outcome, allowance
from isp_worker.schedule.storage import stored_series
from isp_worker.schedule.timeline import EntityTimeline, Period


@entity_rule("13.2 c.x")
def stored_energy(timeline: EntityTimeline) -> Iterator[Outcome]:
    """Checks the published energy against the output. It binds a held entity too."""
    storage = timeline.registration.storage
    if storage is None:
        return
    derived = stored_series(storage, timeline.origin.state.stored_mwh, timeline.schedule.mw, timeline.hours)
    drift = ROUNDING_MW * timeline.hours / storage.discharge_efficiency
    for count, (p, expected) in enumerate(zip(timeline.periods, derived, strict=True), 1):
        bound, tolerance = "what its output leaves", allowance(1) + count * drift
        yield Check(p.number, "the stored energy", p.after.stored_mwh, "==", bound, expected, tolerance, "MWh")


@schedule_rule("13.2 c.x")
def storage_range(timeline: EntityTimeline) -> Iterator[Outcome]:
    storage = timeline.registration.storage
    if storage is None:
        return
    for p in timeline.periods:
        subject, stored = "the stored energy", p.after.stored_mwh
        yield Check(p.number, subject, stored, "<=", "the top of its usable range", storage.max_mwh, unit="MWh")
        yield Check(p.number, subject, stored, ">=", "the bottom of its usable range", storage.min_mwh, unit="MWh")


@schedule_rule("13.2 c.x")
def stored_energy_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    limit = timeline.entity.stored_energy_limit
    if limit is None or timeline.registration.storage is None:
        return
    for p in timeline.periods:
        subject, stored = "the stored energy", p.after.stored_mwh
        if (most := limit.max_mwh[p.number - 1]) is not None:
            yield Check(p.number, subject, stored, "<=", "its declared maximum", most, unit="MWh")
        if (least := limit.min_mwh[p.number - 1]) is not None:
            yield Check(p.number, subject, stored, ">=", "its declared minimum", least, unit="MWh")


@schedule_rule("13.2 c.x")
def sustained_awards(timeline: EntityTimeline) -> Iterator[Outcome]:
    storage = timeline.registration.storage
    if storage is None:
        return
    sustain = timeline.run_input.market.sustain_minutes
    hours = (sustain.fcr + sustain.afrr + sustain.mfrr) / 60
    tolerance = allowance(1) + ROUNDING_MW * hours / storage.discharge_efficiency
    for p in timeline.periods:
        for moment, stored in (("start", p.before.stored_mwh), ("end", p.after.stored_mwh)):
            if (needed := energy_for_awards(timeline, p, 1)) > 0:
                subject = "the energy that its upward awards need"
                bound = f"what it holds above its minimum at the period's {moment}"
                yield Check(p.number, subject, needed, "<=", bound, stored - storage.min_mwh, tolerance, "MWh")
            if (needed := energy_for_awards(timeline, p, -1)) > 0:
                subject = "the room that its downward awards need"
                bound = f"what is left below its maximum at the period's {moment}"
                yield Check(p.number, subject, needed, "<=", bound, storage.max_mwh - stored, tolerance, "MWh")


def energy_for_awards(timeline: EntityTimeline, period: Period, sign: int) -> float:
    """Returns the stored energy that a battery's upward awards need (sign 1), or the room for its downward ones."""
    storage, sustain, awards = timeline.registration.storage, timeline.run_input.market.sustain_minutes, period.awards
    assert storage is not None
    if sign > 0:
        mw_minutes = (
            awards["fcr_up"] * sustain.fcr + awards["afrr_up"] * sustain.afrr + awards["mfrr_up"] * sustain.mfrr
        )
        return mw_minutes / 60 / storage.discharge_efficiency
    mw_minutes = (
        awards["fcr_down"] * sustain.fcr + awards["afrr_down"] * sustain.afrr + awards["mfrr_down"] * sustain.mfrr
    )
    return mw_minutes / 60 * storage.charge_efficiency
