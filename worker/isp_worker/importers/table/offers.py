"""Turns the table of offers, which has one step in each row, into energy and capacity offers."""

import datetime as dt
from collections import defaultdict
from itertools import groupby, pairwise

from isp_contracts.day_events import CapacityOfferSubmitted, EnergyOfferSubmitted
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.row import Row

_SIDES = ("energy", "pumping")


def add_offers(rows: list[Row], days: Days, imported: Imported) -> None:
    """Adds one offer for each day, entity and side or mode."""
    offers: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in rows:
        with imported.collecting_faults():
            side = _side(row)
            if side and "mode" in row.values:
                raise Fault(
                    f"{row.at('mode')}: only a capacity offer names a mode; for a pump use pumping_up or pumping_down"
                )
            offers[row.need("day"), row.need("entity"), side, row.values.get("mode")].append(row)
    for own in offers.values():
        with imported.collecting_faults():
            imported.drafts.append(_offer(own, days))
        _warn_of_longer_periods(own, imported)
    _warn_of_short_days(rows, days, imported)


def _warn_of_longer_periods(rows: list[Row], imported: Imported) -> None:
    """Warns where hourly rows on a day of shorter periods leave most periods without an offer."""
    periods = sorted({period for row in rows for period in row.periods})
    steps = {later - earlier for earlier, later in pairwise(periods)}
    if len(periods) > 3 and steps in ({2}, {4}):
        imported.warnings.append(
            f"{rows[0].place}: this offer covers only one period in {steps.pop()}. For longer rows give from_time and"
            " to_time, or for another period length pass --period-minutes"
        )


def _warn_of_short_days(rows: list[Row], days: Days, imported: Imported) -> None:
    """Warns where all offers of a day end at period 24 or 48 of more, as in a table that counts longer periods."""
    latest: dict[dt.date, Row] = {}
    for row in rows:
        if row.periods[-1] > latest.setdefault(row.values["day"], row).periods[-1]:
            latest[row.values["day"]] = row
    for day, row in latest.items():
        last, count = row.periods[-1], days.calendar(day).period_count
        if count in (2 * last, 4 * last) and last in row.fields("period", "last_period", "to").values():
            imported.warnings.append(
                f"{row.place}: no offer goes past period {last}, but {day} has {count} periods."
                " For another period length pass --period-minutes"
            )


def _side(row: Row) -> str | None:
    """Returns `energy` or `pumping`, or None for a capacity offer."""
    side = row.need("product").split("_")[0]
    return side if side in _SIDES else None


def _offer(rows: list[Row], days: Days) -> Draft:
    head, side = rows[0], _side(rows[0])
    count, blocks = days.calendar(head.values["day"]).period_count, list[Fields]()
    places = head.places("day", "entity", "mode")
    # Rows may cover different periods, but blocks may not overlap: a block lasts as long as the same rows apply.
    for steps, stretch in groupby(range(1, count + 1), lambda p: [row for row in rows if p in row.periods]):
        if not steps:
            continue
        periods = list(stretch)
        block: Fields = {"first_period": periods[0]} | ({"last_period": periods[-1]} if periods[-1] < count else {})
        for product, own in _steps_by_product(steps).items():
            name = product.split("_")[1] if side else product
            block[name] = [{"to_mw": row.values["to_mw"], "price": row.need("price")} for row in own]
            places[f"blocks[{len(blocks)}].{name}"] = own[-1].at("to_mw")
            for index, row in enumerate(own):
                places |= row.places("to_mw", "price", prefix=f"blocks[{len(blocks)}].{name}[{index}].")
        blocks.append(block)
    fields = {**head.fields("day", "entity", "mode"), "blocks": blocks} | (
        {"pumping": True} if side == "pumping" else {}
    )
    return Draft(EnergyOfferSubmitted if side else CapacityOfferSubmitted, fields, head.place, places)


def _steps_by_product(rows: list[Row]) -> dict[str, list[Row]]:
    """Groups the steps by product, in the order of their levels, so that sorting the table changes nothing."""
    products = defaultdict(list)
    for row in rows:
        if not row.values.get("withdraw"):
            products[row.values["product"]].append(row)
    return {
        product: sorted(own, key=lambda row: row.need("to_mw"), reverse=product in ("energy_down", "pumping_down"))
        for product, own in products.items()
    }
