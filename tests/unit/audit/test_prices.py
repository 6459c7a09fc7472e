"""Each check of the prices is broken in a solved result."""

import pytest

from tests.support import events as ev
from tests.support.solved import REMOVED, solve_events, worked
from tests.support.written import findings_after


@pytest.fixture(scope="module")
def two_zones():
    """In N, A is marginal for energy at 50 EUR/MWh and for FCR at 7. The corridor has room, and mFRR falls short."""
    return solve_events(
        [
            ev.configure(gates=[], zones=["N", "S"], mip_gap=0),
            ev.register("A", zone="N", modes=[ev.mode(0, 300, capacity_max_mw={"fcr_up": 50})]),
            ev.energy_offer("A", [(50, 30), (300, 50)]),
            ev.capacity_offer("A", "fcr_up", [(50, 7)]),
            ev.corridor(),
            *(ev.forecast(60, zone=zone) for zone in "NS"),
            ev.requirements(required={"fcr_up": 20, "mfrr_up": 5}),
            ev.request(from_period=48),
        ]
    )[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"prices.energy.S": REMOVED},
        {"prices.energy.S": []},
        {"prices.capacity.system.fcr_up": REMOVED},
        {"warnings": [{"code": "prices_withheld", "message": ""}]},
    ],
)
def test_price_shape(two_zones, changes):
    assert findings_after(two_zones, "price_shape", changes) == [(None, None, None, None)]


def test_price_of_energy():
    run = worked("surplus-is-a-last-resort")[-1]
    assert findings_after(run, "price_of_energy", {"prices.energy.GR.0": 0}) == [(None, 48, None, None)]


def test_price_across_corridor(two_zones):
    assert findings_after(two_zones, "price_across_corridor", {"prices.energy.S.0": 51}) == [(None, 48, 50, 51)]


def test_price_of_capacity(two_zones):
    changes = {"prices.capacity.system.fcr_up.0": -1, "prices.capacity.system.mfrr_up.0": 3}
    assert findings_after(two_zones, "price_of_capacity", changes) == [(None, 48, -1, 0), (None, 48, None, None)]


@pytest.mark.parametrize(
    ("path", "wrong", "right"),
    [("energy.N", 30, 50), ("energy.N", 51, 50), ("capacity.system.fcr_up", 6, 7), ("capacity.system.fcr_up", 8, 7)],
)
def test_price_against_offers(two_zones, path, wrong, right):
    assert findings_after(two_zones, "price_against_offers", {f"prices.{path}.0": wrong}) == [(None, 48, wrong, right)]
