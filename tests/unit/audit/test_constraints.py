"""Generic constraints, the price on surplus and extended offers: each rule is broken in a result that passes."""

import msgspec
import pytest

from isp_worker.audit import audit_result
from tests.support import events as ev
from tests.support.solved import REMOVED, edited
from tests.support.written import findings_after, schedule, written

MISSED = [{"code": "constraint_missed", "constraint": "voltage", "message": ""}]


def day(*declarations, **market):
    """C offers 50 to 200 MW at 120 EUR/MWh, and B any amount at 70, for a load of 250 MW."""
    return [
        ev.configure(gates=[], **market),
        ev.register("B", modes=[ev.mode(0, 1000)]),
        ev.energy_offer("B", [(1000, 70)]),
        ev.register("C", modes=[ev.mode(50, 200, capacity_max_mw={"fcr_up": 20})]),
        ev.energy_offer("C", [(200, 120)]),
        ev.capacity_offer("C", "fcr_up", [(20, 0)]),
        ev.forecast(250),
        *declarations,
        ev.request(from_period=47),
    ]


def constrained(mw, total, terms=({"entity": "C", "mw": 1},), warnings=(), fcr=0, **limits):
    """C runs in period 48, the only one in which the constraint holds."""
    events = day(ev.constraint(terms, first_period=48, **limits))
    entities = {"B": schedule([250, 250 - mw]), "C": schedule([0, mw], fcr_up=[0, fcr])}
    cost = {"energy": 17500 + 25 * mw}
    return written(events, [250, 250], cost, warnings, constraints={"voltage": [None, total]}, **entities)


def test_generic_constraint():
    run = constrained(80, 80, at_least=80, at_most=90)
    for mw, expected in ((79, 80), (91, 90)):
        changes = {"C.mw.1": mw, "constraints.voltage.1": mw}
        assert findings_after(run, "generic_constraint", changes) == [(None, 48, mw, expected)]
    assert findings_after(run, "generic_constraint", {"constraints.voltage.1": 85}) == [(None, 48, 85, 80)]


def test_a_term_counts_output_being_on_and_awards():
    terms = [{"entity": "C", "mode": "main", "mw": 0.5, "on": 100, "fcr_up": -2}, {"entity": "B", "mw": 1}]
    run = constrained(80, 40 + 100 - 20 + 170, terms, fcr=10, at_least=0)
    # A term that names a mode counts nothing during a start.
    assert findings_after(run, "generic_constraint", {"C.status.1": "soak"}) == [(None, 48, 290, 170)]


@pytest.mark.parametrize(
    "changes", [{"constraints": REMOVED}, {"constraints.voltage.0": 0}, {"constraints.voltage.1": None}]
)
def test_a_constraint_has_a_sum_in_its_periods_alone(changes):
    assert len(findings_after(constrained(80, 80, at_least=80), "result_shape", changes)) == 1


def test_a_miss_needs_its_warning_and_a_warning_its_miss():
    missed = constrained(200, 200, warnings=MISSED, at_least=300)
    assert findings_after(missed, "generic_constraint", {"warnings": []}) == [(None, 48, 200, 300)]
    kept = constrained(100, 100, at_least=80)
    assert findings_after(kept, "generic_constraint", {"warnings": MISSED}) == [(None, None, None, None)]


def test_a_warning_does_not_cover_a_miss_that_was_plainly_avoidable():
    [finding] = audit_result(*constrained(80, 80, warnings=MISSED, at_most=30))
    assert (finding.rule, finding.entity, finding.found, finding.expected) == ("generic_constraint", "C", 50, 0)


def priced(run, energy, constraints=None):
    prices = {"energy": {"GR": energy}, "capacity": {}, "constraints": constraints}
    return run[0], edited(run[1], {"prices": prices})


def test_price_of_constraint():
    binding = priced(constrained(80, 80, at_least=80), [70, 70], {"voltage": [None, 50]})
    assert findings_after(binding, "price_of_constraint", {"prices.constraints.voltage.1": -50}) == [(None, 48, -50, 0)]
    assert findings_after(binding, "price_of_constraint", {"prices.constraints.voltage.0": 0}) == [
        (None, 47, None, None)
    ]
    with_room = priced(constrained(50, 50, at_least=30), [70, 70], {"voltage": [None, 0]})
    assert findings_after(with_room, "price_of_constraint", {"prices.constraints.voltage.1": 50}) == [(None, 48, 50, 0)]


def with_surplus():
    events = day(ev.forecast([-40, 250], from_period=47), surplus_price=500)
    entities = {"B": schedule([0, 250]), "C": schedule([0, 0])}
    return written(events, [-40, 250], {"energy": 8750, "surplus": 10000}, surplus_mw={"GR": [40, 0]}, **entities)


def test_surplus_cost():
    assert findings_after(with_surplus(), "surplus_cost", {"cost_eur.surplus": 20000}) == [(None, None, 20000, 10000)]
    assert findings_after(with_surplus(), "surplus_cost", {"cost_eur.surplus": REMOVED}) == [(None, None, None, None)]
    assert findings_after(with_surplus(), "cost", {"cost_eur.total": 8750}) == [(None, None, 8750, 18750)]
    unpriced = constrained(80, 80, at_least=80)
    assert findings_after(unpriced, "surplus_cost", {"cost_eur.surplus": 0}) == [(None, None, None, None)]


def test_priced_surplus_sets_the_energy_price():
    run = priced(with_surplus(), [-500, 70])
    assert findings_after(run, "price_of_energy", {"prices.energy.GR": [-400, -501]}) == [
        (None, 47, -400, -500),
        (None, 48, -501, -500),
    ]


def test_an_entitys_own_cost():
    run_input, result = with_surplus()
    own = {"total": 8750, "energy": 8750, "capacity": 0, "activation": 0, "commitment": 0}
    run = run_input, edited(result, {"entities.B.cost_eur": own})
    assert findings_after(run, "cost", {"B.cost_eur": own | {"total": 1, "energy": 1}}) == [(None, None, 1, 8750)]


def after_a_trip(mw, warning="offer_extended"):
    """G trips in period 46 and must stay off in period 47, although it offered down to 150 MW only."""
    events = [
        ev.configure(gates=[]),
        ev.register("B", modes=[ev.mode(0, 1000)]),
        ev.energy_offer("B", [(1000, 200)]),
        ev.register("G", modes=[ev.mode(100, 400)], min_down_minutes=60),
        ev.schedule("G", 340),
        ev.energy_offer("G", [], [(150, 60)]),
        ev.availability("G", [0, 400, 400], from_period=46),
        ev.forecast(0),
        ev.request(from_period=46),
    ]
    entities = {"B": schedule([340 - each for each in mw]), "G": schedule(mw, [0, 340, 340])}
    cost = {"energy": 34000 + 70 * (680 - sum(mw))}
    return written(events, [340, 0, 0], cost, [{"code": warning, "entity": "G"}], **entities)


def test_extended_offer():
    run = after_a_trip([0, 0, 340])
    assert findings_after(run, "energy_offer", {"warnings": []}) == [("G", 47, 0, 150)]
    assert findings_after(run, "extended_offer", {"G.mw.2": 120}) == [("G", 48, 90, 89.5)]
    # A list without steps is not extended.
    assert findings_after(run, "energy_offer", {"G.mw.2": 350}) == [("G", 48, 350, 340)]
    needless = [{"code": "offer_extended", "entity": name, "message": ""} for name in "BG"]
    assert findings_after(run, "extended_offer", {"warnings": needless}) == [("B", None, None, None)]


def test_holding_instead_of_extending_passes_only_in_a_result_from_before_extension():
    run_input, held = after_a_trip([0, 340, 340], "entity_held")
    assert [(finding.rule, finding.entity) for finding in audit_result(run_input, held)] == [("held", "G")]
    older = {name: msgspec.structs.replace(each, baseline_mw=None) for name, each in held.entities.items()}
    assert audit_result(run_input, msgspec.structs.replace(held, entities=older)) == []
