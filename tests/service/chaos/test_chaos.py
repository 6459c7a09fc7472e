"""CHAOS_SEED fixes the order of the faults, their pauses and the events; the processes' timing is the machine's."""

import os
import time
from collections import Counter

import pytest

from tests.service.chaos import faults
from tests.service.chaos.cluster import Cluster
from tests.service.chaos.promise import check_promise
from tests.support.service import with_faults

SEED = int(os.environ.get("CHAOS_SEED", 1))


def endure(directory, plan, *, workers=2, **variables):
    # With one slot each, a worker's older child is the solver of the run that it holds.
    settings = {"ISP_CONCURRENCY": 1, "ISP_LEASE_S": 1, "ISP_MAX_TAKEOVERS": 100, "ISP_SOLVER_MEMORY_MB": 2048}
    environment = with_faults(**(settings | {"FAULTS_DELAY_S": 0.5} | variables))
    with Cluster(directory, SEED, environment, workers) as cluster:
        for fault in cluster.random.sample(plan, len(plan)):
            time.sleep(cluster.random.uniform(0, 0.3))
            fault(cluster)
        events, runs, plans = check_promise(cluster)
    counts = ", ".join(f"{count} {fault.__name__}" for fault, count in Counter(plan).items())
    print(f"\nSeed {SEED}: {len(plan)} faults ({counts}).")
    print(f"{events} events, {runs} runs and {plans} versions of plans, none lost and none doubled.")
    print(f"On {cluster.reordered_days} days a decision overtook a run.")
    print(f"Slowest takeover: {max(cluster.takeover_seconds):.1f} s.")


def test_a_short_slice(tmp_path):
    plan = [faults.worker_killed, faults.worker_frozen, faults.server_killed_three_times, faults.commit_reply_lost]
    plan.append(faults.decisions_race_with_a_result)
    endure(tmp_path, [*plan, faults.result_reply_lost, faults.scripts_flushed, faults.solver_crashes])


@pytest.mark.chaos
def test_the_promise_holds_through_every_fault(tmp_path):
    plan = list(Counter(faults.FULL_SUITE).elements())
    assert len(plan) >= 200
    endure(tmp_path, plan, workers=3, solver="real", ISP_LEASE_S=2)


@pytest.mark.chaos
def test_a_run_is_taken_over_in_time_with_the_default_lease(tmp_path):
    endure(tmp_path, [faults.worker_killed, faults.worker_frozen], ISP_LEASE_S="", FAULTS_DELAY_S=2)


@pytest.mark.chaos
def test_the_suite_fails_without_fencing(tmp_path):
    with pytest.raises(AssertionError, match="not exactly one result for each run"):
        endure(tmp_path, [faults.worker_frozen] * 2, FAULTS_FENCING="off", FAULTS_DELAY_S=2)
