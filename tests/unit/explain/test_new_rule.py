"""A rule that is one function under a decorator reaches the audit, the explanations, the report and the status screen.

The model knows none of these rules. A generic constraint makes it find the schedule and prices that it would, and is
then taken out of the input and the result.
"""

import functools

import pytest
from msgspec.structs import replace

from isp_contracts.results import RunWarning
from isp_worker.audit import audit_result
from isp_worker.audit.checks import INJECTION, OUTPUT, Breach, Check, Quantity, award_of
from isp_worker.audit.registry import schedule_rule
from isp_worker.explain.answer import answer
from isp_worker.operations import inputs
from isp_worker.solve import participants
from tests.support import events as ev
from tests.support.report_formats import entity_views, page
from tests.support.solved import solve_events


@pytest.fixture
def rule_of_a(monkeypatch):
    """Registers, for one test, a rule that applies to the entity A."""
    monkeypatch.setattr(schedule_rule, "clauses", dict(schedule_rule.clauses))

    def register(outcomes):
        @schedule_rule("13.2 c.x")
        def new_rule(timeline):
            if timeline.name == "A":
                yield from outcomes(timeline)

    return register


def daily_energy(sense, bound, mwh):
    return lambda timeline: [Check(None, INJECTION, timeline.injected_mwh, sense, bound, mwh)]


def solved_with(constraint, *, a_price=90, a_min_mw=0, load_mw=100, more=()):
    """A and B, which asks 50 EUR/MWh, cover the load of the last two half-hours."""
    events = [
        ev.configure(gates=[], mip_gap=0, minimum_award=False),
        ev.register(modes=[ev.mode(a_min_mw, 100, capacity_max_mw={"fcr_up": 50})]),
        ev.energy_offer(up=[(100, a_price)]),
        ev.register("B", modes=[ev.mode(0, 200, capacity_max_mw={"fcr_up": 50})]),
        ev.energy_offer("B", up=[(200, 50)]),
        ev.forecast(load_mw),
    ]
    [(run_input, result)] = solve_events([*events, *more, constraint, ev.request(from_period=47)])
    result = replace(result, constraints=None, prices=replace(result.prices, constraints=None))
    return replace(run_input, constraints={}), result


def said(run, entity=None, period=None):
    return "\n".join(answer(run, [run], entity, period and str(period)))


@pytest.mark.parametrize("a_min_mw", [0, 20])
def test_a_minimum_daily_energy_explains_why_a_dear_unit_runs(rule_of_a, a_min_mw):
    run = solved_with(ev.constraint(at_least=40), a_min_mw=a_min_mw)
    assert {finding.rule for finding in audit_result(*run)} == {"price_against_offers"}
    rule_of_a(daily_energy(">=", "its daily minimum", 40))
    assert audit_result(*run) == []
    limit, text = "the day's injection is at its daily minimum, 40 MWh", said(run, "A", 47)
    assert f"It runs to keep a limit on the whole run: {limit}." in text
    assert f"Its last MW is dearer than the price, but {limit}." in text
    assert "no commitment rules" not in text
    assert f"Limit: {limit}." in said(run, "A")


@pytest.mark.parametrize("a_min_mw", [0, 40])
def test_it_is_named_as_the_cause_of_surplus(rule_of_a, a_min_mw):
    offer = ev.energy_offer(up=[(100, 90)], down=[(0, 10)])
    run = solved_with(ev.constraint(at_least=40), a_min_mw=a_min_mw, load_mw=10, more=[offer])
    rule_of_a(daily_energy(">=", "its daily minimum", 40))
    assert "Held back: 40 MW where the day's injection is at its daily minimum: A 40." in said(run)


@pytest.mark.parametrize(
    ("least_mwh", "reason"),
    [
        (45, "Its own rules also allow it to be off"),
        (55, "No schedule was found that has it off here and keeps its own rules. In the nearest, the day's injection"),
    ],
)
def test_a_minimum_with_room_fixes_the_status_only_if_other_periods_cannot_make_it_up(rule_of_a, least_mwh, reason):
    # A gives 30 MWh in each period, and could give 50 in one.
    run = solved_with(ev.constraint(at_most=1000), a_price=10, load_mw=60)
    rule_of_a(daily_energy(">=", "its daily minimum", least_mwh))
    assert reason in said(run, "A", 47)
    assert f"the day's injection is 60 MWh, against its daily minimum, {least_mwh} MWh." in said(run, "A")


def test_a_maximum_daily_energy_explains_why_a_cheap_unit_gives_no_more(rule_of_a):
    run = solved_with(ev.constraint(at_most=40), a_price=10)
    rule_of_a(daily_energy("<=", "its daily maximum", 40))
    assert audit_result(*run) == []
    assert "cheaper than the price, but the day's injection is at its daily maximum, 40 MWh." in said(run, "A", 48)


@pytest.mark.parametrize(
    ("subject", "sentence"),
    [
        (OUTPUT, "Its last MW is dearer than the price, but output is at its evening floor, 40 MW."),
        (Quantity("its steam", "t/h"), "Limit: its steam is at its evening floor, 40 t/h."),
    ],
)
def test_a_limit_in_one_period_is_named_even_if_it_does_not_say_what_it_limits(rule_of_a, subject, sentence):
    run = solved_with(ev.constraint(at_least=40, first_period=48))
    rule_of_a(lambda timeline: [Check(48, subject, timeline.period(48).mw, ">=", "its evening floor", 40)])
    assert audit_result(*run) == []
    assert sentence in said(run, "A", 48)
    assert "In the nearest, in period 48 (00:30)" in said(run, "A", 48)
    assert "evening floor" not in said(run, "A", 47)


@pytest.mark.parametrize(("sense", "limit", "price"), [("<=", "at_most", 1), (">=", "at_least", 9)])
def test_a_limit_on_an_award_is_named(rule_of_a, sense, limit, price):
    offers = ev.capacity_offer("A", "fcr_up", [(50, price)]), ev.capacity_offer("B", "fcr_up", [(50, 5)])
    constraint = ev.constraint([{"entity": "A", "fcr_up": 1}], **{limit: 10})
    run = solved_with(constraint, more=[*offers, ev.requirements(required={"fcr_up": 30})])
    held = award_of("fcr_up")
    rule_of_a(lambda a: [Check(p.number, held, p.awards["fcr_up"], sense, "its quota", 10) for p in a.periods])
    assert audit_result(*run) == []
    assert "against a price of 5; FCR up is at its quota, 10 MW." in said(run, "A", 47)


def test_a_rule_that_keeps_an_entity_off_is_named(rule_of_a):
    run = solved_with(ev.constraint(at_most=0))
    assert "no commitment rules" in said(run, "A", 47)
    rule_of_a(lambda a: [Breach(p.number, "it is on during its curfew") for p in a.periods if p.on_in])
    assert "has it on here and keeps its own rules. In the nearest, in period 47" in said(run, "A", 47)
    assert "no commitment rules" not in said(run, "A", 47)


def test_the_report_shows_the_limit_and_a_finding_where_it_is_broken(rule_of_a, tmp_path):
    kept, broken = (solved_with(ev.constraint(at_least=mw)) for mw in (40, 30))
    rule_of_a(daily_energy(">=", "its daily minimum", 40))
    assert "Limit: the day's injection is at its daily minimum, 40 MWh." in entity_views(tmp_path, [kept])["A"]["facts"]
    text, _ = page(tmp_path, [broken])
    assert "new_rule (13.2 c.x) A, the day's injection is 30 MWh, below its daily minimum, 40 MWh" in text


def test_the_status_screen_asks_the_solver_about_an_entity_that_may_not_stay_off(rule_of_a, monkeypatch):
    run_input, _ = solved_with(ev.constraint(at_least=0))
    warning = functools.partial(RunWarning, code="entity_held", message="in conflict")
    monkeypatch.setattr(
        participants, "entity_warnings", lambda asked: [warning(entity=name) for name in asked.entities]
    )

    def held():
        inputs._coming_conflicts.cache_clear()
        found = [each.entity for each in inputs._missing(run_input, None) if each.code == "entity_held"]
        inputs._coming_conflicts.cache_clear()
        return found

    assert held() == []
    rule_of_a(daily_energy(">=", "its daily minimum", 40))
    assert held() == ["A"]
