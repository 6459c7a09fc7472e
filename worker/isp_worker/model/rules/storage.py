"""A battery's stored energy (rules, storage).

With c the charging and d the discharging power of a period, both at least 0, its output is p = d − c. E(t) is the
energy at the end of period t, and ηc and ηd are the two efficiencies.
"""

import math

from isp_contracts.standing import Storage
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule, period_rule
from isp_worker.model.roles import Role, RowRole, Tag
from isp_worker.model.rules.energy import EXCESS_MARGIN_MWH, fill_in_order
from isp_worker.model.running import Running
from isp_worker.model.sums import INJECTION, OUTPUT, STORED, STORED_LIMIT_MISS
from isp_worker.problem.capacity_offers import PRODUCT_OF, SERVICES, Direction


@entity_rule("c.x", worked_logs=["storage-moves-energy-in-time"])
def stored_energy(builder: Builder, commitment: Commitment) -> None:
    """E(t) = E(t−1) + Δ × ηc × c − Δ × d / ηd, within the usable range.

    Tightening: what a period charges fits the room at its start, and what it discharges fits the energy then.
    """
    storage, name, hours = commitment.entity.storage, commitment.entity.name, commitment.horizon.hours
    if storage is None:
        return
    battery, before = storage.registered, storage.initial_mwh
    for t in commitment.horizon.times:
        after = builder.continuous(Tag(STORED, name, t), battery.max_mwh, battery.min_mwh, Role.CARRIED)
        builder.add_to(STORED, 1, after, t)
        discharging = builder.sum(INJECTION, t)
        filled = before + hours * battery.charge_efficiency * (discharging - builder.sum(OUTPUT, t))
        spent = hours / battery.discharge_efficiency * discharging
        builder.require(Tag("stored_energy", name, t), after + spent == filled)
        if builder.tighten and _is_lossy(battery):
            builder.require(Tag("stored_energy", name, t, ("room",)), filled <= battery.max_mwh, RowRole.IMPLIED)
            within = before - spent >= battery.min_mwh
            builder.require(Tag("stored_energy", name, t, ("held",)), within, RowRole.IMPLIED)
        before = after


@entity_rule("c.x", worked_logs=["storage-keeps-a-declared-limit", "stored-energy-limit-is-missed-by-the-least"])
def stored_energy_limit(builder: Builder, commitment: Commitment) -> None:
    """min_mwh(t) ≤ E(t) ≤ max_mwh(t), where declared.

    If no schedule keeps them, each may be missed, and Σ miss ≤ the least that the battery's other rules permit.
    """
    storage, name = commitment.entity.storage, commitment.entity.name
    if storage is None:
        return
    for t in commitment.horizon.times:
        for side, sign, limit in (("min", 1, storage.least_mwh[t]), ("max", -1, storage.most_mwh[t])):
            if limit is None:
                continue
            tag, miss = Tag("stored_energy_limit", name, t, (side,)), 0
            if storage.limit_miss_mwh is not None:
                most = limit + storage.registered.max_mwh - min(storage.registered.min_mwh, 0.0)
                miss = builder.continuous(tag._replace(name=STORED_LIMIT_MISS), most, role=Role.CARRIED)
                builder.add_to(STORED_LIMIT_MISS, 1, miss, t)
            builder.require(tag, sign * builder.sum(STORED, t) + miss >= sign * limit)
    if storage.limit_miss_mwh is not None and math.isfinite(storage.limit_miss_mwh):
        within = builder.sum(STORED_LIMIT_MISS, None) <= storage.limit_miss_mwh + EXCESS_MARGIN_MWH
        builder.require(Tag("stored_energy_limit", name, detail=("miss",)), within)


@entity_rule("c.x", worked_logs=["storage-awards-need-energy"])
def sustained_awards(builder: Builder, commitment: Commitment) -> None:
    """Σ upward r × sustain time / ηd ≤ E − min_mwh, and Σ downward r × sustain time × ηc ≤ max_mwh − E.

    Both hold for E at the period's start and at its end.
    """
    storage, name = commitment.entity.storage, commitment.entity.name
    if storage is None:
        return
    battery, sustain = storage.registered, commitment.problem.run_input.market.sustain_minutes
    (mode,) = commitment.entity.modes.values()

    def needed(direction: Direction, t: int, per_mwh: float) -> list[Expr]:
        return [
            per_mwh * getattr(sustain, service) / 60 * builder.sum(PRODUCT_OF[service, direction], t)
            for service in SERVICES
            if PRODUCT_OF[service, direction] in mode.capacity[t] and getattr(sustain, service)
        ]

    for t in commitment.horizon.times:
        up, down = needed("up", t, 1 / battery.discharge_efficiency), needed("down", t, battery.charge_efficiency)
        at_start = builder.sum(STORED, t - 1) if t else storage.initial_mwh
        for moment, stored in (("start", at_start), ("end", builder.sum(STORED, t))):
            if up:
                builder.require(Tag("sustained_awards", name, t, ("up", moment)), stored - total(up) >= battery.min_mwh)
            if down:
                tag = Tag("sustained_awards", name, t, ("down", moment))
                builder.require(tag, stored + total(down) <= battery.max_mwh)


@period_rule("c.x", worked_logs=["storage-never-does-both", "storage-does-not-burn-surplus"])
def charge_or_discharge(running: Running) -> None:
    """A binary opens the segments above 0 MW only if those below are full, so c and d are never both positive.

    Without losses nothing is gained by both, and no binary is needed.
    """
    battery, outputs = running.entity.storage, running.case.outputs
    if battery is not None and _is_lossy(battery) and outputs.low < 0 < outputs.high:
        discharging = running.builder.binary(running.tag("discharging"), Role.DIRECTION)
        fill_in_order(running, 0.0, discharging, "charge_or_discharge")


def _is_lossy(battery: Storage) -> bool:
    return battery.charge_efficiency * battery.discharge_efficiency < 1
