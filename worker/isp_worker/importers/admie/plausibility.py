"""Warns of published figures that cannot be right. They are still imported as published."""

from collections.abc import Iterator

from isp_worker.importers.admie.requirements import Requirements, summed

# Well outside anything that the Greek interconnected system has seen.
LOAD_RANGE_MW = (1500, 13000)
MAX_RES_MW = 20000
MAX_LOSSES_SHARE = 0.1
MAX_UNIT_MW = 1500


def implausible(found: Requirements) -> Iterator[str]:
    """Yields a warning for each figure that is far from anything the Greek system has seen."""
    load = summed(found.forecasts["load"])
    lowest, highest = LOAD_RANGE_MW
    if not any(load):
        yield f"{found.forecasts['load'][0].place}: load is 0 all day"
    elif min(load) < lowest or max(load) > highest:
        spread = f"{min(load):,.0f} to {max(load):,.0f} MW, where {lowest:,} to {highest:,} is plausible"
        yield f"{found.forecasts['load'][0].place}: load is {spread}"
    for line in found.forecasts.get("losses", [])[:1]:
        losses = summed(found.forecasts["losses"])
        if not any(losses):
            yield f"{line.place}: losses are 0 all day"
        elif losses == load:
            yield f"{line.place}: losses are a copy of the load, which doubles the demand"
        elif any(load) and not 0 < sum(losses) < MAX_LOSSES_SHARE * sum(load):
            yield f"{line.place}: losses are {sum(losses) / (sum(load) or 1):.0%} of the load"
    for line in found.forecasts.get("res", [])[-1:]:
        res = summed(found.forecasts["res"])
        if not any(res):
            yield f"{line.place}: RES is 0 all day"
        elif min(res) < 0 or max(res) > MAX_RES_MW:
            yield f"{line.place}: RES is {min(res):,.0f} to {max(res):,.0f} MW"
    if idle := [product for product, line in found.reserves.items() if not any(line.mw)]:
        yield f"{found.reserves[idle[0]].place}: no {', '.join(idle)} is required all day"
    for line in (*found.mandatory, *found.commissioning):
        if max(line.mw) > MAX_UNIT_MW:
            yield f"{line.place}: {max(line.mw):,.0f} MW is more than any Greek unit gives"
