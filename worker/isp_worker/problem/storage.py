"""Derives where a battery's stored energy starts, what bounds it, and the baseline that it allows (rules, storage)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from isp_contracts.standing import Storage
from isp_worker.day.run_input import RunInput
from isp_worker.problem.availability import Availability, Span
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.initial_state import known_stored_energy


@dataclass(frozen=True)
class StorageFacts:
    registered: Storage
    initial_mwh: float
    # Whether neither a report nor an earlier run gave the initial energy.
    assumed: bool
    # The declared bounds on the energy at each period's end.
    least_mwh: list[float | None]
    most_mwh: list[float | None]
    # Where no schedule keeps those: by how much they may be missed, over all periods.
    limit_miss_mwh: float | None = None

    def after(self, mwh: float, output_mw: float, hours: float) -> float:
        """Returns the energy at the end of a period that begins with `mwh`."""
        if output_mw > 0:
            return mwh - hours * output_mw / self.registered.discharge_efficiency
        return mwh - hours * output_mw * self.registered.charge_efficiency

    def path(self, outputs_mw: Iterable[float], hours: float) -> list[float]:
        """Returns the energy at the end of each period."""
        energies = [self.initial_mwh]
        for mw in outputs_mw:
            energies.append(self.after(energies[-1], mw, hours))
        return energies[1:]


def storage_facts(run_input: RunInput, name: str, horizon: Horizon) -> StorageFacts | None:
    entity = run_input.entities[name]
    if (storage := entity.registration.storage) is None:
        return None
    known = known_stored_energy(run_input, name)
    usable, limit = Span(storage.min_mwh, storage.max_mwh), entity.stored_energy_limit
    unlimited: list[float | None] = [None] * horizon.length
    return StorageFacts(
        registered=storage,
        initial_mwh=(usable.low + usable.high) / 2 if known is None else usable.cut(known),
        assumed=known is None,
        least_mwh=unlimited if limit is None else horizon.cut(limit.min_mwh),
        most_mwh=unlimited if limit is None else horizon.cut(limit.max_mwh),
    )


def cut_to_stored_energy(periods: list[Availability], storage: StorageFacts, hours: float) -> list[Availability]:
    """Cuts each period's baseline to what the energy left by the earlier ones allows."""
    battery, mwh, cut = storage.registered, storage.initial_mwh, []
    for period in periods:
        allowed = Span(
            -max(battery.max_mwh - mwh, 0.0) / (hours * battery.charge_efficiency),
            max(mwh - battery.min_mwh, 0.0) * battery.discharge_efficiency / hours,
        )
        baseline = period.baseline if allowed.holds(period.baseline) else allowed.cut(period.baseline)
        # What rounding leaves in an empty battery is no output.
        baseline = 0.0 if Span(0.0, 0.0).holds(baseline) else baseline
        cut.append(replace(period, baseline=baseline))
        mwh = storage.after(mwh, baseline, hours)
    return cut
