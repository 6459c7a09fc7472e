"""Connections that hang, and every kind of client on Sentinel over TLS."""

import shutil
import subprocess
import sys
import time

import pytest
import trustme

from isp_contracts.client import Client
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from tests.support import events as e
from tests.support.proxy import Proxy
from tests.support.replicated import ReplicatedServers, free_ports, password
from tests.support.service import append, eventually, isp, log_entries_of, with_faults

HALF_OPEN_COSTS_S = 10

pytestmark = pytest.mark.chaos


def test_half_open_connections_delay_a_run_by_ten_seconds_at_most(server, client, tmp_path):
    def seconds_to_a_result():
        count, began = client.xlen(keys.RESULTS), time.monotonic()
        append(client, e.small_day())
        eventually(lambda: client.xlen(keys.RESULTS) > count, timeout=120)
        return time.monotonic() - began

    with Proxy(server.url) as proxy, running_worker(f"redis://127.0.0.1:{proxy.port}", tmp_path / "log", with_faults()):
        usual, delays = seconds_to_a_result(), []
        for _ in range(3):
            proxy.silence_all()
            delays.append(seconds_to_a_result() - usual)
    print(f"\nHalf-open connections delayed a run by at most {max(delays):.1f} s.")
    assert max(delays) <= HALF_OPEN_COSTS_S


def celery(url, *arguments):
    command = [sys.executable, "-m", "celery", "-A", "isp_worker", *arguments]
    return subprocess.run(command, env={"ISP_REDIS_URL": url}, capture_output=True, text=True, timeout=120)


def test_every_command_and_celery_follow_a_failover_under_the_shipped_roles(tmp_path):
    day, log, backup = e.write_log(tmp_path / "day.jsonl", e.small_day()), tmp_path / "log", tmp_path / "backup.isp"
    with (
        ReplicatedServers(tmp_path) as servers,
        running_worker(servers.url("worker"), log, with_faults(ISP_REPLICAS=1)),
    ):
        operator, old = servers.url("operator"), servers.await_whole()
        assert isp("publish", day, url=servers.url("producer")).returncode == 0
        old.kill()
        servers.await_promotion(old)
        eventually(lambda: isp("health", url=operator).returncode == 0, timeout=60)
        for command in (["run", e.DAY, "--json"], ["status"], ["results", e.DAY], ["export", e.DAY]):
            assert (done := isp(*command, url=operator)).returncode == 0, done.stderr
        assert "pong" in celery(operator, "inspect", "ping", "--timeout", "10").stdout
        assert celery(servers.url("producer"), "call", "isp.submit", "--args", '["?"]').returncode == 0
        eventually(lambda: "event rejected" in log.read_text())
        assert isp("backup", backup, url=servers.url("backup")).returncode == 0
        assert isp("restore", backup, "--replace", url=servers.url("worker")).returncode == 0
        refused = isp("health", url=operator.replace(password("operator"), "wrong"))
        assert (refused.returncode, "sentinels that refused the login" in refused.stderr) == (2, True)
    assert password("worker") not in log.read_text()


def test_a_worker_and_the_client_reach_sentinels_over_tls_with_a_password_of_their_own(tmp_path):
    program = shutil.which("redis-server") or pytest.skip("redis-server is not installed")
    authority, (port, sentinel_port) = trustme.CA(), free_ports(2)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    tls = "bind 127.0.0.1\nport 0\ntls-cert-file own.pem\ntls-key-file own.pem\ntls-ca-cert-file ca.pem\n"
    tls += "tls-auth-clients no\ntls-replication yes\n"
    watch = f"sentinel monitor isp 127.0.0.1 {port} 1\nsentinel auth-pass isp first\n"
    (tmp_path / "server.conf").write_text(f"{tls}tls-port {port}\nrequirepass first\n")
    (tmp_path / "sentinel.conf").write_text(f"{tls}tls-port {sentinel_port}\nrequirepass second\n{watch}")
    untrusting = f"rediss+sentinel://:first@127.0.0.1:{sentinel_port}/isp/3?sentinel_password=second"
    url = f"{untrusting}&ssl_ca_certs={tmp_path / 'ca.pem'}"
    processes = [
        subprocess.Popen([program, *arguments], cwd=tmp_path, stdout=subprocess.DEVNULL)
        for arguments in (["server.conf"], ["sentinel.conf", "--sentinel"])
    ]
    try:
        eventually(lambda: isp("health", url=url).returncode == 1)
        with running_worker(url, tmp_path / "log", with_faults()), Client(url) as client:
            eventually(lambda: "worker ready" in (tmp_path / "log").read_text())
            assert "pong" in celery(url, "inspect", "ping", "--timeout", "10").stdout
            client.publish(e.small_day(id="asked"))
            assert client.await_result(source="test", id="asked", timeout=60).kind == "ad_hoc"
        assert "CERTIFICATE_VERIFY_FAILED" in isp("health", url=untrusting).stderr
        assert not [entry for entry in log_entries_of(tmp_path / "log") if entry["level"] == "error"]
    finally:
        for process in processes:
            process.kill()
            process.wait()
