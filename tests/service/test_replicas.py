"""With `ISP_REPLICAS`, nothing is readable before the replicas have it. tests/service/chaos has real failovers."""

import socket

import pytest
import redis

from isp_contracts.client import Client
from isp_worker.service.ingest import Ingester
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import address, connect, secrets
from isp_worker.store.errors import ServiceError
from isp_worker.store.leases import Leases
from isp_worker.store.outbox import AwaitingReplicas
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, eventually, ingest, isp_here, metric, outputs, stand_in, with_faults


@pytest.fixture
def confirming(monkeypatch):
    """The replicas that answer WAIT."""
    replicas = []
    monkeypatch.setattr(redis.Redis, "wait", lambda *_: len(replicas))
    return replicas


def test_receipts_and_results_wait_for_the_replicas(client, confirming):
    view, ingester = ServerView(client), Ingester(client, "worker", replicas=1)
    sent = Client(client).send(e.small_day())
    ingest(client, ingester)
    assert not client.exists(keys.RECEIPTS, keys.CURSOR)
    confirming.append("replica")
    ingest(client, ingester)
    assert all(Client(client).await_receipts(sent))

    confirming.clear()
    [run], leases = view.open_runs(), Leases(client, "worker", 60, replicas=1)
    lease, result = leases.claim(run.run_id), stand_in(view.run_input(run), None, None)
    with pytest.raises(AwaitingReplicas):
        leases.finish(lease, result)
    assert (outputs(client, keys.RESULTS), view.result(run.run_id), view.run(run.run_id).summary) == ([], None, None)
    # Any worker publishes it, and only once.
    confirming.append("replica")
    ingest(client, Ingester(client, "another", patience_s=0, replicas=1))
    assert leases.finish(lease, result)
    assert outputs(client, keys.RESULTS) == [result]


def test_with_too_few_replicas_health_fails_and_says_why(server, client, tmp_path):
    with running_worker(server.url, tmp_path / "log", with_faults(ISP_REPLICAS=1)):
        append(client, [e.register()])
        eventually(lambda: client.exists(keys.OUTBOX))
        health = isp_here(server.url, "health")
        assert (health.exit_code, "too few replicas, 0 of the 1" in health.stdout) == (1, True)
        assert (metric(client, "isp_replicas_lacking"), client.xlen(keys.RECEIPTS)) == (1, 0)


def test_a_sentinel_url_is_shown_without_its_passwords():
    url = "redis+sentinel://worker:first@127.0.0.1,[::1]:26380/isp/2?sentinel_password=second"
    assert (address(url), set(secrets(url))) == ("127.0.0.1:26379,::1:26380/isp", {"first", "second"})


@pytest.mark.parametrize("rest", ["127.0.0.1", "127.0.0.1,/isp", "127.0.0.1:port/isp", "127.0.0.1/isp/one"])
def test_a_sentinel_url_that_is_not_understood_is_refused_with_its_form(rest):
    with pytest.raises(ServiceError, match="HOST:PORT,HOST:PORT/MASTER") as raised:
        connect(f"redis+sentinel://worker:s3cr3t@{rest}")
    assert "s3cr3t" not in str(raised.value)


def test_a_server_that_has_become_a_replica_is_neither_up_nor_healthy(server, client):
    with socket.create_server(("127.0.0.1", 0)) as silent_primary:
        client.replicaof(*silent_primary.getsockname())
        health = isp_here(server.url, "health")
        assert (health.exit_code, "the server is a replica" in health.stdout) == (1, True)
        assert metric(client, "isp_server_up") == 0
