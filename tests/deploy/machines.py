"""Machines on which the manual's commands run as they are written, but for their folders and addresses.

A machine is a folder that stands for `/`. Every server listens on loopback, on a port that is free. There is no systemd
here, so `systemctl enable --now` starts what the installed unit names, with the environment that it names.
"""

import configparser
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

from tests.support.replicated import free_ports
from tests.support.service import eventually

ROOT = Path(__file__).parents[2]


def commands_under(page, heading, block=0):
    """Returns the commands of one block of a section of the manual."""
    section = (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2].partition("\n## ")[0]
    text = re.findall(r"^```\w+\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[block]
    return [line.removeprefix("$ ") for line in text.replace("\\\n", " ").splitlines()]


class Machine:
    def __init__(self, root, installation=None):
        """With `installation`, the folder /opt is another machine's."""
        self.root, self.checkout = root, root / "checkout"
        shutil.copytree(ROOT / "deploy", self.checkout / "deploy")
        (root / "etc/systemd/system").mkdir(parents=True)
        if installation:
            (root / "opt").symlink_to(installation.root / "opt")
        self.port, self.sentinel_port = free_ports(2)
        self.environment = {"PATH": f"{root}/opt/isp/bin:{os.environ['PATH']}", "HOME": str(root)}
        # By name: how each lasting process is started, and the process.
        self._services, self._processes = {}, {}

    def run(self, line, *, status=0, **variables):
        """Runs a line in the machine's shell, and returns what it printed."""
        line = re.sub(r"(?<![\w.])/(opt|etc|var)/", rf"{self.root}/\1/", line)
        line = line.replace("127.0.0.1:6379", f"127.0.0.1:{self.port}")
        environment = self.environment | variables
        if line.startswith("deploy/redis/start"):
            name, port = ("sentinel", self.sentinel_port) if "sentinel" in line else ("server", self.port)
            line = re.sub(r"--bind \S+", "--bind 127.0.0.1", line)
            self._services[name] = f"{line} --port {port}", environment, port
            return self.start(name)
        if line.startswith("systemctl enable --now "):
            self._services["worker"] = self._unit(line.split()[-1])
            return self.start("worker")
        saved = self.root / "environment"
        script = f"set -e -o pipefail\n{line}\nenv -0 > {saved}"
        done = subprocess.run(
            ["bash", "-c", script], cwd=self.checkout, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status, f"{line}\n{done.stdout}{done.stderr}"
        if status == 0 and not variables:
            self.environment = dict(pair.split("=", 1) for pair in saved.read_text().split("\0") if pair)
        return done.stdout

    def start(self, name):
        line, environment, port = self._services[name]
        with (self.root / f"{name}.log").open("ab") as log:
            command = ["bash", "-c", f"exec {line}"]
            process = subprocess.Popen(command, cwd=self.checkout, env=environment, stdout=log, stderr=log)
        self._processes[name] = process
        if port:
            eventually(lambda: process.poll() is not None or _listens(port))
            assert process.poll() is None, self.log(name)

    def stop(self, *names):
        for name in names or list(self._processes):
            if process := self._processes.pop(name, None):
                process.terminate()
                process.wait(60)

    def log(self, name):
        return (self.root / f"{name}.log").read_text()

    def _unit(self, name):
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string((self.root / f"etc/systemd/system/{name}.service").read_text())
        service = unit["Service"]
        lines = [service["Environment"], *Path(f"{self.root}{service['EnvironmentFile']}").read_text().splitlines()]
        return f"{self.root}{service['ExecStart']}", dict(line.split("=", 1) for line in lines), None


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
