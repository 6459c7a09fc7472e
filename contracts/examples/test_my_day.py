from pathlib import Path

from pytest import approx

from isp_worker import read_events, replay_events

LOG = Path(__file__).with_name("events.jsonl")


def test_the_day_needs_no_relaxation():
    replay = replay_events(LOG)

    assert replay.rejections == []
    assert replay.run().relaxation_stage == "none"
    assert replay.run().entities["LAKE"].mw == approx([100, 100])


def test_dearer_water_gives_way_to_gas():
    events = read_events(LOG)
    offer = next(event for event in events if event["id"] == "energy-lake")
    offer["data"]["blocks"][0]["up"][0]["price"] = 100

    assert replay_events(events).run().entities["GAS"].mw == approx([300, 300])
