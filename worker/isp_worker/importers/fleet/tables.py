"""Finds a fleet's folder, and defines the rows of the three tables that feed the rule and become no event."""

import os
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from isp_contracts.common import Data, Mw, Name, Price, Series, Share, UnsignedMw
from isp_contracts.day_events import SeriesDeclaration
from isp_contracts.fields import measured_in
from isp_contracts.refusal import shown
from isp_contracts.standing import EffectiveFrom
from isp_worker.importers.drafts import BadOption

SHIPPED = {name: Path(__file__).with_name(name) for name in ("greece-2021", "greece-2026")}
EnergyPrice = Annotated[Price, measured_in("EUR/MWh")]
CapacityPrice = Annotated[float, Meta(ge=0, le=10_000), measured_in("EUR/MW/h")]


class UnitCosts(Data, frozen=True, kw_only=True):
    entity: Name
    # MWh of fuel for one MWh, at the technical minimum. That of a hydro unit values its water as the gas that it saves.
    heat_rate: Annotated[float, Meta(ge=0, le=100)]
    other_eur_per_mwh: EnergyPrice = 0.0
    must_run_mw: UnsignedMw = 0.0


class FleetAssumptions(Data, frozen=True, kw_only=True):
    effective_from: EffectiveFrom = None
    gas_eur_per_mwh: EnergyPrice
    lignite_eur_per_mwh: EnergyPrice
    carbon_eur_per_t: Price
    net_import_mw: Mw
    offer_margin: Share
    spare_water: Share
    fcr_price: CapacityPrice
    afrr_price: CapacityPrice
    mfrr_price: CapacityPrice


class SoldVolume(SeriesDeclaration, frozen=True, kw_only=True):
    technology: Literal["lignite", "gas", "hydro", "pumping"]
    sold_mw: Series


def fleet_folder(fleet: str | os.PathLike[str], configure_market: bool = True) -> Path:
    """Returns the user's own folder or workbook, or else the shipped fleet of that name."""
    if not configure_market:
        raise BadOption("--no-market cannot go with --fleet, which is a whole market of its own")
    if os.fspath(fleet) and Path(fleet).exists():
        return Path(fleet)
    if str(fleet) not in SHIPPED:
        raise BadOption(f"--fleet expects {', '.join(SHIPPED)} or a folder of tables; found no {shown(str(fleet))}")
    return SHIPPED[str(fleet)]
