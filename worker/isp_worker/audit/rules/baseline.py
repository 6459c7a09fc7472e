"""Checks availability, the baseline and held entities."""

from collections.abc import Iterator

from isp_worker.audit.checks import OUTPUT, Breach, Check, Outcome
from isp_worker.audit.registry import entity_rule, schedule_rule
from isp_worker.schedule.declared import held_mode
from isp_worker.schedule.timeline import TOLERANCE_MW, EntityTimeline, allowance


@schedule_rule("13.2 c.x")
def availability(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.on_in and p.on_in.name not in p.declared.ranges:
            yield Breach(p.number, f"it is on in mode {p.on_in.name!r}, which is unavailable")
        yield Check(p.number, OUTPUT, p.mw, "<=", "the Available Capacity", p.declared.span.high)
        yield Check(p.number, OUTPUT, p.mw, ">=", "its lowest output", p.declared.span.low)


@schedule_rule("13.2 c.ix")
def mandatory_output(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.declared.floor is not None:
            yield Check(p.number, OUTPUT, p.mw, ">=", "the mandatory output", p.declared.floor)


@entity_rule("13.2 c.i")
def baseline(timeline: EntityTimeline) -> Iterator[Outcome]:
    schedule, tolerance = timeline.schedule, allowance(2)
    for p, up, down in zip(timeline.periods, schedule.energy_up_mw, schedule.energy_down_mw, strict=True):
        above = p.balancing_mw
        yield Check(p.number, "upward energy", up, "==", "output above the baseline", max(above, 0), tolerance)
        yield Check(p.number, "downward energy", down, "==", "output below the baseline", max(-above, 0), tolerance)
    for p, published in zip(timeline.periods, schedule.baseline_mw or (), strict=False):
        yield Check(p.number, "baseline_mw", published, "==", "what its declarations give", p.declared.baseline)


@entity_rule("13.2 c.vii, c.viii")
def held(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.held_by is None:
        return
    for p in timeline.periods:
        yield Check(p.number, "the output of a held entity", p.mw, "==", "its baseline", p.declared.baseline)
        mode = held_mode(timeline.registration, p.declared.baseline)
        # Stored energy can cut a baseline to a trace, which may be published as either status.
        is_trace = timeline.registration.storage is not None and 0 < abs(p.declared.baseline) < TOLERANCE_MW
        if (p.status, p.mode) != ("on" if mode else "off", mode) and not is_trace:
            expected = f"on in mode {mode.name!r}" if mode else "off"
            yield Breach(p.number, f"held at its baseline it is {expected}, not {p.status} in mode {p.after.mode!r}")
        for product, award in p.awards.items():
            yield Check(p.number, product, award, "==", "what a held entity holds", 0)
