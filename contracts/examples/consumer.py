"""Reads results through a consumer group, and resumes after a restart: `python consumer.py [--once]`.

A result is acknowledged only after it has been handled, so one that a crash interrupts is handled again. Its `run_id`
tells such a repeat.
"""

import os
import sys
from collections.abc import Callable
from typing import Any

import redis

from isp_contracts.encoding import decode_output
from isp_contracts.results import RunCancelled, RunCompleted, RunFailed

STREAM = "isp:results"
GROUP = "dispatch"
# The same after a restart: unacknowledged entries belong to the name that read them.
CONSUMER = "dispatch-1"


def show(result: object) -> None:
    if isinstance(result, RunCompleted):
        print(f"{result.run_id} {result.relaxation_stage} {result.cost_eur.total:.2f} EUR", flush=True)
    elif isinstance(result, RunFailed):
        print(f"{result.run_id} failed: {result.code}", flush=True)
    elif isinstance(result, RunCancelled):
        print(f"{result.run_id} cancelled", flush=True)


def consume(server: redis.Redis, handle: Callable[[object], None], *, once: bool) -> None:
    try:
        server.xgroup_create(STREAM, GROUP, id="0", mkstream=True)
    except redis.ResponseError as error:
        if "BUSYGROUP" not in str(error):
            raise
    # "0" gives what was read before the restart and never acknowledged; ">" gives what is new.
    cursor = "0"
    while True:
        reply: Any = server.xreadgroup(GROUP, CONSUMER, {STREAM: cursor}, count=10, block=None if once else 2000)
        entries = reply[0][1] if reply else []
        for entry_id, fields in entries:
            # An entry that was trimmed from the stream meanwhile has no fields.
            if fields:
                handle(decode_output(fields[b"event"]))
            server.xack(STREAM, GROUP, entry_id)
        if not entries:
            if cursor == ">" and once:
                return
            cursor = ">"


if __name__ == "__main__":
    consume(redis.Redis.from_url(os.environ["ISP_REDIS_URL"]), show, once="--once" in sys.argv)
