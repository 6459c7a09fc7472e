"""The documented deployments, by the manual's own commands. Every process restarts after each administrative step."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import redis

from benchmarks.load_gateway import running_gateway
from isp_contracts.client import Client, connect
from tests.deploy.machines import ROOT, Machine, commands_under
from tests.support import events as e
from tests.support.service import eventually

pytestmark = pytest.mark.deployment


def require(program):
    if not shutil.which(program):
        pytest.fail(f"{program} is not on the PATH. Debian and conda-forge have it.", pytrace=False)


def test_the_alerts_fire_on_their_causes_alone():
    require("promtool")
    rules = Path(__file__).with_name("alerts_test.yml")
    checked = subprocess.run(["promtool", "test", "rules", rules], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    require("redis-server")
    machine = Machine(tmp_path_factory.mktemp("installed"))
    for name in ("pyproject.toml", "requirements.lock", "README.md", "LICENSE", "NOTICE", "contracts", "worker"):
        (machine.checkout / name).symlink_to(ROOT / name)
    for line in commands_under("deployment.md", "Installing"):
        # pip needs this user's settings to find its index.
        machine.run(line, **os.environ)
    return machine


@pytest.fixture
def new_machine(installed, tmp_path):
    machines = []

    def make():
        machines.append(Machine(tmp_path / str(len(machines)), installed))
        return machines[-1]

    yield make
    for name in ("worker", "sentinel", "server"):
        for machine in machines:
            machine.stop(name)


class Site:
    """Machines that run the service. The first has the worker, and the commands are typed there."""

    def __init__(self, machines, with_sentinels=False):
        self.machines, self.first, self._with_sentinels = machines, machines[0], with_sentinels

    def url(self, role):
        login = f"{role}:{self.first.environment[f'ISP_{role.upper()}_PASSWORD']}"
        if self._with_sentinels:
            return f"redis+sentinel://{login}@{','.join(f'127.0.0.1:{m.sentinel_port}' for m in self.machines)}/isp"
        return f"redis://{login}@127.0.0.1:{self.first.port}"

    def step(self, role, line):
        """Runs an administrative command, and then stops every process and starts it again."""
        printed = self.first.run(line, ISP_REDIS_URL=self.url(role))
        self.first.stop("worker")
        names = ("server", "sentinel") if self._with_sentinels else ("server",)
        for name in reversed(names):
            for machine in self.machines:
                machine.stop(name)
        for name in names:
            for machine in self.machines:
                machine.start(name)
        self.await_primary()
        self.first.start("worker")
        self.await_health()
        return printed.strip()

    def await_primary(self):
        """A worker that finds none exits, and systemd would start it again."""
        eventually(lambda: self._health() != 2, timeout=90)

    def await_health(self):
        eventually(lambda: self._health() == 0, timeout=90)

    def _health(self):
        environment = {"ISP_REDIS_URL": self.url("operator")}
        return subprocess.run([self.first.root / "opt/isp/bin/isp", "health"], env=environment).returncode


def admits(url):
    try:
        with Client(url) as provider:
            [receipt] = provider.publish([e.availability("GAS_1", 400, day="2025-01-15")])
    except redis.AuthenticationError:
        return False
    assert not hasattr(receipt, "code"), receipt
    return True


def administer(site):
    day = {"day": "2025-01-15"}
    unit = e.register("GAS_1", provider="acme", modes=[e.mode(0, 400)])
    with Client(site.url("producer")) as producer:
        producer.publish([e.configure(gates=[]), unit, e.forecast(100, **day)])
    url = site.step("admin", "isp provider add acme")
    token, show_plan = site.step("admin", "isp provider token acme"), "isp plan 2025-01-15"
    with running_gateway(site.url("gateway"), site.first.root / "gateway.log") as (_, address):
        offer = commands_under("providers.md", "From a token to your awards", 1)
        site.first.run("\n".join(offer), ISP_GATEWAY_URL=address, ISP_TOKEN=token, DAY=day["day"])
    site.step("operator", "isp run 2025-01-15 --from 47 --wait")
    assert "GAS_1" in site.first.run(show_plan, ISP_REDIS_URL=url)
    consumer = f"{sys.executable} {ROOT}/contracts/examples/consumer.py --once"
    assert "9500.00 EUR" in site.first.run(consumer, ISP_REDIS_URL=site.url("consumer"))

    back_up, restore = commands_under("stored-data.md", "Backup and restore")[:2]
    site.step("backup", back_up)
    rotated = site.step("admin", "isp provider rotate acme")
    assert (admits(url), admits(rotated)) == (False, True)
    site.step("admin", "isp provider sync")
    assert "pruned" in site.step("worker", commands_under("stored-data.md", "Prune")[0])
    # Else the worker would rightly report that the server has gone back.
    site.first.stop("worker")
    site.step("worker", restore)
    assert json.loads(site.first.run("isp plan 2025-01-15 --json", ISP_REDIS_URL=rotated))["version"] == 1
    assert admits(rotated)
    site.step("admin", "isp provider remove acme")
    assert not admits(rotated)
    for machine in site.machines:
        assert "misuse of ACL" not in machine.log("server")


def test_one_server_and_a_worker_under_systemd(new_machine):
    machine = new_machine()
    for line in (*commands_under("deployment.md", "systemd"), *commands_under("deployment.md", "systemd", 1)):
        machine.run(line)
    site = Site([machine])
    site.await_health()
    administer(site)
    assert (machine.root / "var/lib/isp-redis/appendonlydir").is_dir()
    assert "can lose data" not in machine.log("worker")


def start_three(new_machine, first_primary=None):
    """Follows the section on failover. `first_primary` is what the others are told at first, by mistake."""
    machines = [new_machine() for _ in range(3)]
    passwords, *environment, _ = commands_under("deployment.md", "systemd")
    machines[0].run(passwords)
    name_primary, start_server, start_sentinel = commands_under("deployment.md", "Failover")
    for machine in machines:
        if machine is not machines[0]:
            shutil.copy(machines[0].checkout / ".env", machine.checkout)
        for line in environment:
            machine.run(line)
    machines[0].run(start_server)
    for address in filter(None, (first_primary, f"localhost {machines[0].port}")):
        for machine in machines:
            machine.stop("sentinel", *([] if machine is machines[0] else ["server"]))
            machine.run(name_primary.replace("10.0.0.1 6379", address))
            if machine is not machines[0]:
                machine.run(start_server)
        for machine in machines:
            machine.run(start_sentinel)
    site = Site(machines, with_sentinels=True)
    make_file, _, *install = commands_under("deployment.md", "systemd", 1)
    settings = f"printf '%s\\n' ISP_REPLICAS=1 ISP_REDIS_URL={site.url('worker')} > /etc/isp/worker.env"
    site.await_primary()
    for line in (make_file, settings, *install):
        machines[0].run(line)
    site.await_health()
    return site


def sentinels_know_each_other_and_both_replicas(site):
    password = site.first.environment["ISP_OPERATOR_PASSWORD"]
    for machine in site.machines:
        with connect(f"redis://operator:{password}@127.0.0.1:{machine.sentinel_port}") as sentinel:
            known = sentinel.sentinel_master("isp")
        if (known["num-slaves"], known["num-other-sentinels"]) != (2, 2):
            return False
    return True


def test_three_machines_with_a_server_and_a_sentinel_each(new_machine):
    site = start_three(new_machine)
    eventually(lambda: sentinels_know_each_other_and_both_replicas(site), timeout=60)
    with connect(site.url("worker")) as worker:
        server = worker.info("server")
        is_too_old = "valkey_version" not in server and server["redis_version"] < "7.4"
    assert ("cannot demote" in site.first.log("worker")) == is_too_old
    administer(site)
    url = site.step("admin", "isp provider add acme")
    site.first.stop("server")
    site.await_health()
    assert admits(url)
    site.first.start("server")
    site.step("operator", "isp status")
    assert admits(url)


def test_a_wrong_primary_can_be_corrected(new_machine):
    nobody = new_machine()
    site = start_three(new_machine, first_primary=f"127.0.0.1 {nobody.port}")
    eventually(lambda: sentinels_know_each_other_and_both_replicas(site), timeout=60)


def test_a_folder_whose_users_a_sentinel_of_the_last_release_overwrote_starts_again(new_machine):
    machine = new_machine()
    *environment, start_server = commands_under("deployment.md", "systemd")
    for line in environment:
        machine.run(line)
    line = "user isp.provider.acme on >secret resetchannels -@all +hello +ping +sentinel|masters"
    machine.run(f"mkdir -p $ISP_REDIS_DIR && echo '{line}' > $ISP_REDIS_DIR/isp-users.acl")
    machine.run(start_server)
    machine.run("deploy/redis/start-sentinel.sh", ISP_PRIMARY=f"127.0.0.1 {machine.port}")
    with Client(f"redis+sentinel://isp.provider.acme:secret@127.0.0.1:{machine.sentinel_port}/isp") as provider:
        assert len(provider.send([e.availability()]).positions) == 1
