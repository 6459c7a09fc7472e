"""Sends a file of JSON Lines, and waits for each run that it asks for: `python producer.py events.jsonl`."""

import json
import os
import sys
from pathlib import Path

from redis.exceptions import NoPermissionError

from isp_contracts.client import Client, EventsLost, NoResult
from isp_contracts.receipts import EventRejected
from isp_contracts.results import RunCompleted

events = [json.loads(line) for line in Path(sys.argv[1]).read_text(encoding="utf-8").splitlines()]

with Client(os.environ["ISP_REDIS_URL"]) as client:
    try:
        receipts = client.publish(events)
    except EventsLost:
        # Sending again is safe: a repeat has no effect, and its receipt is None.
        receipts = client.publish(events)
    for event, receipt in zip(events, receipts, strict=True):
        if isinstance(receipt, EventRejected):
            print(f"{event['id']}: {receipt.code} at {receipt.path}: {receipt.message}")
        elif event["type"] == "isp.run.requested":
            try:
                result = client.await_result(source=event["source"], id=event["id"], timeout=900)
            except NoPermissionError:
                print(f"{event['id']}: accepted. This user may not read results; a consumer or an operator may.")
                continue
            except NoResult as cancelled:
                print(cancelled)
                continue
            print(
                result.run_id, f"{result.cost_eur.total:.2f} EUR" if isinstance(result, RunCompleted) else result.code
            )
