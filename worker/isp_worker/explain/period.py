"""Explains one period of a run, for the whole system."""

from isp_worker.audit.rules.system import RAMP_PRODUCTS, entities_in, forecast_imbalance, limitations
from isp_worker.explain.constraints import constraints_in_period
from isp_worker.explain.fleet_account import account_fully
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import shortfalls_of
from isp_worker.explain.stage import worst_per_direction
from isp_worker.explain.surplus import surplus_arithmetic
from isp_worker.explain.wording import NOTICEABLE_MW, area_name, figure, largest, money, reserve_name


def explain_period(view: RunView, period: int) -> list[str]:
    lines = [line for zone in view.run_input.market.zones for line in _zone(view, zone, period)]
    lines += view.full_corridors(period)
    for area, name, number, required, limitation in limitations(view.timeline):
        if number == period and required:
            unit = "MW/min" if name in RAMP_PRODUCTS else "MW"
            met = f"short by {figure(limitation)} {unit}" if limitation > NOTICEABLE_MW else "met"
            lines.append(f"{reserve_name(name)} for {area_name(area)}: {figure(required)} {unit} required, {met}.")
    lines += constraints_in_period(view, period)
    here = [shortfall for shortfall in shortfalls_of(view.run_input, view.result) if period in shortfall.amounts]
    for shortfall in worst_per_direction(view, here, period):
        lines += account_fully(view, shortfall, period)
    return lines


def _zone(view: RunView, zone: str, period: int) -> list[str]:
    index, price = view.index(period), view.energy_price(zone, period)
    imbalance = view.result.imbalance_mw[zone][index]
    direction = "long" if imbalance < 0 else "short"
    line = f"The imbalance of {zone} in {view.clock.period(period)} is {figure(abs(imbalance))} MW {direction}"
    forecasts = forecast_imbalance(view.run_input, zone, period)
    if abs(imbalance - forecasts) > NOTICEABLE_MW:
        line += (
            f" ({figure(forecasts)} from the forecasts, {figure(imbalance - forecasts)} from Market Schedules "
            "that outages or declarations override)"
        )
    lines = [line + ("." if price is None else f"; the price is {money(price)} EUR/MWh.")]
    moved = {
        timeline.name: (p := timeline.period(period)).mw - p.declared.baseline
        for timeline in entities_in(view.timeline, zone)
    }
    for label, sign in (("Upward", 1), ("Downward", -1)):
        if amounts := {name: sign * mw for name, mw in moved.items() if sign * mw > NOTICEABLE_MW}:
            lines.append(f"  {label} energy {figure(sum(amounts.values()))} MW: {largest(amounts)}.")
    if (deficit := view.result.deficit_mw[zone][index]) > NOTICEABLE_MW:
        lines.append(f"  Deficit {figure(deficit)} MW.")
    if view.result.surplus_mw[zone][index] > NOTICEABLE_MW:
        lines.append(f"  {surplus_arithmetic(view, zone, period)}")
    return lines
