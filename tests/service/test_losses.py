"""What the server loses is noticed and said, and never passed off as accepted."""

import datetime as dt
import json
import shutil

import pytest

from isp_contracts.client import Client, EventsLost
from isp_worker.service.export import export_day
from isp_worker.service.ingest import Ingester
from isp_worker.store import keys
from isp_worker.store.health import health_problems
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import (
    append,
    ingest,
    isp_here,
    metric,
    outputs,
    replayed,
    result_ids,
    solve_open_runs,
)

DAY = dt.date.fromisoformat(e.DAY)


def lose_two_events(client):
    """A producer with MAXLEN pushes them out of the stream."""
    append(client, [e.forecast(1), e.forecast(2)])
    client.xadd(keys.EVENTS, {"event": e.encoded(e.forecast(3))}, maxlen=1, approximate=False)
    ingest(client)


def warnings_of_a_new_run(client):
    append(client, [e.request()])
    ingest(client)
    view = ServerView(client)
    return [warning.code for warning in view.run_input(view.runs(DAY)[-1]).left_out]


def loss_alarms(client):
    return [problem for problem in health_problems(ServerView(client), 600) if "lost" in problem]


def test_a_gap_in_the_stream_is_shown_everywhere_until_it_is_acknowledged(server, client):
    append(client, e.small_day())
    ingest(client)
    assert isp_here(server.url, "acknowledge").exit_code == 1
    lose_two_events(client)
    health = isp_here(server.url, "health")
    assert (health.exit_code, "at least 2 events were lost" in health.stdout) == (1, True)
    assert "events_lost: at least 2 events were lost" in isp_here(server.url, "status", e.DAY).stdout
    assert (metric(client, "isp_events_lost"), warnings_of_a_new_run(client)) == (2, ["events_lost"])

    assert isp_here(server.url, "acknowledge", "--reason", "sent again").exit_code == 0
    ingest(client)
    assert (loss_alarms(client), metric(client, "isp_events_lost"), warnings_of_a_new_run(client)) == ([], 0, [])
    solve_open_runs(client)
    assert replayed(export_day(ServerView(client), DAY)) == outputs(client, keys.RESULTS)


def test_an_acknowledgement_does_not_cover_a_later_loss(client):
    lose_two_events(client)
    lose_two_events(client)
    append(client, [e.event("isp.loss.acknowledged", number=1)])
    ingest(client)
    assert (outputs(client, keys.RECEIPTS)[-1].code, metric(client, "isp_events_lost")) == ("stale", 4)


def test_trimming_what_was_handled_is_no_loss(client):
    append(client, e.small_day())
    ingest(client)
    client.xtrim(keys.EVENTS, maxlen=0)
    assert warnings_of_a_new_run(client) == []


def test_a_lost_event_is_told_from_a_repeat(client):
    repeated, producer = e.forecast(), Client(client)
    append(client, [repeated])
    ingest(client)
    sent = producer.send([e.forecast(1), repeated, e.forecast(2)])
    client.xtrim(keys.EVENTS, maxlen=2, approximate=False)
    ingest(client)
    with pytest.raises(EventsLost) as raised:
        producer.await_receipts(sent)
    assert (raised.value.lost, [bool(receipt) for receipt in raised.value.receipts]) == ([0], [False, False, True])


def test_publish_names_the_line_that_was_lost(server, client, tmp_path, monkeypatch):
    send = Client.send

    def send_and_lose_the_first(producer, events):
        sent = send(producer, events)
        client.xtrim(keys.EVENTS, maxlen=1, approximate=False)
        ingest(client)
        return sent

    monkeypatch.setattr(Client, "send", send_and_lose_the_first)
    published = isp_here(server.url, "publish", e.write_log(tmp_path / "day.jsonl", [e.forecast(1), e.forecast(2)]))
    assert (published.exit_code, "accepted before" in published.stderr) == (1, False)
    assert "day.jsonl:1: lost" in published.stderr and "1 lost. Send them again." in published.stderr


@pytest.mark.parametrize(("comes_back", "said"), [("empty", "was gone"), ("older", "is older"), ("whole", None)])
def test_a_running_worker_notices_a_server_that_comes_back_with_less(server, client, tmp_path, comes_back, said):
    ingester, files = Ingester(client, "worker"), server.directory / "appendonlydir"
    *data, request = e.small_day()
    append(client, data)
    ingest(client, ingester)
    shutil.copytree(files, tmp_path / "older")
    append(client, [request])
    ingest(client, ingester)
    solve_open_runs(client)
    ingest(client, ingester)
    [first_id] = result_ids(client)
    server.stop()
    shutil.move(files, tmp_path / "whole")
    if comes_back != "empty":
        shutil.move(tmp_path / comes_back, files)
    server.start()
    client.connection_pool.disconnect()
    ingest(client, ingester)
    assert [said in alarm for alarm in loss_alarms(client)] == ([True] if said else [])

    # The same request now meets other data, and its result must not pass for a repeat of the first.
    append(client, [*data, e.forecast(70), request, e.request()])
    ingest(client, ingester)
    solve_open_runs(client)
    run_ids = [result.run_id for result in outputs(client, keys.RESULTS)]
    assert run_ids[0] == first_id
    assert result_ids(client)[0].startswith(f"{first_id}#") if said else result_ids(client) == run_ids


def test_the_status_as_json_lists_the_alarm(server, client):
    lose_two_events(client)
    status = json.loads(isp_here(server.url, "status", e.DAY, "--json").stdout)
    assert [alarm["code"] for alarm in status["alarms"]] == ["events_lost"]
