"""What a provider learns of a run."""

import datetime as dt
import json
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from jsonschema import Draft202012Validator
from structlog.testing import capture_logs

from isp_contracts.client import Client
from isp_contracts.providers import ProviderStreams
from isp_contracts.results import RunCancelled, RunCompleted, RunFailed
from isp_worker.execution.execute import execute_run
from isp_worker.run_control import RunControl
from isp_worker.store import keys
from isp_worker.store.leases import Leases
from tests.support import events as e
from tests.support.providers import Market
from tests.support.service import outputs

ROOT = Path(__file__).parents[3]
# Each is the rival's alone, and none sets a marginal price.
RIVALS_FIGURES = {"price": 17.171, "capacity_price": 3.3131, "mw": 41.414, "mwh": 5.1515, "floor": 8.8181}


def solve(market):
    leases = Leases(market.worker, "test", 600)
    for run in market.view.open_runs():
        result = execute_run(market.view.run_input(run), RunControl(cores=1), lambda _: None)
        assert leases.finish(leases.claim(run.run_id), result)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A failed, a cancelled and a completed run, in which all that the operator writes names the rival."""
    price, capacity_price, mw, mwh, floor = RIVALS_FIGURES.values()
    reserve = [e.mode(capacity_max_mw={"mfrr_up": 30})]
    with capture_logs(), Market(tmp_path_factory.mktemp("market")) as market:
        market.isp("admin", "provider", "add", "newcomer")
        market.publish(
            "producer",
            e.register("A", provider="acme", modes=[e.mode(10, 100, capacity_max_mw={"mfrr_up": 30})]),
            e.register("RIVAL_UNIT", provider="rival", modes=reserve),
            *(e.register(f"RIVAL_{name}", "hydro", provider="rival") for name in ("HYDRO", "GONE")),
            e.request(id="before RIVAL_UNIT", reason="RIVAL_UNIT"),
        )
        solve(market)
        rivals = [
            *(e.energy_offer("RIVAL_UNIT", [(100, price)]), e.availability("RIVAL_UNIT", mw)),
            *(e.capacity_offer("RIVAL_UNIT", offered=[(20, capacity_price)]), e.energy_offer("RIVAL_UNIX")),
            *(e.energy_offer("RIVAL_HYDRO", [(100, 900)]), e.energy_limit(["RIVAL_HYDRO"], mwh, "RIVAL_WATER")),
            e.status("RIVAL_STORE", mw=0, stored_mwh=floor),
        ]
        assert market.codes("rival", *rivals).count("accepted") == len(rivals) - 1
        guesses = e.energy_offer("RIVEL_UNIT"), e.energy_offer("RIVAL_UNIT"), e.energy_limit([], None, "WATER")
        market.publish("acme", e.energy_offer(), e.capacity_offer(), e.energy_limit(["A"], 1, "gas"), *guesses)
        terms = [{"entity": "A", "mw": 1, "fcr_up": 1}, {"entity": "RIVAL_UNIT", "mw": 1}]
        operators = [
            *(e.forecast(100), e.requirements(required={"mfrr_up": 10}), e.mandatory("A", 20)),
            *(e.mandatory("RIVAL_HYDRO", floor), e.energy_limit(["A", "RIVAL_HYDRO"], 2, "A with RIVAL_HYDRO")),
            *(e.constraint(terms, "A near RIVAL_UNIT", at_least=30, reason="RIVAL_UNIT"), e.schedule("RIVAL_GONE")),
            e.event("isp.entity.deregistered", entity="RIVAL_GONE", effective_from=e.DAY),
            *(e.request(id=f"RIVAL_UNIT {number}", from_period=47, reason="RIVAL_UNIT tripped") for number in (1, 2)),
        ]
        assert set(market.codes("operator", *operators)) == {"accepted"}
        discard = e.day_event("isp.run.discarded", run_id=market.view.open_run_ids()[0], reason="RIVAL_UNIT is back")
        market.publish("operator", discard | {"id": "RIVAL_UNIT"})
        solve(market)
        yield market


def readable_by(market, provider):
    client, streams = market.connect(provider), ProviderStreams.of(provider)
    return repr([client.xrange(stream) for stream in (streams.receipts, streams.results)])


def test_no_byte_that_a_provider_can_read_holds_anothers_name_or_figure(day):
    full = outputs(day.worker, keys.RESULTS)[-1]
    costs = [full.cost_eur.total, full.solver.bound_eur, full.entities["RIVAL_UNIT"].cost_eur.total]
    secrets = ["rival", full.input_digest, *(str(figure)[:5] for figure in (*RIVALS_FIGURES.values(), *costs))]
    # Entry ids and times are digits too.
    seen = re.sub(r"\d{13}-\d+|T[\d:.]+Z|\"seconds\":[\d.e-]+", "", readable_by(day, "acme").lower())
    assert [secret for secret in secrets if secret in seen] == []
    known_to_the_operator = repr([day.worker.xrange(stream) for stream in (keys.EVENTS, keys.RESULTS)]).lower()
    assert [secret for secret in secrets if secret not in known_to_the_operator] == []
    assert not re.search(r"acme|\bA\b|\bS\b", readable_by(day, "rival"))


def test_each_run_gives_each_provider_one_entry_that_fits_the_schema(day):
    run_ids = [result.run_id for result in outputs(day.worker, keys.RESULTS)]
    for provider in ("acme", "rival", "newcomer"):
        parts = outputs(day.worker, stream := ProviderStreams.of(provider).results)
        assert [part.run_id for part in parts] == run_ids
        assert list(map(type, parts)) == [RunFailed, RunCancelled, RunCompleted]
        for _, fields in day.worker.xrange(stream) + day.worker.xrange(ProviderStreams.of(provider).receipts):
            event = json.loads(fields[b"event"])
            schema = json.loads((ROOT / f"contracts/schemas/{event['type']}.json").read_text())
            Draft202012Validator(schema).validate(event)


def test_a_part_has_its_own_entities_and_warnings_and_the_published_figures(day):
    full = outputs(day.worker, keys.RESULTS)[-1]
    *_, (_, part) = Client(day.connect("acme")).results(timeout=0)
    assert part.entities == {name: full.entities[name] for name in ("A", "S")}
    assert part.entities["A"].baseline_mw == [20, 20]
    assert part.cost_eur.total == pytest.approx(sum(full.entities[name].cost_eur.total for name in "AS"))
    assert part.cost_eur.capacity == pytest.approx(10 * 5)
    for field in ("relaxation_stage", "imbalance_mw", "surplus_mw", "deficit_mw", "limitation"):
        assert getattr(part, field) == getattr(full, field)
    assert part.prices == msgspec.structs.replace(full.prices, constraints=None)
    exceeded = {
        result.provider: {each.declaration for each in result.warnings if each.code == "energy_limit_exceeded"}
        for result in (full, part)
    }
    assert exceeded == {None: {"acme/gas", "rival/RIVAL_WATER", "A with RIVAL_HYDRO"}, "acme": {"gas"}}
    rivals = outputs(day.worker, ProviderStreams.of("rival").results)[-1]
    assert ("data_left_out", "RIVAL_GONE") in [(each.code, each.entity) for each in rivals.warnings]


def test_isp_results_shows_a_provider_its_part(day):
    listed = day.isp("acme", "results", e.DAY).stdout.splitlines()
    assert [word in line for word, line in zip(("failed", "cancelled", "47 (00:00)"), listed, strict=True)] == [
        True
    ] * 3
    shown = day.isp("acme", "results", e.DAY, "last")
    assert (shown.exit_code, "47–48 (00:00–01:00) on 20 MW, mFRR up 10" in " ".join(shown.stdout.split())) == (0, True)
    assert json.loads(day.isp("acme", "results", e.DAY, "last", "--json").stdout)["data"]["provider"] == "acme"
    assert day.isp("acme", "results", e.DAY, listed[0].split()[0]).exit_code == 1
    assert day.isp("acme", "results", e.DAY, "ISP2").exit_code == 1
    today = day.isp("acme", "results", "today").stderr
    assert abs(dt.date.fromisoformat(re.search(r"for (\S+) yet", today)[1]) - dt.date.today()).days <= 1
    assert f"nearest day with one is {e.DAY}" in today


def test_the_released_client_meets_nothing_that_it_cannot_read(day):
    script = """if True:
        import sys
        from isp_contracts import client, encoding
        assert "released" in client.__file__
        with client.Client(sys.argv[1]) as released:
            print(len(released._read(client.RECEIPTS, "0-0", 1000, None)), len(list(released.results(timeout=0))))
        print(type(encoding.decode_output(sys.argv[2])).__name__)
    """
    part = day.worker.xrevrange(ProviderStreams.of("acme").results, count=1)[0][1][b"event"]
    released = ROOT / "tests/service/released"
    ran = subprocess.run([sys.executable, "-c", script, day.url("operator"), part], cwd=released, capture_output=True)
    assert ran.stdout.decode().split() == [str(day.worker.xlen(keys.RECEIPTS)), "2", "RunCompleted"], ran.stderr
