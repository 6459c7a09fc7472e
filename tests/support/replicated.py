"""A primary, two replicas and three sentinels on loopback, started by the scripts in deploy/redis."""

import contextlib
import os
import random
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
import redis

from tests.support.service import eventually

DEPLOY = Path(__file__).parents[2] / "deploy/redis"
ROLES = ("tester", *map(str.lower, re.findall(r"ISP_(\w+)_PASSWORD", (DEPLOY / "users.acl.template").read_text())))


def password(role):
    return f"a-password-for-the-{role}"


def free_ports(count):
    """Below the range of outgoing connections, one of which could take the port of a server that is down."""
    with contextlib.ExitStack() as held:
        ports = []
        while len(ports) < count:
            with contextlib.suppress(OSError):
                probe = held.enter_context(socket.create_server(("127.0.0.1", random.randrange(20_000, 30_000))))
                ports.append(probe.getsockname()[1])
        return ports


class Node:
    """One server or sentinel. `admin` may run any command on it."""

    def __init__(self, script, folder, port, primary_port, user):
        self._script, self.folder, self.port = script, folder, port
        self._environment = {f"ISP_{role.upper()}_PASSWORD": password(role) for role in ROLES}
        self._environment |= {"PATH": os.environ["PATH"], "TMPDIR": str(folder), "ISP_REDIS_DIR": str(folder)}
        if port != primary_port:
            self._environment["ISP_PRIMARY"] = f"127.0.0.1 {primary_port}"
        self.admin = redis.Redis(
            "127.0.0.1", port, username=user, password=password(user), protocol=2, retry=None, socket_timeout=5
        )
        self.process = None

    def start(self):
        self.folder.mkdir(exist_ok=True)
        with self.folder.with_suffix(".log").open("ab") as log:
            command = ["sh", self._script, "--port", str(self.port)]
            self.process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)
        eventually(lambda: self.process.poll() is not None or self.replication() is not None)
        assert self.process.poll() is None, self.folder.with_suffix(".log").read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.admin.close()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def shut_out(self, *users):
        """Cuts this server off from its replicas or sentinels, while its clients still reach it."""
        for user in users:
            self.admin.execute_command("ACL", "SETUSER", user, "off")
            self.admin.client_kill_filter(user=user)

    def let_in(self, *users):
        for user in users:
            eventually(lambda user=user: _answer(self.admin.execute_command, "ACL", "SETUSER", user, "on"))
        # A sentinel logs in only when it connects, so it would keep a connection on which that failed.
        self.admin.client_kill_filter(user="default")

    def replication(self):
        """None while it does not answer."""
        return _answer(self.admin.ping) and _answer(self.admin.info, "replication")


class ReplicatedServers:
    """They differ from the shipped ones only in their ports, and in a user `tester`."""

    def __init__(self, directory):
        if not shutil.which("redis-server"):
            pytest.skip("redis-server is not installed")
        scripts = Path(shutil.copytree(DEPLOY, directory / "scripts"))
        with (scripts / "users.acl.template").open("a") as users:
            users.write("user tester on >${ISP_TESTER_PASSWORD} ~* &* +@all\n")
        ports = free_ports(6)
        self.servers = [
            Node(scripts / "start.sh", directory / f"server-{port}", port, ports[0], "tester") for port in ports[:3]
        ]
        self.sentinels = [
            Node(scripts / "start-sentinel.sh", directory / f"sentinel-{port}", port, ports[0], "sentinel")
            for port in ports[3:]
        ]

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            for node in (*self.servers, *self.sentinels):
                if node is self.sentinels[0]:
                    # A sentinel that starts sooner learns of the replicas only ten seconds later.
                    eventually(lambda: self._replicas_online(self.servers[0]) == 2)
                stack.callback(node.kill)
                node.start()
            self.await_whole()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def url(self, role):
        sentinels = ",".join(f"127.0.0.1:{sentinel.port}" for sentinel in self.sentinels)
        login = f"?sentinel_username=sentinel&sentinel_password={password('sentinel')}" if role == "tester" else ""
        return f"redis+sentinel://{role}:{password(role)}@{sentinels}/isp{login}"

    def await_promotion(self, old):
        """The server that has taken the place of `old`."""

        def promoted():
            others = (server for server in self.servers if server is not old)
            return next((server for server in others if (server.replication() or {}).get("role") == "master"), None)

        return eventually(promoted, timeout=120)

    def await_whole(self):
        """The primary, once it has both replicas, and each sentinel knows all the others and has nothing to do."""
        return eventually(self._primary_if_whole, timeout=180)

    def _primary_if_whole(self):
        primary = next((server for server in self.servers if self._replicas_online(server) == 2), None)
        for sentinel in self.sentinels if primary else ():
            seen = _answer(sentinel.admin.sentinel_master, "isp") or {}
            if (seen.get("port"), seen.get("flags"), seen.get("num-other-sentinels")) != (primary.port, "master", 2):
                return None
            replicas = _answer(sentinel.admin.sentinel_slaves, "isp") or []
            if [(replica["flags"], replica["master-link-status"]) for replica in replicas] != [("slave", "ok")] * 2:
                return None
        return primary

    def _replicas_online(self, server):
        replication = server.replication() or {}
        return sum(isinstance(value, dict) and value.get("state") == "online" for value in replication.values())


def _answer(command, *arguments):
    with contextlib.suppress(redis.ConnectionError, redis.TimeoutError):
        return command(*arguments)
    return None
