"""Derives a battery's energy from its output, and cuts its baseline to that energy."""

from collections.abc import Iterable

from isp_contracts.standing import Storage


def stored_after(storage: Storage, stored_mwh: float, mw: float, hours: float) -> float:
    """Returns the energy at the end of a period that begins with `stored_mwh`."""
    drawn_mw = mw / storage.discharge_efficiency if mw > 0 else mw * storage.charge_efficiency
    return stored_mwh - drawn_mw * hours


def stored_series(storage: Storage, stored_mwh: float, outputs: Iterable[float], hours: float) -> list[float]:
    """Returns the energy at the end of each period."""
    return [stored_mwh := stored_after(storage, stored_mwh, mw, hours) for mw in outputs]


def cut_to_energy(storage: Storage, stored_mwh: float, baselines: Iterable[float], hours: float) -> list[float]:
    """Cuts each period's baseline in turn to what keeps the energy in the usable range."""
    cut = []
    for mw in baselines:
        # Rounded, so that an empty battery gives exactly 0 MW and counts as off.
        most = round(max(stored_mwh - storage.min_mwh, 0.0) * storage.discharge_efficiency / hours, 9)
        least = round(min(stored_mwh - storage.max_mwh, 0.0) / storage.charge_efficiency / hours, 9)
        cut.append(min(max(mw, least), most))
        stored_mwh = stored_after(storage, stored_mwh, cut[-1], hours)
    return cut
