"""Reads results through a consumer group, and resumes after a restart: `python consumer.py [--once]`.

A result is acknowledged only after it has been handled, so one that a crash interrupts is handled again. Its
CloudEvents `id` tells such a repeat; after a restore, one `run_id` can have two different results.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import redis

from isp_contracts.client import connect
from isp_contracts.encoding import decode_output
from isp_contracts.results import RunCancelled, RunCompleted, RunFailed

STREAM = "isp:results"
GROUP = "dispatch"
# The same after a restart: unacknowledged entries belong to the name that read them.
CONSUMER = "dispatch-1"


def show(event_id: str, result: object) -> None:
    if isinstance(result, RunCompleted):
        print(f"{event_id} {result.relaxation_stage} {result.cost_eur.total:.2f} EUR", flush=True)
    elif isinstance(result, RunFailed):
        print(f"{event_id} failed: {result.code}", flush=True)
    elif isinstance(result, RunCancelled):
        print(f"{event_id} cancelled", flush=True)


def consume(server: redis.Redis, handle: Callable[[str, object], None], *, once: bool) -> None:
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
                handle(json.loads(fields[b"event"])["id"], decode_output(fields[b"event"]))
            server.xack(STREAM, GROUP, entry_id)
        if not entries:
            if cursor == ">" and once:
                return
            cursor = ">"


if __name__ == "__main__":
    server, once = connect(os.environ["ISP_REDIS_URL"]), "--once" in sys.argv
    while True:
        try:
            consume(server, show, once=once)
            break
        except (redis.ConnectionError, redis.TimeoutError) as error:
            # During a restart or a failover. With a Sentinel URL, the next try asks for the new primary.
            if once or isinstance(error, redis.AuthenticationError):
                raise
            print(f"trying again: {error}", file=sys.stderr)
            time.sleep(1)
