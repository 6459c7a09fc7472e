"""Turns the table of the market's settings into events."""

from isp_contracts.standing import MarketConfigured
from isp_worker.importers.drafts import Draft, Fault, Imported
from isp_worker.importers.events import checked
from isp_worker.importers.table.layouts import SERVICES
from isp_worker.importers.table.row import Row


def add_markets(rows: list[Row], period_minutes: int | None, imported: Imported) -> list[MarketConfigured]:
    """Adds a configuration for each row. Returns them, after the one assumed for days that they do not cover."""
    markets = [checked(Draft(MarketConfigured, {"period_minutes": period_minutes}, "--period-minutes"))]
    for row in rows:
        with imported.collecting_faults():
            draft = _market(row, period_minutes)
            markets.append(checked(draft))
            imported.drafts.append(draft)
            imported.notes.append(f"{row.source}: sets the market's configuration, with defaults for the rest")
    return [market for market in markets if isinstance(market, MarketConfigured)]


def _market(row: Row, period_minutes: int | None) -> Draft:
    fields, places = dict(row.values), row.places(*row.values)
    if period_minutes and fields.setdefault("period_minutes", period_minutes) != period_minutes:
        raise Fault(f"{row.at('period_minutes')}: differs from --period-minutes {period_minutes}")
    if "day_starts_at" in fields:
        if (time := fields["day_starts_at"]).zone:
            raise Fault(f"{row.at('day_starts_at')}: expected a local time; its zone goes in the column timezone")
        fields["day_starts_at"] = str(time).replace("24:", "00:")
    # `sustain_minutes` is for each service that has no column of its own.
    sustained = dict.fromkeys(SERVICES, fields["sustain_minutes"]) if "sustain_minutes" in fields else {}
    for service in SERVICES:
        if (column := f"{service}_sustain_minutes") in fields:
            sustained[service], places[f"sustain_minutes.{service}"] = fields.pop(column), row.at(column)
    return Draft(MarketConfigured, fields | {"sustain_minutes": sustained}, row.place, places)
