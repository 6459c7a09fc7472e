"""A primary, two replicas and three sentinels, with `ISP_REPLICAS=1`. CHAOS_SEED fixes the order of the failovers."""

import itertools
import os

import pytest

from isp_contracts.client import Client
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import EventAccepted
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.health import health_problems
from tests.service.chaos import failovers
from tests.service.chaos.cluster import PROVIDERS
from tests.service.chaos.promise import check_promise, settle
from tests.service.chaos.replicated_cluster import ReplicatedCluster
from tests.support import events as e
from tests.support.replicated import ReplicatedServers
from tests.support.service import eventually, outputs, result_ids, with_faults

SEED = int(os.environ.get("CHAOS_SEED", 1))
RESUMES_WITHIN_S = 15

pytestmark = pytest.mark.chaos


def endure(directory, plan, **variables):
    settings = {"ISP_REPLICAS": 1, "ISP_CONCURRENCY": 1, "FAULTS_DELAY_S": 1.5}
    with ReplicatedCluster(directory, SEED, with_faults(**settings, **variables), 2) as cluster:
        for failure, moment in cluster.random.sample(plan, len(plan)):
            runs = failovers.fail_over(cluster, failure, moment)
            print(f"{failure.__name__} {moment.__name__}: resumed after {cluster.resume_seconds[-1]:.1f} s", flush=True)
            for run_id in runs:
                eventually(lambda run_id=run_id: cluster.view.result_event(run_id), timeout=120)
        settle(cluster)
        check_nothing_read_is_taken_back(cluster)
        events, runs, plans = check_promise(cluster)
        assert health_problems(cluster.view, 10) == []
    slowest = max(cluster.resume_seconds)
    print(f"\nSeed {SEED}: {len(plan)} failovers; {events} events, {runs} runs, {plans} plans, none lost or doubled.")
    print(f"{cluster.times_sent_again} batches were sent again. Work resumed within {slowest:.1f} s of each promotion.")
    assert slowest <= RESUMES_WITHIN_S


def check_nothing_read_is_taken_back(cluster):
    streams = (keys.RECEIPTS, *(ProviderStreams.of(provider).receipts for provider in PROVIDERS.values()))
    receipts = (receipt for stream in streams for receipt in outputs(cluster.client, stream))
    accepted = [receipt for receipt in receipts if isinstance(receipt, EventAccepted)]
    assert set(cluster.acceptances_read) <= set(accepted), "an accepted event is lost"
    assert len({receipt.event_id for receipt in accepted}) == len(accepted), "an event is applied twice"
    published = list(Client(cluster.client).results(timeout=0))
    eventually(lambda: len(cluster.results_read) >= len(published))
    assert cluster.results_read == published, "a result that was read is replaced"
    assert result_ids(cluster.client) == [end.run_id for _, end in Client(cluster.client).run_ends(timeout=0)]
    plans = list(Client(cluster.client).plans(timeout=0))
    eventually(lambda: len(cluster.plans_read) >= len(plans))
    assert cluster.plans_read == plans, "a plan that was read is replaced"


def test_the_promise_holds_through_every_failover(tmp_path):
    plan = list(itertools.product(failovers.FAILURES, failovers.MOMENTS)) * 2
    assert len(plan) >= 30
    endure(tmp_path, plan)


def test_the_suite_fails_without_the_wait_for_replicas(tmp_path):
    plan = [(failovers.cut_off_from_replicas_then_killed, failovers.during_ingest)] * 2
    with pytest.raises(AssertionError, match="an accepted event is lost"):
        endure(tmp_path, plan, FAULTS_WAITING="off")


def test_with_no_wait_a_lost_result_is_noticed_and_its_id_is_not_used_again(tmp_path):
    *data, request = e.small_day()
    with (
        ReplicatedServers(tmp_path) as servers,
        running_worker(servers.url("worker"), tmp_path / "log", with_faults()),
        connect(servers.url("tester")) as client,
    ):
        old = servers.await_whole()
        Client(client).publish(data)
        old.shut_out("replica")
        Client(client).publish([request])
        [lost_id] = eventually(lambda: result_ids(client))
        old.kill()
        servers.await_promotion(old)
        eventually(lambda: "events lost" in (tmp_path / "log").read_text(), timeout=60)
        with Client(servers.url("operator")) as operator:
            operator.publish([e.forecast(70), request])
            again = operator.await_result(source="test", id=request["id"], timeout=60)
        assert again.run_id == lost_id
        with connect(servers.url("operator")) as operator:
            assert [each.startswith(f"{lost_id}#") for each in result_ids(operator)] == [True]
    assert "ISP_REPLICAS is 0" in (tmp_path / "log").read_text()
