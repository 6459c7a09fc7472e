"""Providers and a running worker."""

import json

from isp_worker.service.launch import running_worker
from tests.support import events as e
from tests.support.service import log_entries_of, with_faults


def test_isp_publish_works_with_a_providers_url(market, tmp_path):
    offer, foreign = e.energy_offer(), e.energy_offer("RIVAL_UNIT")
    with running_worker(market.url("worker"), tmp_path / "log", with_faults()):
        sent = market.isp("acme", "publish", e.write_log(tmp_path / "offers.jsonl", [offer, foreign, offer]))
    assert (sent.exit_code, "1 accepted, 1 rejected, 1 accepted before" in sent.stderr) == (1, True)
    assert [json.loads(line)["data"].get("code") for line in sent.stdout.splitlines()] == [None, "forbidden"]
    warned = [entry for entry in log_entries_of(tmp_path / "log") if entry["level"] != "info"]
    assert [(entry["event"], entry["provider"]) for entry in warned] == [("event rejected", "acme")]
    assert "provider acme" in market.isp("operator", "status", e.DAY).stdout
