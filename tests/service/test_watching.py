import datetime as dt
import re
import socket
import urllib.request
from pathlib import Path

import msgspec
import pytest
from prometheus_client.parser import text_string_to_metric_families

from isp_worker.providers.inboxes import open_inbox
from isp_worker.service.launch import running_worker
from isp_worker.service.metrics import ServiceMetrics
from isp_worker.service.settings import Settings, read_settings, variable
from isp_worker.store import health, keys
from isp_worker.store.errors import ServiceError
from isp_worker.store.health import health_problems
from isp_worker.store.records import Heartbeat
from isp_worker.store.scripts import script
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, eventually, ingest, isp, isp_here, metric, solve_open_runs, with_faults

ROOT = Path(__file__).parents[2]


def beat(client, silent_s=0):
    heartbeat = Heartbeat(name="w", host="here", pid=1, concurrency=1, busy=0, ingest_silent_s=silent_s, stopping=False)
    script(client, "heartbeat")([keys.WORKERS], ["w", msgspec.json.encode(heartbeat), 60_000])


def samples(families):
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_health_fails_without_a_worker_and_when_ingest_stalls(store, monkeypatch):
    monkeypatch.setattr(health, "_WATCH_S", 0)
    view = ServerView(store)
    store.hset(keys.WORKERS, "long gone", b"1000 {}")
    assert health_problems(view, 10) == ["no worker is alive"]
    beat(store, silent_s=11)
    assert "failing" in health_problems(view, 10)[0]
    beat(store)
    assert (health_problems(view, 10, "here"), health_problems(view, 10, "there")) == (
        [],
        ["no worker is alive on there"],
    )
    append(store, [e.register()], at=str(view.now() - dt.timedelta(seconds=11)))
    assert ("stalled" in health_problems(view, 10)[0], health_problems(view, 600)) == (True, [])
    ingest(store)
    assert health_problems(view, 10) == []


def test_a_server_that_fills_up_warns_first_and_is_then_unhealthy(server, client):
    client.setrange("ballast", 40 << 20, b"x")  # SET would also fill a query buffer, which the server frees later.
    used = ServerView(client).memory().used_bytes
    for share, status, said in ((0.5, 0, None), (0.85, 0, "has used 8"), (1.01, 1, "server_full")):
        client.config_set("maxmemory", 0)
        beat(client)
        client.config_set("maxmemory", round(used / share))
        checked = isp_here(server.url, "health")
        assert (checked.exit_code, "isp prune" in checked.output) == (status, bool(said))
        assert said is None or said in isp_here(server.url, "status").stdout
        assert metric(client, "isp_server_memory_ratio") == pytest.approx(share, abs=0.03)


def test_metrics_count_what_happened(store):
    append(store, [*e.small_day(), e.request(), e.request(time_limit_s=60), b"?"], at="2024-01-14T00:00:00Z")
    ingest(store)
    solve_open_runs(store, 2)
    open_inbox(store, "acme")
    found = samples(ServiceMetrics(store).collect())
    assert found["isp_result_overdue_seconds",] > 86400
    expected = {
        ("isp_events_accepted_total",): 7,
        ("isp_events_rejected_total", "malformed"): 1,
        ("isp_events_rejected_total", "stale"): 0,
        ("isp_runs_completed_total", "none"): 2,
        ("isp_runs_waiting",): 1,
        ("isp_solve_seconds_sum",): 1.0,
        ("isp_last_run_gap",): 0,
        ("isp_last_run_stage",): 0,
        ("isp_ingest_lag_seconds",): 0,
    }
    assert {name: found[name] for name in expected} == expected
    names = {name for name, *_ in found}
    assert set(re.findall(r"isp_\w+", (ROOT / "deploy/alerts.yml").read_text())) <= names
    documented = set(re.findall(r"`(isp_\w+)`", (ROOT / "docs/monitoring.md").read_text()))
    assert documented | {name.replace("_total", "_last_timestamp_seconds") for name in documented} == names
    times = {key[1:]: at for key, at in found.items() if key[0] == "isp_events_rejected_last_timestamp_seconds"}
    assert (times["malformed",], times["stale",]) == (pytest.approx(ServerView(store).now().timestamp(), abs=600), 0)
    assert found["isp_runs_completed_last_timestamp_seconds", "none"] > 0


def test_a_live_worker_whose_ingest_cannot_commit_is_unhealthy_and_shows_it(server, client, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def scrape():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/metrics") as page:
            return samples(text_string_to_metric_families(page.read().decode()))

    with running_worker(server.url, tmp_path / "log", with_faults(ISP_METRICS_PORT=port)):
        assert isp("health", "--local", url=server.url).returncode == 0
        client.set(keys.RECEIPTS, "not a stream")
        append(client, [e.register()], at="2024-01-14T00:00:00Z")
        stalled = isp("health", url=server.url)
        assert (stalled.returncode, "stalled" in stalled.stdout) == (1, True)
        assert scrape()["isp_ingest_lag_seconds",] > 10
        client.delete(keys.RECEIPTS)
        eventually(lambda: scrape()["isp_events_accepted_total",] == 1)
        server.stop()
        assert scrape() == {("isp_server_up",): 0}


def test_each_alert_and_each_setting_is_documented():
    alerts = re.findall(r"alert: (\w+)", (ROOT / "deploy/alerts.yml").read_text())
    assert re.findall(r"^\| `(Isp\w+)`", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE) == alerts
    documented = re.findall(r"^\| `(ISP_\w+)`", (ROOT / "docs/settings.md").read_text(), re.MULTILINE)
    of_commands = ["ISP_STUDY_URL", "ISP_GATEWAY_URL", "ISP_OPERATOR"]
    assert documented == ["ISP_REDIS_URL", *map(variable, Settings.__struct_fields__), *of_commands]


def test_settings_are_read_and_a_bad_one_is_named(monkeypatch):
    for name, value in {"LEASE_S": " 2.5", "LOG_LEVEL": "DEBUG", "METRICS_PORT": "", "CONCURRENCY": "4"}.items():
        monkeypatch.setenv(f"ISP_{name}", value)
    assert read_settings(concurrency=1) == Settings(lease_s=2.5, log_level="debug", concurrency=1)
    monkeypatch.setenv("ISP_SOLVER_CORES", "0")
    with pytest.raises(ServiceError, match="ISP_SOLVER_CORES"):
        read_settings()
