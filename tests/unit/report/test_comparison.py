"""Which runs of two logs are compared, and what is said of their difference."""

import pytest

from isp_worker.explain.changes import explain_changes, input_changes
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.totals import BoundedCost
from tests.support import events as e
from tests.support.report_formats import loaded, page, sheets
from tests.support.solved import edited, solve_events

NOT_COMPARED = "The compared log has no like run that is not discarded, so it is not compared."


def start(price=50, period_minutes=60):
    """60 MW, which cost 3,000 EUR an hour at the usual price."""
    market = e.configure(gates=[], period_minutes=period_minutes)
    return [market, e.register(), e.energy_offer(up=[(100, price)]), e.forecast()]


def played(log, discard=None):
    runs = solve_events(log)
    return loaded(log if discard is None else [*log, e.discard(runs[discard][0].run_id)], runs)


def totals(table):
    return [row for row in table if row["figure"] == "cost_total_eur"]


def test_runs_pair_by_their_request_and_not_by_their_place(tmp_path):
    early, late = e.request(from_period=24), e.request(from_period=24)
    old = played([*start(), e.forecast(100), early, e.forecast(60), late])
    new = played([*start(55), late])
    tables = sheets(tmp_path, new, compare_with=old)
    assert [(row["against"], row["change"]) for row in totals(tables["changes"])] == [(old.runs[1][0].run_id, 300)]
    assert [row["change"] for row in totals(tables["plan_changes"])] == [300]
    text, _ = page(tmp_path, old, compare_with=new)
    assert text.count(NOT_COMPARED) == 1


def test_requests_with_other_ids_pair_only_if_that_is_beyond_doubt(tmp_path):
    old = played([*start(), e.request(from_period=22), e.request(from_period=24), e.request(from_period=24)])
    new = played([*start(55), e.request(from_period=24), e.request(from_period=22)])
    changes = totals(sheets(tmp_path, new, compare_with=old)["changes"])
    assert [(row["run_id"], row["change"]) for row in changes] == [(new.runs[1][0].run_id, 900)]


def test_a_discarded_run_is_compared_on_neither_side(tmp_path):
    requests = [e.request(from_period=23), e.forecast(100), e.request(from_period=24)]
    old, new = played([*start(), *requests], discard=1), played([*start(55), *requests])
    for one, other, words in ((new, old, NOT_COMPARED), (old, new, "This run is discarded, so it is not compared")):
        assert len(totals(sheets(tmp_path, one, compare_with=other)["changes"])) == 1
        assert words in page(tmp_path, one, compare_with=other)[0]
    plans = totals(sheets(tmp_path, new, compare_with=old)["plan_changes"])
    assert [(row["before"], row["after"]) for row in plans] == [(120 * 50, 160 * 55)]


def test_the_other_side_is_audited_too(tmp_path):
    request = e.request(from_period=24)
    new = played([*start(55), request])
    foreign = loaded([*start(), request], new.runs)
    assert page(tmp_path, new, compare_with=foreign)[0].count("The other side fails its audit") == 2
    assert "fails its audit" in str(sheets(tmp_path, new, compare_with=foreign)["messages"])
    assert "fails its audit" not in page(tmp_path, new, compare_with=new)[0]


def test_days_of_different_periods_compare_by_their_totals_over_the_same_hours(tmp_path):
    old, new = played([*start(), e.request(from_period=23)]), played([*start(55, 15), e.request(from_period=91)])
    text, _ = page(tmp_path, new, compare_with=old)
    assert "different periods, so only totals are compared" in text
    assert "both cover, 00:00–01:00" in text
    assert "Total cost (EUR) 3,000.00 3,300.00 +300.00" in text
    late = played([*start(55, 15), e.request(from_period=96)])
    assert "different periods, so nothing is compared" in page(tmp_path, late, compare_with=old)[0]


def test_a_day_that_one_log_lacks_is_named(tmp_path):
    log, day = [*start(), e.request(from_period=24)], {"day": "2024-01-16"}
    one, two = played(log), played([*log, e.energy_offer(**day), e.forecast(**day), e.request(from_period=24, **day)])
    assert "The compared log has no plan of this day: nothing is compared" in page(tmp_path, two, compare_with=one)[0]
    assert "Only the compared log has 2024-01-16" in page(tmp_path, one, compare_with=two)[0]


@pytest.mark.parametrize(
    ("before", "after", "expected", "may_be_zero"),
    [
        ((1000, 900), (1500, 1450), (500, 450, 600), False),
        ((1500, 1450), (1000, 900), (-500, -600, -450), False),
        ((1000, 900), (1020, 950), (20, -50, 120), True),
        ((1000, 1000.01), (1001, 1001.01), (1, 1, 1), False),
    ],
)
def test_a_difference_has_the_range_that_the_bounds_allow(before, after, expected, may_be_zero):
    difference = BoundedCost(*after).minus(BoundedCost(*before))
    assert (difference, difference.may_be_zero) == (expected, may_be_zero)


def test_a_difference_within_the_gaps_is_marked_wherever_it_is_shown(tmp_path):
    log = [*start(), e.request(from_period=23), e.energy_offer(up=[(100, 55)]), e.request(from_period=24)]
    # The first run's gap of 100 EUR may all lie in the hour that both cover.
    bounds = zip(solve_events(log), (5900, 2900), strict=True)
    runs = [(run_input, edited(result, {"solver.bound_eur": bound})) for (run_input, result), bound in bounds]
    [row] = totals(sheets(tmp_path, runs)["changes"])
    assert [row[name] for name in ("change", "change_min", "change_max", "may_be_zero")] == [300, -100, 400, True]
    words = "between −100 and +400 EUR, so it cannot be told from zero"
    assert words in page(tmp_path, runs)[0]
    assert words.replace("−", "-") in " ".join(explain_changes(*(RunTimeline(*run) for run in runs)))


def test_awards_change_by_product_and_hours_keep_their_quarters(tmp_path):
    unit = e.register(modes=[e.mode(10, 100, capacity_max_mw={"fcr_up": 20, "mfrr_up": 20})])
    offer = e.capacity_offer()
    offer["data"]["blocks"][0]["fcr_up"] = offer["data"]["blocks"][0]["mfrr_up"]
    log = [e.configure(gates=[], period_minutes=15), unit, e.energy_offer(), offer, e.forecast()]
    for fcr, mfrr in ((8, 0), (0, 8)):
        log += [e.requirements(required={"fcr_up": fcr, "mfrr_up": mfrr}), e.request(from_period=92)]
    runs = solve_events(log)
    assert "A 75 75 0 1.25 1.25 0 FCR up −10 , mFRR up +10" in page(tmp_path, runs)[0]
    changes = {row["figure"]: row["change"] for row in sheets(tmp_path, runs)["changes"] if row["entity"]}
    assert changes == {"output_mwh": 0, "hours_on": 0, "awards_mw_h": 0, "fcr_up_mw_h": -10, "mfrr_up_mw_h": 10}


def test_an_entity_whose_totals_stay_gets_no_row_of_zeros(tmp_path):
    log = [*start(), e.forecast([40, 80], from_period=23), e.request(from_period=23)]
    text, _ = page(tmp_path, solve_events([*log, e.forecast([80, 40], from_period=23), e.request(from_period=23)]))
    assert "The same totals, at other hours: A." in text
    assert "Entities that changed" not in text


def test_a_change_of_gates_is_worded():
    gate = {"name": "G", "day_offset": 0, "at": "12:00", "from_time": "13:00"}
    before, after = (e.run_inputs([e.configure(gates=gates), e.request()])[0] for gates in ([], [gate]))
    assert input_changes(before, after) == ["Market setting gates: none → G."]
