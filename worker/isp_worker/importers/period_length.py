"""Configures the market for `--period-minutes`, so that the printed log replays on its own."""

from isp_contracts.common import SYSTEM
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.drafts import Draft, Imported


def configure_period_length(imported: Imported, minutes: int | None) -> None:
    """Adds a market with that period length and the events' zones, if some day would otherwise have another length."""
    markets = [draft.fields for draft in imported.drafts if draft.kind is MarketConfigured]
    days = {
        day
        for draft in imported.drafts
        if (day := draft.fields.get("day")) and not any(market.get("effective_from", day) <= day for market in markets)
    }
    if minutes is None or all(Calendar.of(MarketConfigured(), day).period_minutes == minutes for day in days):
        return
    named = {draft.fields.get(field, SYSTEM) for draft in imported.drafts for field in ("zone", "from", "to")}
    zones = {"zones": sorted(named - {SYSTEM})} if named - {SYSTEM} else {}
    imported.drafts.insert(0, Draft(MarketConfigured, {"period_minutes": minutes, **zones}, "--period-minutes"))
    imported.warnings.append(
        f"the first event configures a market of {minutes}-minute periods, and so resets its gates and other settings."
        " For a server or log whose market is configured already, add --no-market"
    )
