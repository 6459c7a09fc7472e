"""Studies on Celery workers, beside a live market on the same server."""

import signal
import subprocess
import time

import pytest

import isp_worker as isp
from isp_contracts.client import Client
from isp_worker.service.launch import ISP, running_worker, stop_worker
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from tests.support import events as e

pytestmark = pytest.mark.slow


@pytest.fixture
def url(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        yield server.url


@pytest.fixture
def start(url):
    """Starts an `isp` command that is given the server, and ends it after the test."""
    processes = []

    def start(*words):
        processes.append(subprocess.Popen([*ISP, *map(str, words), "--server", url]))
        return processes[-1]

    yield start
    for process in processes:
        stop_worker(process)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_study_s_worker_solves_it_and_leaves_nothing(url, start, tmp_path):
    worker = start("study-worker")
    frames = isp.run_study([e.small_day()], {"more": "load+10"}, folder=tmp_path / "out", server=url)
    assert list(frames["summary"]["cost_eur"]) == [3000, 3500]
    worker.terminate()
    assert worker.wait(60) == 0
    with connect(url) as client:
        assert [key for key in client.keys() if not key.startswith(b"_kombu.binding")] == []  # noqa: SIM118


def test_the_live_worker_takes_no_job_and_an_interrupted_study_withdraws_its_own(url, start, tmp_path):
    study = start("study", e.write_log(tmp_path / "day.jsonl", e.small_day()), "-o", tmp_path / "out")
    with running_worker(url, tmp_path / "worker.log"), connect(url) as client, Client(url) as market:
        wait_for(lambda: client.llen("isp.study"))
        market.publish(e.small_day())
        wait_for(lambda: client.xlen("isp:results"))
        assert (client.llen("isp.study"), client.xlen("isp:results")) == (1, 1)
        study.send_signal(signal.SIGINT)
        assert study.wait(60) == 130
        assert client.keys("isp.study:*") == []


def test_another_worker_takes_over_from_one_that_is_killed(url, start, tmp_path):
    first = start("study-worker")
    study = start("study", e.write_log(tmp_path / "day.jsonl", e.small_day()), "-o", tmp_path / "out")
    with connect(url) as client:
        wait_for(lambda: client.keys("isp.study:*:claim"))
    first.kill()
    start("study-worker")
    assert study.wait(180) == 0
    assert ",base,none,3000.0," in (tmp_path / "out" / "summary.csv").read_text()
