"""The deployment files against their schemas and linters, and their commands as local processes."""

import configparser
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import redis
import yaml

from isp_contracts.client import Client
from isp_contracts.sentinel import parse_sentinel_url
from tests.support import events as e
from tests.support.commands import check_command_line
from tests.support.service import eventually, with_faults

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = ROOT / "deploy/Dockerfile"
UNIT = ROOT / "deploy/isp-worker.service"


def tool(name):
    return shutil.which(name, path=PATH) or pytest.skip(f"{name} is not installed")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


def services(variables, profile=None):
    """Those of one profile, with variables filled in as Compose does."""

    def fill(match):
        name, operator, word = match.groups()
        return "$" if name is None else variables[name] if operator == "?" else variables.get(name, word)

    every = yaml.safe_load(re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", fill, COMPOSE))["services"]
    return {name: service for name, service in every.items() if service.get("profiles", [None]) == [profile]}


def unit_settings():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(UNIT)
    return unit["Service"]


@pytest.fixture
def passwords(tmp_path):
    assert run(ROOT / "deploy/passwords.sh", cwd=tmp_path).returncode == 0
    return dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines())


@contextlib.contextmanager
def started(command, environment, folder):
    with (folder / "output").open("ab") as output:
        environment = {"PATH": PATH, "TMPDIR": str(folder), **environment}
        process = subprocess.Popen(command, env=environment, cwd=folder, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
    assert process.returncode == 0, (folder / "output").read_text()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def test_the_compose_file_follows_its_schema():
    checked = run(tool("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")
    assert checked.returncode == 0, checked.stdout


def test_the_dockerfile_passes_its_linter_and_copies_what_the_build_context_has():
    checked = run(tool("hadolint"), DOCKERFILE)
    assert checked.returncode == 0, checked.stdout
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE.read_text(), re.MULTILINE)
    sources = " ".join(copies).split()
    assert sources == re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert all((ROOT / source).exists() for source in sources)


def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/isp/bin/isp", tool("isp")))
    checked = run(tool("systemd-analyze"), "verify", tmp_path / UNIT.name)
    assert checked.returncode == 0
    assert UNIT.name not in checked.stderr


def test_only_loopback_is_published_and_a_stopping_worker_is_given_its_time(passwords):
    server, worker = services(passwords).values()
    assert (server["ports"], worker.get("ports")) == (["127.0.0.1:6379:6379"], None)
    assert int(worker["stop_grace_period"].removesuffix("s")) >= int(worker["environment"]["ISP_STOP_GRACE_S"]) + 20
    unit = unit_settings()
    assert int(unit["TimeoutStopSec"]) >= int(unit["Environment"].removeprefix("ISP_STOP_GRACE_S=")) + 20


def test_the_failover_profile_joins_three_servers_three_sentinels_and_a_worker_that_waits(passwords):
    *nodes, worker = services(passwords, "failover").values()
    addresses = [node["networks"]["failover"]["ipv4_address"] for node in nodes]
    assert [Path(node["entrypoint"][-1]).name for node in nodes] == ["start.sh"] * 3 + ["start-sentinel.sh"] * 3
    assert [node["environment"].get("ISP_PRIMARY") for node in nodes] == [None] + [f"{addresses[0]} 6379"] * 5
    url = parse_sentinel_url(worker["environment"]["ISP_REDIS_URL"])
    assert (url.sentinels, url.master) == ([(address, 26379) for address in addresses[3:]], "isp")
    assert (worker["environment"]["ISP_REPLICAS"], any("ports" in each for each in (*nodes, worker))) == ("1", False)


@pytest.mark.parametrize(("profile", "workers_profile"), [("gateway", None), ("failover-gateway", "failover")])
def test_a_gateway_has_its_own_role_on_the_workers_server_and_only_loopback(passwords, profile, workers_profile):
    [gateway], worker = services(passwords, profile).values(), list(services(passwords, workers_profile).values())[-1]
    login, _, server = gateway["environment"]["ISP_REDIS_URL"].partition("@")
    assert login.endswith(f"//gateway:{passwords['ISP_GATEWAY_PASSWORD']}")
    assert worker["environment"]["ISP_REDIS_URL"].endswith(f"@{server}")
    assert (gateway["ports"], gateway.get("networks")) == (["127.0.0.1:8471:8471"], worker.get("networks"))
    check_command_line(" ".join(["isp", *gateway["command"]]))


def test_there_is_no_default_password_and_a_weak_one_is_refused(passwords, tmp_path):
    assert set(re.findall(r"\$\{\w+_PASSWORD(:\?|:-.)", COMPOSE)) == {":?", ":-}"}
    assert len(set(passwords.values())) == 9
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert run(ROOT / "deploy/passwords.sh", cwd=tmp_path).returncode == 1
    for bad in ("", "short", "sixteen letters +@all"):
        environment = {"PATH": PATH, **passwords, "ISP_CONSUMER_PASSWORD": bad}
        refused = run("sh", ROOT / "deploy/redis/start.sh", "--port", "0", env=environment, cwd=tmp_path)
        assert (refused.returncode, refused.stderr.split()[0]) == (2, "ISP_CONSUMER_PASSWORD")


def test_the_services_commands_work_as_local_processes_and_survive_a_restart(passwords, tmp_path):
    """Only addresses and paths differ: everything listens on loopback, on ports that are free."""
    tool("redis-server")
    port, (server, worker) = free_port(), services(passwords).values()
    words = [word.replace("/etc/isp", str(ROOT / "deploy/redis")) for word in server["entrypoint"] + server["command"]]
    start_server = [*(word.replace("0.0.0.0", "127.0.0.1") for word in words), "--port", port]
    server_probe = server["healthcheck"]["test"][1].replace("redis-cli", f"{tool('redis-cli')} -p {port}")
    in_image = re.findall(r"^(?:ENTRYPOINT|CMD) (.+)", DOCKERFILE.read_text(), re.MULTILINE)
    settings = {name: str(value) for name, value in worker["environment"].items()} | with_faults()
    settings["ISP_REDIS_URL"] = settings["ISP_REDIS_URL"].replace("@redis:6379", f"@127.0.0.1:{port}")
    settings |= {"PATH": PATH, "ISP_METRICS_HOST": "127.0.0.1", "ISP_METRICS_PORT": free_port()}
    unit_variable, _, unit_value = unit_settings()["Environment"].partition("=")
    under_systemd = {"ISP_REDIS_URL": settings["ISP_REDIS_URL"], unit_variable: unit_value, **with_faults()}

    def server_is_healthy():
        return run("sh", "-c", server_probe, env={"PATH": PATH, **server["environment"]}).returncode == 0

    def worker_is_healthy():
        return run(*worker["healthcheck"]["test"][1:], env=settings).returncode == 0

    def client(role):
        return Client(f"redis://{role}:{passwords[f'ISP_{role.upper()}_PASSWORD']}@127.0.0.1:{port}")

    def result_of(events):
        with client("producer") as producer, client("consumer") as consumer:
            producer.publish(events)
            return consumer.await_result(source="test", id=events[-1]["id"], timeout=30)

    assert not server_is_healthy()
    with started(start_server, server["environment"], tmp_path):
        eventually(server_is_healthy)
        with pytest.raises(redis.AuthenticationError):
            redis.Redis("127.0.0.1", int(port), protocol=2, retry=None).ping()
        assert not worker_is_healthy()
        with started([word for part in in_image for word in json.loads(part)], settings, tmp_path):
            first = result_of(e.small_day())
            assert worker_is_healthy()
    with (tmp_path / "isp-users.acl").open("a") as users:
        users.write("user isp.provider.a.b on >old resetchannels -@all +ping (%R~isp:results:a.b -@all +xread)\n")
    with started(start_server, server["environment"], tmp_path):
        eventually(server_is_healthy)
        # This provider was added before there were plans.
        with Client(f"redis://isp.provider.a.b:old@127.0.0.1:{port}") as provider:
            assert provider.plan(e.DAY) is None
        with started(unit_settings()["ExecStart"].removeprefix("/opt/isp/bin/").split(), under_systemd, tmp_path):
            second = result_of([e.request()])
        with client("consumer") as consumer:
            assert [result for _, result in consumer.results(timeout=0)] == [first, second]
    output = (tmp_path / "output").read_text()
    assert "can lose data" not in output
    assert not any(password in output for password in passwords.values())
