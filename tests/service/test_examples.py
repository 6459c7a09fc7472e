"""The producers and the consumer of contracts/examples, against a real server and worker."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
import redis

from isp_worker.service.launch import running_worker
from isp_worker.store.embedded import EmbeddedServer

EXAMPLES = Path(__file__).parents[2] / "contracts/examples"


def run(url, *command):
    done = subprocess.run(
        command, env={**os.environ, "ISP_REDIS_URL": url}, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def example_server(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        yield server.url


def test_the_python_producer_gets_its_result_even_when_it_sends_again(example_server, tmp_path):
    with running_worker(example_server, tmp_path / "worker.log"):
        first, again = (
            run(example_server, sys.executable, EXAMPLES / "producer.py", EXAMPLES / "events.jsonl") for _ in range(2)
        )
    # Over two half-hours: 160 MW of water at 70, 40 MW of gas at 90, and twice 30 MW of aFRR at 10 and 10 at 15.
    assert first.split()[1:] == ["7850.00", "EUR"]
    assert again == first


@pytest.mark.skipif(shutil.which("redis-cli") is None, reason="needs redis-cli")
def test_the_redis_cli_producer_gets_its_receipt(example_server, tmp_path):
    socket = unquote(urlparse(example_server).path)
    with running_worker(example_server, tmp_path / "worker.log"):
        receipts = [json.loads(run(example_server, "sh", EXAMPLES / "producer.sh", "-s", socket)) for _ in range(2)]
    assert [receipt["type"] for receipt in receipts] == ["isp.event.accepted"] * 2
    assert receipts[0]["data"]["position"] != receipts[1]["data"]["position"]


def test_the_consumer_resumes_with_the_result_that_a_crash_interrupted(example_server):
    def crash_on_a_failure(_event_id, result):
        if hasattr(result, "code"):
            raise SystemExit

    outputs = (EXAMPLES / "outputs.jsonl").read_text().splitlines()
    completed, failed, _ = (line for line in outputs if json.loads(line)["type"].startswith("isp.run."))
    command = (sys.executable, EXAMPLES / "consumer.py", "--once")
    with redis.Redis.from_url(example_server) as client:
        for event in (completed, failed):
            client.xadd("isp:results", {"event": event})
        with pytest.raises(SystemExit):
            runpy.run_path(str(EXAMPLES / "consumer.py"))["consume"](client, crash_on_a_failure, once=True)
        completed = completed.replace('","source"', '#solved-again","source"', 1)
        client.xadd("isp:results", {"event": completed})
    handled = [line.split()[0] for line in run(example_server, *command).splitlines()]
    assert handled == [json.loads(event)["id"] for event in (failed, completed)]
    assert run(example_server, *command) == ""
