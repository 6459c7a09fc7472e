"""A battery's stored energy (rules, storage).

With c the charging and d the discharging power of a period, both at least 0, its output is p = d − c. E(t) is the
energy at the end of period t, and ηc and ηd are the two efficiencies.
"""

from isp_contracts.standing import Storage, SustainMinutes
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.energy import fill_in_order
from isp_worker.model.network import Commitment
from isp_worker.model.roles import Role, RowRole, Tag
from isp_worker.model.running import Running
from isp_worker.model.sums import INJECTION, OUTPUT
from isp_worker.problem.capacity_offers import PRODUCT_OF, SERVICES, Direction
from isp_worker.problem.storage import StorageFacts


def add_storage(builder: Builder, commitment: Commitment, sustain: SustainMinutes) -> None:
    if (storage := commitment.entity.storage) is None:
        return
    name, battery, times = commitment.entity.name, storage.registered, commitment.horizon.times
    energy: list[Expr] = [storage.initial_mwh]
    energy += [
        builder.continuous(Tag("stored", name, t), battery.max_mwh, battery.min_mwh, Role.CARRIED) for t in times
    ]
    stored_energy(builder, commitment, battery, energy)
    stored_energy_limit(builder, commitment, storage, energy)
    sustained_awards(builder, commitment, battery, sustain, energy)


def stored_energy(builder: Builder, commitment: Commitment, battery: Storage, energy: list[Expr]) -> None:
    """E(t) = E(t−1) + Δ × ηc × c − Δ × d / ηd, within the usable range.

    Tightening: what a period charges fits the room at its start, and what it discharges fits the energy then
    (Pozo 2022). Worked log: `storage-moves-energy-in-time`.
    """
    name, hours = commitment.entity.name, commitment.horizon.hours
    for t in commitment.horizon.times:
        discharging = builder.sum(INJECTION, t)
        filled = energy[t] + hours * battery.charge_efficiency * (discharging - builder.sum(OUTPUT, t))
        spent = hours / battery.discharge_efficiency * discharging
        builder.require(Tag("stored_energy", name, t), energy[t + 1] + spent == filled)
        if builder.tighten and _is_lossy(battery):
            builder.require(Tag("stored_energy", name, t, ("room",)), filled <= battery.max_mwh, RowRole.IMPLIED)
            within = energy[t] - spent >= battery.min_mwh
            builder.require(Tag("stored_energy", name, t, ("held",)), within, RowRole.IMPLIED)


def stored_energy_limit(builder: Builder, commitment: Commitment, storage: StorageFacts, energy: list[Expr]) -> None:
    """min_mwh(t) ≤ E(t) ≤ max_mwh(t), where declared. Worked log: `storage-keeps-a-declared-limit`."""
    name = commitment.entity.name
    for t in commitment.horizon.times:
        if (least := storage.least_mwh[t]) is not None:
            builder.require(Tag("stored_energy_limit", name, t, ("min",)), energy[t + 1] >= least)
        if (most := storage.most_mwh[t]) is not None:
            builder.require(Tag("stored_energy_limit", name, t, ("max",)), energy[t + 1] <= most)


def sustained_awards(
    builder: Builder, commitment: Commitment, battery: Storage, sustain: SustainMinutes, energy: list[Expr]
) -> None:
    """Σ upward r × sustain time / ηd ≤ E − min_mwh, and Σ downward r × sustain time × ηc ≤ max_mwh − E.

    Both hold for E at the period's start and at its end. Worked log: `storage-awards-need-energy`.
    """
    name, (mode,) = commitment.entity.name, commitment.entity.modes.values()

    def needed(direction: Direction, t: int, per_mwh: float) -> list[Expr]:
        return [
            per_mwh * getattr(sustain, service) / 60 * builder.sum(PRODUCT_OF[service, direction], t)
            for service in SERVICES
            if PRODUCT_OF[service, direction] in mode.capacity[t] and getattr(sustain, service)
        ]

    for t in commitment.horizon.times:
        up, down = needed("up", t, 1 / battery.discharge_efficiency), needed("down", t, battery.charge_efficiency)
        for moment, stored in (("start", energy[t]), ("end", energy[t + 1])):
            if up:
                builder.require(Tag("sustained_awards", name, t, ("up", moment)), stored - total(up) >= battery.min_mwh)
            if down:
                tag = Tag("sustained_awards", name, t, ("down", moment))
                builder.require(tag, stored + total(down) <= battery.max_mwh)


def charge_or_discharge(running: Running) -> None:
    """A binary opens the segments above 0 MW only if those below are full, so c and d are never both positive.

    Without losses nothing is gained by both, and no binary is needed. Worked log: `storage-does-not-burn-surplus`.
    """
    battery, outputs = running.entity.storage, running.case.outputs
    if battery is not None and _is_lossy(battery) and outputs.low < 0 < outputs.high:
        discharging = running.builder.binary(running.tag("discharging"), Role.DIRECTION)
        fill_in_order(running, 0.0, discharging, "charge_or_discharge")


def _is_lossy(battery: Storage) -> bool:
    return battery.charge_efficiency * battery.discharge_efficiency < 1
