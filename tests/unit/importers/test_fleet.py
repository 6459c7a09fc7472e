"""The rule of `--fleet`, on a small fleet whose values follow by arithmetic, and the shipped fleets."""

import datetime as dt

import pytest
from pytest import approx

from isp_worker import BadOption, import_tables, validate_events
from tests.support.analyst import data_of, imported, isp, refused
from tests.support.events import run_inputs
from tests.unit.importers.helpers import fault, save, table
from tests.unit.importers.test_admie import HALF_HOURS, QUARTERS, requirements

ENTITIES = """\
entity,mode,category,fuel,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min,min_down_minutes,min_up_minutes,\
afrr_up_max_mw,max_mwh,charge_efficiency
CHEAP,,thermal,gas,100,400,10,10,180,180,60
DEAR,,thermal,gas,100,400,10,10,180,180
COAL,,thermal,lignite,100,200,3,3
LAKE,generate,hydro,,0,200,50,50
LAKE,pump,,,-100,-50,50,50
CELL,,storage,,-10,10,20,20,,,,40,0.8
"""
# A MWh of gas costs 15 + 0.2 × 25 = 20, so CHEAP costs 40 EUR/MWh, DEAR 50 and water 60. COAL costs 4 + 4 × 21.25 = 89.
COSTS = "entity,heat_rate,other_eur_per_mwh,must_run_mw\nCHEAP,2\nDEAR,2.5\nLAKE,3\nCOAL,4,4\n"
ASSUMPTIONS = """\
effective_from,gas_eur_per_mwh,lignite_eur_per_mwh,carbon_eur_per_t,net_import_mw,offer_margin,spare_water,\
fcr_price,afrr_price,mfrr_price
,15,10,25,50,0.1,0.05,5,7,3
2025-02-01,95,10,25,50,0.1,0.05,5,7,3
"""
DAY = "2025-01-15"


@pytest.fixture
def fleet(tmp_path):
    folder = tmp_path / "fleet"
    folder.mkdir()
    for name, text in {"entities": ENTITIES, "unit_costs": COSTS, "fleet_assumptions": ASSUMPTIONS}.items():
        table(folder, text, name)
    return folder


def load(tmp_path, mw, day=DAY):
    hours = mw if isinstance(mw, list) else [mw] * 24
    rows = "".join(f"{day},load,{period},{value}\n" for period, value in enumerate(hours, 1))
    return table(tmp_path, f"day,kind,period,forecast_mw\n{rows}", f"load-{day}")


def modelled(fleet, *tables):
    (run,) = run_inputs(import_tables(tables, fleet=fleet, period_minutes=60).events)
    return run


def schedules(run, period=1):
    found = {name: entity.market_schedule_mw[period - 1] for name, entity in run.entities.items()}
    return {name: mw for name, mw in found.items() if mw}


def steps(offered):
    return [(step.to_mw, step.price) for step in offered]


@pytest.mark.parametrize(
    ("day", "load_mw", "expected"),
    [
        (DAY, 300, {"CHEAP": 250}),
        # Past 70% of CHEAP's capacity DEAR starts, and stays at its minimum until CHEAP is full.
        (DAY, 350, {"CHEAP": 200, "DEAR": 100}),
        (DAY, 600, {"CHEAP": 400, "DEAR": 150}),
        # Gas is dearer from February.
        ("2025-02-01", 150, {"COAL": 100}),
    ],
)
def test_units_serve_the_load_less_imports_in_order_of_cost(tmp_path, fleet, day, load_mw, expected):
    run = modelled(fleet, load(tmp_path, load_mw, day))
    assert schedules(run) == approx(expected)
    assert {name for name in ("CHEAP", "DEAR", "COAL") if run.entities[name].reports[0].on} == set(expected)
    assert run.forecasts["GR"]["load"].scheduled_mw == [load_mw] * 24
    assert "modelled" in run.reason


def test_a_short_stop_is_bridged_and_a_short_peak_left_to_the_next_unit(tmp_path, fleet):
    run = modelled(fleet, load(tmp_path, [400] * 4 + [300] * 2 + [400] * 4 + [300] * 6 + [460] * 2 + [300] * 6))
    assert run.entities["DEAR"].market_schedule_mw == [100] * 10 + [0] * 14
    assert schedules(run, 18) == approx({"CHEAP": 400, "LAKE": 10})


def test_what_the_market_cannot_match_is_left_as_imbalance(tmp_path, fleet):
    res = table(tmp_path, f"day,kind,forecast_mw\n{DAY},res,500", "res")
    forecasts = modelled(fleet, load(tmp_path, [300] * 12 + [2000] * 12), res).forecasts["GR"]
    assert forecasts["res"].scheduled_mw == [250] * 12 + [500] * 12
    assert forecasts["load"].scheduled_mw == [300] * 12 + [1200 + 500 + 50] * 12
    assert forecasts["net_import"].forecast_mw == forecasts["net_import"].scheduled_mw == [50] * 24


def test_offers_follow_from_costs_and_the_day_ahead_price(tmp_path, fleet):
    # CHEAP gives 250 MW, halfway up its range, so the price is 40 × 1.05 = 42.
    entities = modelled(fleet, load(tmp_path, 300)).entities
    cheap, lake, cell = (entities[name].energy_offer[0] for name in ("CHEAP", "LAKE", "CELL"))
    assert steps(cheap.up) == [(200, 46), (300, 46), (400, 47.33)]
    assert steps(cheap.down) == [(300, 38), (200, 38), (100, 36.67), (0, 0)]
    assert (steps(lake.up), steps(lake.down)) == ([(10, 21), (200, 66)], [(0, 21)])
    assert (steps(cell.up), steps(cell.down)) == ([(10, 46.2)], [(-10, 30.24)])
    assert steps(entities["CHEAP"].capacity_offer[0]["afrr_up"]) == [(30, 7), (60, 14)]
    assert entities["CELL"].reports[0].stored_mwh == entities["CELL"].stored_energy_limit.min_mwh[-1] == 20


def test_sold_volumes_are_shared_within_their_technology(tmp_path, fleet):
    volumes = {"lignite": 150, "gas": 230, "hydro": 0, "pumping": -80}
    rows = "".join(f"{DAY},{technology},{mw}\n" for technology, mw in volumes.items())
    run = modelled(fleet, load(tmp_path, 350), table(tmp_path, f"day,technology,sold_mw\n{rows}"))
    assert schedules(run) == approx({"COAL": 150, "CHEAP": 230, "LAKE": -80})


def test_what_the_tables_state_is_kept_and_the_other_units_make_room(tmp_path, fleet):
    schedule = table(tmp_path, f"day,entity,schedule_mw\n{DAY},CHEAP,0\n{DAY},COAL,120", "schedules")
    offer = table(tmp_path, f"day,entity,product,to_mw,price\n{DAY},CELL,energy_up,5,999", "offers")
    run = modelled(fleet, load(tmp_path, 370), schedule, offer)
    assert schedules(run) == approx({"COAL": 120, "DEAR": 200})
    assert steps(run.entities["CELL"].energy_offer[0].up) == [(5, 999)]


def test_a_must_run_unit_runs_as_far_as_it_is_available(tmp_path, fleet):
    table(fleet, COSTS.replace("COAL,4,4", "COAL,4,4,150"), "unit_costs")
    run = modelled(fleet, load(tmp_path, 370), table(tmp_path, f"day,entity,available_mw\n{DAY},COAL,120"))
    assert schedules(run) == approx({"COAL": 120, "CHEAP": 200})
    assert run.entities["COAL"].mandatory_mw == [120] * 24


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("unit_costs", COSTS.replace("DEAR,2.5\n", ""), '"DEAR" needs a row in the table unit_costs'),
        ("unit_costs", COSTS + "DEAR,2\n", "row 6: states again what"),
        ("unit_costs", COSTS.replace("2.5", "7200"), "row 3: Expected `float` <= 100.0 - at `heat_rate`"),
        ("entities", ENTITIES.replace("lignite", "oil"), "its fuel must be gas or lignite"),
        ("fleet_assumptions", ASSUMPTIONS.replace("\n,15", "\n2025-01-20,15"), f"holds on {DAY}"),
        ("market", "zones\nN + S", "several zones"),
    ],
)
def test_a_fault_in_a_fleet_is_named(tmp_path, fleet, name, text, message):
    table(fleet, text, name)
    assert message in fault(load(tmp_path, 300), fleet=fleet, period_minutes=60)


def test_input_that_has_no_effect_is_named(tmp_path, fleet):
    table(fleet, COSTS + "GONE,2\n", "unit_costs")
    later = table(tmp_path, "day,entity,available_mw\n2025-01-16,COAL,120")
    warnings = "\n".join(import_tables([load(tmp_path, 300), later], fleet=fleet, period_minutes=60).warnings)
    assert '"GONE" is not in the table of entities' in warnings
    assert "no load forecast is given for 2025-01-16" in warnings
    assert "only --fleet uses them" in import_tables(fleet).warnings[-1]
    assert "needs a day's load forecast" in fault(later, fleet=fleet)
    with pytest.raises(BadOption, match="greece-2021, greece-2026 or a folder"):
        import_tables(later, fleet="greece")


def test_options_on_how_tables_are_written_leave_the_fleet_alone(tmp_path, fleet):
    forecast = table(tmp_path, f"day;kind;forecast_mw\n{DAY};load;300,5")
    (run,) = run_inputs(import_tables(forecast, fleet=fleet, decimal="comma").events)
    assert schedules(run) == approx({"CHEAP": 250.5})


@pytest.mark.parametrize(
    ("name", "day", "times", "first_period"),
    [
        ("greece-2021", dt.datetime(2022, 3, 27), HALF_HOURS[:4] + HALF_HOURS[6:], 1),
        ("greece-2026", dt.datetime(2026, 10, 25), QUARTERS[48:], 53),
    ],
)
def test_a_workbook_and_a_shipped_fleet_make_a_balanced_day_that_ends_in_a_run(
    tmp_path, name, day, times, first_period
):
    events = imported("admie", requirements(tmp_path, day, times, ["HERON1_O"]), "--fleet", name)
    assert validate_events(events) == []
    assert events[-1]["type"] == "isp.run.requested"
    (run,) = run_inputs(events)
    assert (run.first_period, "KARDIA3" in run.entities) == (first_period, False)
    scheduled = schedules(run, run.period_count)
    net_import = run.forecasts["GR"]["net_import"].scheduled_mw[-1]
    assert sum(scheduled.values()) + net_import + 907 == approx(3999 + len(times) + 100, abs=0.1)
    assert (scheduled["HERON1"], scheduled["ALOUMINIO"]) == (5, 128)


def test_units_that_only_the_workbook_or_only_the_fleet_has_are_named(tmp_path, fleet):
    rows = [["A/A", "Unit Name", "for 11/11/2021"], [1, "CHEEP", 300], [2, "DEAR", 0], [3, "COAL", 0], [4, "LAKE", 9]]
    files = requirements(tmp_path), save(tmp_path / "available.xlsx", rows)
    said = isp("import", "admie", *files, "--fleet", fleet).stderr
    assert '"CHEEP" is not registered; did you mean "CHEAP"?' in said
    assert '"RIVER" is not registered' in said
    assert "2021-11-11: no availability is given for CHEAP, so" in said
    said = isp("import", "admie", *files, "--fleet", fleet, "--rename", "CHEEP=CHEAP", "--skip", "RIVER").stderr
    assert "warning" not in said
    assert "--no-market" in refused("admie", *files, "--fleet", fleet, "--no-market", status=2)


def test_a_day_is_the_same_alone_and_among_others(tmp_path, fleet):
    days = [load(tmp_path, 600, "2025-01-14"), load(tmp_path, 300)]
    _, second = run_inputs(import_tables(days, fleet=fleet, period_minutes=60).events)
    assert second.entities == modelled(fleet, days[1]).entities


def test_a_shipped_fleet_is_copied_out_and_edited(tmp_path):
    copy, workbook = tmp_path / "mine", requirements(tmp_path)
    assert "modelled" in isp("import", "templates", copy, "--fleet", "greece-2021").stderr
    with (copy / "entities.csv").open("a") as file:
        file.write("MY_BATTERY,,storage,,-50,50,100,100,100,0.94,0.94\n")
    costs = copy / "unit_costs.csv"
    costs.write_text(costs.read_text().replace("HERON1,2.7", "HERON1,0.5"))
    table(copy, "period_minutes\n60", "market")
    events = imported("admie", workbook, "--fleet", copy)
    mw = {data["entity"]: data["mw"] for data in data_of(events, "market_schedule")}
    assert (mw["HERON1"], mw["HERON2"]) == (49, 0)
    assert "MY_BATTERY" in {data["entity"] for data in data_of(events, "energy_offer")}
