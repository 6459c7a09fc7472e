"""Lists what fell short in a result: deficit, limitation and surplus, the most serious first."""

from typing import NamedTuple, cast

from isp_contracts.common import Product, Requirement
from isp_contracts.results import RunCompleted
from isp_worker.audit.rules.stage import permitted_limitation
from isp_worker.audit.rules.system import RAMP_PRODUCTS
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.explain.wording import (
    NOTICEABLE_MW,
    area_name,
    between,
    figure,
    money,
    peak_periods,
    reserve_name,
    varies,
)

_MOST_SERIOUS_FIRST = ("afrr", "fcr", "mfrr")


class Shortfall(NamedTuple):
    area: str
    # None for energy: a deficit if upward, else a surplus.
    requirement: Requirement | None
    upward: bool
    # By period, only where there is any.
    amounts: dict[int, float]
    permitted: dict[int, float]

    @property
    def product(self) -> Product | None:
        return RAMP_PRODUCTS.get(self.requirement, cast(Product, self.requirement)) if self.requirement else None

    @property
    def unit(self) -> str:
        return "MW/min" if self.requirement in RAMP_PRODUCTS else "MW"

    @property
    def beyond_permitted(self) -> list[int]:
        return [period for period, mw in self.amounts.items() if mw > self.permitted.get(period, 0) + NOTICEABLE_MW]

    @property
    def worst_period(self) -> int:
        return max(self.beyond_permitted or self.amounts, key=lambda period: round(self.amounts[period], 2))


def shortfalls_of(run_input: RunInput, result: RunCompleted) -> list[Shortfall]:
    def noticeable(values: list[float]) -> dict[int, float]:
        return {period: mw for period, mw in enumerate(values, run_input.first_period) if mw > NOTICEABLE_MW}

    limited = []
    for area, limitations in result.limitation.items():
        for name, values in limitations.items():
            amounts = noticeable(values)
            permitted = {period: permitted_limitation(run_input, area, name, period) for period in amounts}
            limited.append(Shortfall(area, name, name.endswith("_up"), amounts, permitted))
    limited.sort(key=lambda shortfall: _MOST_SERIOUS_FIRST.index(str(shortfall.requirement).partition("_")[0]))
    ordered = [
        *(Shortfall(zone, None, True, noticeable(values), {}) for zone, values in result.deficit_mw.items()),
        *(shortfall for shortfall in limited if shortfall.beyond_permitted),
        *(Shortfall(zone, None, False, noticeable(values), {}) for zone, values in result.surplus_mw.items()),
        *(shortfall for shortfall in limited if not shortfall.beyond_permitted),
    ]
    return [shortfall for shortfall in ordered if shortfall.amounts]


def describe(run_input: RunInput, shortfall: Shortfall) -> str:
    clock, worst, unit = ClockTimes(run_input), shortfall.worst_period, shortfall.unit
    when, amount = clock.periods(shortfall.amounts), f"{between(shortfall.amounts.values())} {unit}"
    uneven = varies(shortfall.amounts.values())
    if shortfall.requirement is None:
        mwh = sum(shortfall.amounts.values()) * run_input.period_minutes / 60
        kind = "deficit" if shortfall.upward else "surplus"
        most = f", most in {peak_periods(clock, shortfall.amounts)}" if uneven else ""
        price = None if shortfall.upward else run_input.market.surplus_price
        at = "" if price is None else f", at {money(price)} EUR/MWh"
        return f"Energy {kind} in {shortfall.area} in {when}: {amount}{most}; {figure(mwh)} MWh in all{at}."
    sent = run_input.requirements.get(shortfall.area)
    required = sent.required.get(shortfall.requirement) if sent else None
    asked = f"{figure(required[worst - 1] if required else 0)} required"
    if uneven:
        amount += f", at worst {figure(shortfall.amounts[worst])} of the {asked} in {clock.period(worst)}"
    else:
        amount += f" of the {between(required[period - 1] if required else 0 for period in shortfall.amounts)} required"
    if not shortfall.beyond_permitted:
        verdict = "that is within the permitted limitation"
    elif shortfall.permitted[worst]:
        verdict = f"only {figure(shortfall.permitted[worst])} {unit} of limitation is permitted"
    else:
        verdict = "no limitation is permitted"
    what = f"{reserve_name(shortfall.requirement)} for {area_name(shortfall.area)}"
    return f"{what} is short in {when} by {amount}; {verdict}."
