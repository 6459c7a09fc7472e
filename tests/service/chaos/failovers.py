"""The ways in which a primary fails, and the moments at which it does.

Each failure is a context: inside it the primary is out of action, and on leaving it comes back.
"""

import contextlib
import shutil
import time

from tests.service.chaos.faults import decisions_race_with_a_result
from tests.support import events as e
from tests.support.service import eventually


@contextlib.contextmanager
def killed(cluster, primary):
    """It comes back with its own files, and takes itself for the primary until the sentinels correct it."""
    primary.kill()
    yield
    primary.start()


@contextlib.contextmanager
def frozen(cluster, primary):
    primary.freeze()
    yield
    primary.thaw()


@contextlib.contextmanager
def cut_off_from_replicas_then_killed(cluster, primary):
    primary.shut_out("replica")
    time.sleep(cluster.random.uniform(1, 2))
    with killed(cluster, primary):
        yield


@contextlib.contextmanager
def cut_off_from_replicas_and_sentinels(cluster, primary):
    """Clients still reach it, so for a while there are two primaries."""
    primary.shut_out("replica", "sentinel")
    yield
    primary.let_in("replica", "sentinel")


@contextlib.contextmanager
def killed_while_one_replica_lags(cluster, primary):
    lagging = cluster.random.choice([server for server in cluster.servers.servers if server is not primary]).admin
    password = lagging.config_get("masterauth")["masterauth"]
    lagging.config_set("masterauth", "wrong")
    lagging.client_kill_filter(_type="master")
    time.sleep(1)
    with killed(cluster, primary):
        lagging.config_set("masterauth", password)
        yield


@contextlib.contextmanager
def back_from_an_old_copy(cluster, primary):
    files, copy = primary.folder / "appendonlydir", primary.folder / "old copy"
    eventually(lambda: not primary.admin.info("persistence")["aof_rewrite_in_progress"])
    shutil.copytree(files, copy)
    time.sleep(1)
    with killed(cluster, primary):
        shutil.rmtree(files)
        copy.rename(files)
        yield


FAILURES = (
    killed,
    frozen,
    cut_off_from_replicas_then_killed,
    cut_off_from_replicas_and_sentinels,
    killed_while_one_replica_lags,
    back_from_an_old_copy,
)


def during_ingest(cluster):
    """The producer never pauses. Like each moment, it returns the runs that must then get a result."""
    return []


def in_mid_solve(cluster):
    return [cluster.under_way()[0].run_id]


def across_a_gate(cluster):
    """A gate each second, so that one falls in the gap however long the failure takes to strike."""
    gates = cluster.add_gates(5, 6, 7)
    eventually(lambda: (min(gates.values()) - cluster.view.now()).total_seconds() < 0.5)
    return list(gates)


def amid_decisions(cluster):
    cluster.switch_approval()
    decisions_race_with_a_result(cluster)
    return []


MOMENTS = (during_ingest, in_mid_solve, across_a_gate, amid_decisions)


def fail_over(cluster, failure, moment):
    """Times the way from the promotion to a new event's receipt, and returns once all servers are back."""
    primary = cluster.servers.await_whole()
    runs = moment(cluster)
    with failure(cluster, primary):
        cluster.servers.await_promotion(primary)
        promoted_at = time.monotonic()
        cluster.send(e.forecast(day=str(cluster.days[0])))
        cluster.resume_seconds.append(time.monotonic() - promoted_at)
    cluster.servers.await_whole()
    return runs
