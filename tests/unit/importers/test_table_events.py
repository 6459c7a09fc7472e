"""What the tables say is what the events say."""

import pytest

from tests.support.analyst import data_of, imported, isp, refused
from tests.support.events import run_inputs, steps

OFFERS = "day,entity,product,first_period,last_period,to_mw,price\n"


def tables(tmp_path, **texts):
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text, "utf-8")
    return tmp_path


def test_the_templates_are_one_day_that_asks_for_a_run_in_either_format(tmp_path):
    for target in ("day", "day.xlsx"):
        assert isp("import", "templates", tmp_path / target).exit_code == 0
    events = imported("table", tmp_path / "day")
    assert events == imported("table", tmp_path / "day.xlsx")
    assert events == imported("table", *sorted((tmp_path / "day").iterdir(), reverse=True))
    (run,) = run_inputs(events + events)
    assert run.entities["GAS_1"].market_schedule_mw[11:13] == [240, 340]
    assert run.requirements["system"].max_limitation["mfrr_up"] == [10] * 48
    assert data_of(events, "market.configured") == [{"surplus_price": 300}]
    assert run.entities["BATTERY_1"].registration.storage.max_mwh == 60
    assert sorted(len(fields["terms"]) for fields in data_of(events, "constraint")) == [1, 2]


def test_templates_overwrite_nothing(tmp_path):
    mine = tables(tmp_path, offers="mine")
    assert "already exists" in refused("templates", mine, status=2)
    assert [path.read_text() for path in mine.iterdir()] == ["mine"]


def test_changing_an_offer_sends_it_and_a_new_request_and_a_revision_goes_back(tmp_path):
    isp("import", "templates", tmp_path)
    original, first = (tmp_path / "offers.csv").read_text(), imported("table", tmp_path)
    second = imported("table", tables(tmp_path, offers=original.replace(",150,160", ",150,95")))
    assert [event["type"] for event in second if event not in first] == [
        "isp.energy_offer.submitted",
        "isp.run.requested",
    ]
    assert imported("table", tables(tmp_path, offers=original)) == first
    runs = run_inputs(first + second + imported("table", tmp_path, "--revision", 1))
    assert [run.entities["GAS_2"].energy_offer[0].up[0].price for run in runs] == [160, 95, 160]


def test_offer_rows_over_different_periods_become_blocks_that_do_not_overlap(tmp_path):
    rows = [
        "A,up,11,20,150,80",
        "A,Energy up,,,100,50",
        "A,down,,10,0,10",
        "A,down,,10,40,20",
        "A,pumping_down,,,-90,5",
    ]
    events = imported("table", tables(tmp_path, offers=OFFERS + "\n".join(f"2025-01-15,{row}" for row in rows)))
    generating, pumping = data_of(events, "energy_offer")
    assert generating["blocks"] == [
        {"last_period": 10, "up": steps((100, 50)), "down": steps((40, 20), (0, 10))},
        {"first_period": 11, "last_period": 20, "up": steps((100, 50), (150, 80))},
        {"first_period": 21, "up": steps((100, 50))},
    ]
    assert (pumping["pumping"], pumping["blocks"]) == (True, [{"down": steps((-90, 5))}])


def test_an_offer_is_withdrawn_only_in_so_many_words(tmp_path):
    text = "day,entity,product,first_period,to_mw,price,withdraw\n2025-01-15,A,fcr_up,30,,,"
    assert "row 2, column E (to_mw): expected a value" in refused("table", tables(tmp_path, offers=text))
    events = imported("table", tables(tmp_path, offers=text + "yes"))
    assert data_of(events, "capacity_offer")[0]["blocks"] == [{"first_period": 30}]


def test_a_rule_of_the_contract_is_reported_at_its_cell(tmp_path):
    folder = tables(tmp_path, offers=OFFERS + "2025-01-15,A,up,,,150,40\n2025-01-15,A,up,,,100,50")
    assert "offers.csv, row 2, column G (price): expected at least the previous" in refused("table", folder)


def test_a_combined_cycle_in_two_zones_with_quarter_hours(tmp_path):
    folder = tables(
        tmp_path,
        market="period_minutes,zones\n15,North + South",
        entities="entity,category,zone,mode,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min,can_start,"
        "sync_minutes,cold_after_off_minutes,cold_soak,agc_min_mw\n"
        "CC,Thermal,south,1GT,90,170,5,5,,30,720,30 MW for 60 min then 70 MW for 30 min,100\nCC,,,2GT,190,350,9,9,no",
        transitions="entity,from_mode,to_mode,minutes\ncc,1gt,2gt,30",
        corridors="day,from_zone,to_zone,max_mw,max_reverse_mw\n2025-01-15,NORTH,south,300,100",
        mandatory="day,entity,from_time,mandatory_mw\n2025-01-15,CC,00:45,90",
        fixed="day,entity,reason,fixed_mw\n2025-01-15,CC,testing,95",
    )
    (run,) = run_inputs(imported("table", folder, "--run"))
    entity = run.entities["CC"]
    one, two = entity.registration.modes
    assert [(start.after_off_minutes, start.sync_minutes) for start in one.starts] == [(0, 30), (720, 0)]
    assert [(step.mw, step.minutes) for step in one.starts[1].soak] == [(30, 60), (70, 30)]
    assert (one.agc.min_mw, two.starts, entity.zone) == (100, (), "South")
    assert [(move.from_mode, move.to_mode, move.minutes) for move in entity.registration.transitions] == [
        ("1GT", "2GT", 30)
    ]
    assert (entity.mandatory_mw[94:], entity.fixed_schedule_mw) == ([0, 90], [95] * 96)
    assert (run.corridors[0].from_zone, run.corridors[0].max_reverse_mw) == ("North", [100] * 96)


def test_a_mistyped_entity_gets_the_nearest_name(tmp_path):
    isp("import", "templates", tmp_path)
    result = isp("import", "table", tables(tmp_path, mandatory="day,entity,mandatory_mw\n2025-01-15,HIDRO_1,5"))
    assert '"HIDRO_1" is not in the table of entities' in result.stderr
    assert 'Did you mean "HYDRO_1"?' in result.stderr


def test_the_day_may_come_from_an_option(tmp_path):
    folder = tables(tmp_path, forecasts="kind,forecast_mw\nNet import,-200")
    assert "needs the column day (or pass --day)" in refused("table", folder)
    (forecast,) = data_of(imported("table", folder, "--day", "2025-03-30"), "forecast")
    assert forecast == {"day": "2025-03-30", "kind": "net_import", "forecast_mw": -200}


def test_another_period_length_gives_a_log_that_replays(tmp_path):
    folder = tables(tmp_path, forecasts="day,zone,kind,first_period,last_period,mw\n2025-01-15,North,load,1,24,100")
    (run,) = run_inputs(imported("table", folder, "--period-minutes", 60, "--run"))
    assert run.forecasts["North"]["load"].forecast_mw == [100] * 24
    assert data_of(imported("table", folder, "--period-minutes", 60, "--no-market"), "market") == []
    events = imported("table", tables(tmp_path, market="zones\nNorth + South"), "--period-minutes", 60)
    assert data_of(events, "market") == [{"period_minutes": 60, "zones": ["North", "South"]}]


def test_the_usual_period_length_leaves_the_market_alone(tmp_path):
    folder = tables(tmp_path, forecasts="day,kind,mw\n2025-01-15,load,100")
    assert imported("table", folder, "--period-minutes", 30) == imported("table", folder)


def test_storage_constraints_and_the_markets_prices(tmp_path):
    folder = tables(
        tmp_path,
        market="surplus_price,sustain_minutes,fcr_sustain_minutes\n250,60,15",
        entities="entity,category,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min,max_mwh,min_mwh\n"
        "B,storage,-40,40,80,80,80,8\nG,thermal,50,100,5,5",
        statuses="day,entity,status,minutes,stored_mwh\n2025-01-15,B,on,60,30",
        limits="day,entity,period,min_mwh\n2025-01-15,B,48,40",
        constraints="day,constraint,from_time,to_time,at_least,entity,on,afrr_up,withdraw\n"
        "2025-01-15,north,11:00,15:00,60,B\n2025-01-15,north,,,,G,10,0.5\n2025-01-15,old,,,,,,,yes",
    )
    events, day = imported("table", folder, "--run"), {"day": "2025-01-15"}
    assert len(run_inputs(events)) == 1
    assert data_of(events, "market.") == [
        {"surplus_price": 250, "sustain_minutes": {"fcr": 15, "afrr": 60, "mfrr": 60}}
    ]
    assert [data.get("storage") for data in data_of(events, "entity")] == [{"max_mwh": 80, "min_mwh": 8}, None]
    assert data_of(events, "status")[0]["stored_mwh"] == 30
    assert data_of(events, "stored") == [{**day, "from_period": 48, "entity": "B", "min_mwh": 40}]
    terms = [{"entity": "B", "mw": 1}, {"entity": "G", "on": 10, "afrr_up": 0.5}]
    assert data_of(events, "constraint") == [
        {**day, "constraint": "north", "first_period": 21, "last_period": 28, "at_least": 60, "terms": terms},
        {**day, "constraint": "old", "terms": None},
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,8,50,A", "1,8,60,B"], "row 3, column E (at_least): differs from"),
        (["1,8,50,A", "9,16,50,B"], "row 3: its periods differ from those of row 2"),
        (["1,8,50,A", ",,,A"], "row 3, column F (entity): repeats row 2"),
        (["1,8,,A"], "row 2, column E (at_least): missing field"),
    ],
)
def test_a_constraint_that_contradicts_itself_is_refused(tmp_path, rows, message):
    lines = ["day,constraint,first_period,last_period,at_least,entity", *(f"2025-01-15,north,{row}" for row in rows)]
    assert message in refused("table", tables(tmp_path, constraints="\n".join(lines)))


def test_offers_in_half_hours_on_a_day_of_quarter_hours_get_a_warning(tmp_path):
    for day, is_warned in (("2026-01-15", True), ("2025-01-15", False)):
        result = isp("import", "table", tables(tmp_path, offers=f"{OFFERS}{day},A,up,1,48,100,50"))
        assert (f"no offer goes past period 48, but {day} has" in result.stderr) == is_warned


def test_an_entity_names_its_provider(tmp_path):
    headings = "entity,Πάροχος,category,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min"
    events = imported("table", tables(tmp_path, entities=f"{headings}\nA,north,hydro,0,9,1,1\nB,,hydro,0,9,1,1"))
    assert {event["data"]["entity"]: event["data"].get("provider") for event in events} == {"A": "north", "B": None}
