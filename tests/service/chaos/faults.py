"""The faults. Each returns once it has happened, and the workers' recovery is timed where the promise names a time."""

import json
import os
import signal
import time

from isp_worker.service.submissions import submitted_event
from isp_worker.store import keys
from tests.support import events as e
from tests.support.service import JUNK_MESSAGES, eventually, is_alive

TAKEOVER_S = 30


def _await_takeover(cluster, run):
    began = time.monotonic()

    def taken_over():
        now = cluster.view.run(run.run_id)
        return now.state == "done" or now.worker not in (None, run.worker)

    eventually(taken_over, timeout=TAKEOVER_S)
    cluster.takeover_seconds.append(time.monotonic() - began)


def _end_worker_in_mid_solve(cluster, sent):
    run, worker, solver = cluster.under_way()
    cluster.workers.remove(worker)
    worker.send_signal(sent)
    _await_takeover(cluster, run)
    assert worker.wait(30) == (0 if sent == signal.SIGTERM else -sent)
    eventually(lambda: not is_alive(solver), timeout=5)
    cluster.fill_up()


def worker_killed(cluster):
    """The pool is threads of the worker, so this is also the death of its pool."""
    _end_worker_in_mid_solve(cluster, signal.SIGKILL)


def worker_terminated(cluster):
    _end_worker_in_mid_solve(cluster, signal.SIGTERM)


def ingesting_worker_killed(cluster):
    def ingesting():
        writer = cluster.client.hget(keys.META, "writer") or b""
        return next((worker for worker in cluster.workers if b":%d:" % worker.pid in writer), None)

    worker = eventually(ingesting)
    cluster.workers.remove(worker)
    worker.kill()
    worker.wait()
    cluster.fill_up()


def solver_killed(cluster):
    # A run that lost its solver three times would rightly fail, where a replay does not.
    while (found := cluster.under_way())[0].failures:
        time.sleep(0.1)
    try:
        os.kill(found[2], signal.SIGKILL)
    except ProcessLookupError:
        solver_killed(cluster)


def worker_frozen(cluster):
    """Its solver goes on, so it wakes with a result in its hands."""
    run, worker, solver = cluster.under_way()
    eventually(lambda: (now := cluster.view.run(run.run_id)).progress or now.state == "done")
    worker.send_signal(signal.SIGSTOP)
    try:
        _await_takeover(cluster, run)
        eventually(lambda: not is_alive(solver), timeout=60)
    finally:
        worker.send_signal(signal.SIGCONT)


def server_killed(cluster, times=1):
    if cluster.random.random() < 0.5:
        cluster.under_way()
    for _ in range(times):
        os.kill(cluster.server.pid, signal.SIGKILL)
        eventually(lambda: cluster.server.pid is None)
        time.sleep(cluster.random.uniform(0, 3 if times == 1 else 0.2))
        cluster.server.start()


def server_killed_three_times(cluster):
    server_killed(cluster, 3)


def connections_cut(cluster):
    cluster.proxy.cut_all()


def commit_reply_lost(cluster):
    cluster.proxy.cut_reply_to(b'"isp.event.accepted"')
    assert cluster.proxy.reply_was_cut.wait(30)


def submission_reply_lost(cluster):
    cluster.proxy.cut_reply_to(b"celery\r\n$10\r\nisp:events")
    assert cluster.proxy.reply_was_cut.wait(30)


def result_reply_lost(cluster):
    cluster.proxy.cut_reply_to(b'"isp.run.completed"')
    cluster.request()
    assert cluster.proxy.reply_was_cut.wait(120)


def plan_reply_lost(cluster):
    run = cluster.new_run()
    cluster.decide(run, e.approve)
    eventually(lambda: cluster.view.run(run.run_id).state == "done", timeout=120)
    cluster.proxy.cut_reply_to(b'"cause_kind":"discarded"')
    cluster.decide(run, e.discard)
    assert cluster.proxy.reply_was_cut.wait(120)


def decisions_race_with_a_result(cluster):
    """While a run nears its end, its day's latest runs are approved or discarded, itself among them."""
    run = cluster.under_way()[0]
    latest = [each for each in cluster.view.runs(run.day) if each.sequence <= run.sequence][-4:]
    for each in cluster.random.sample(latest, len(latest)):
        time.sleep(cluster.random.uniform(0, 0.4))
        cluster.decide(each, cluster.random.choice([e.approve, e.approve, e.discard]))


def approval_switched(cluster):
    cluster.switch_approval()
    cluster.request()


def server_out_of_memory(cluster):
    if cluster.random.random() < 0.5:
        cluster.request()
    cluster.client.config_set("maxmemory", 1)
    time.sleep(cluster.random.uniform(0.3, 2.5))
    cluster.client.config_set("maxmemory", 0)


def scripts_flushed(cluster):
    cluster.client.script_flush()


def junk_on_the_queues(cluster):
    for queue in ("celery", keys.SOLVE_QUEUE):
        cluster.client.lpush(queue, *JUNK_MESSAGES)


def queues_emptied(cluster):
    """With the workers held still, so that there is something on the queues to lose."""
    for worker in cluster.workers:
        worker.send_signal(signal.SIGSTOP)
    cluster.request()
    time.sleep(0.3)
    taken, _ = cluster.client.pipeline().lrange("celery", 0, -1).delete("celery", keys.SOLVE_QUEUE).execute()
    cluster.emptied.update(json.loads(event)["id"] for event in map(submitted_event, taken) if event)
    for worker in cluster.workers:
        worker.send_signal(signal.SIGCONT)
    until = time.monotonic() + 1
    while time.monotonic() < until:
        cluster.client.delete(keys.SOLVE_QUEUE)
        time.sleep(0.005)


def _solver_misbehaves(cluster, reason, **fields):
    request = cluster.request(reason=reason, **fields)
    cluster.doomed_requests.add(request)

    def given_up():
        runs = [run for day in cluster.days for run in cluster.view.runs(day)]
        return any(run.request and run.request.id == request and run.state == "done" for run in runs)

    eventually(given_up, timeout=180)


def solver_hangs(cluster):
    _solver_misbehaves(cluster, "hang", time_limit_s=1)


def solver_crashes(cluster):
    _solver_misbehaves(cluster, "crash")


def solver_out_of_memory(cluster):
    _solver_misbehaves(cluster, "hoard memory")


def all_workers_down_across_two_gates(cluster):
    while cluster.workers:
        worker = cluster.workers.pop()
        worker.kill()
        worker.wait()
    moments = cluster.add_gates(2, 3)
    eventually(lambda: cluster.view.now() > max(moments.values()))
    cluster.fill_up()


# How often each comes in the full suite.
FULL_SUITE = {
    worker_killed: 14,
    worker_terminated: 10,
    ingesting_worker_killed: 10,
    solver_killed: 10,
    worker_frozen: 10,
    server_killed: 14,
    server_killed_three_times: 8,
    connections_cut: 22,
    commit_reply_lost: 22,
    submission_reply_lost: 12,
    result_reply_lost: 8,
    plan_reply_lost: 6,
    decisions_race_with_a_result: 24,
    approval_switched: 6,
    server_out_of_memory: 14,
    scripts_flushed: 20,
    junk_on_the_queues: 20,
    queues_emptied: 7,
    solver_hangs: 1,
    solver_crashes: 3,
    solver_out_of_memory: 2,
    all_workers_down_across_two_gates: 3,
}
