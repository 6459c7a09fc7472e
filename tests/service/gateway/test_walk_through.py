"""The providers' page, by its own commands."""

import contextlib
import json
import os
import re
import shutil
import subprocess

import pytest

from isp_worker.gateway.serving import Gateway
from isp_worker.service.launch import ISP
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.cim import reasons, valid
from tests.support.commands import ROOT
from tests.support.gateway import solve_here, working
from tests.support.providers import command
from tests.support.service import eventually

DAY = "2026-01-15"
BLOCKS = re.findall(r"^```bash\n(.*?)^```", (ROOT / "docs/providers.md").read_text(), re.MULTILINE | re.DOTALL)


@contextlib.contextmanager
def in_this_process(tmp_path):
    """Yields the server's URL, the gateway's, and a function that has the day's last two hours solved."""

    def run():
        operate(server.url, "run", DAY, "--from", 89)
        eventually(ServerView(client).open_run_ids)
        solve_here(client)

    gateway = Gateway("127.0.0.1", 0)
    with (
        EmbeddedServer(tmp_path) as server,
        connect(server.url) as client,
        working(client),
        gateway.serving(server.url),
    ):
        yield server.url, gateway.address, run


@contextlib.contextmanager
def isp_up(tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ISP_")}
    environment |= {"XDG_STATE_HOME": str(tmp_path), "ISP_SOLVER_CORES": "1"}
    with subprocess.Popen([*ISP, "up", "--gateway-port", "0"], env=environment, stdout=subprocess.PIPE) as up:
        try:
            address = up.stdout.readline().split()[-1].decode()
            url = (tmp_path / f"isp-worker/running/{up.pid}").read_text()
            yield url, address, lambda: operate(url, "run", DAY, "--from", 89, "--wait")
        finally:
            up.terminate()
    assert up.returncode == 0


@pytest.fixture(params=[in_this_process, pytest.param(isp_up, marks=pytest.mark.slow)])
def service(request, tmp_path):
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    with request.param(tmp_path) as running:
        yield running


def operate(url, *arguments, events=()):
    done = command(url, *arguments, stdin="\n".join(map(json.dumps, events)))
    assert done.exit_code == 0, done.output
    return done.stdout.strip()


def test_curl_alone_takes_a_provider_from_a_token_to_its_awards(service, tmp_path):
    url, address, run = service
    unit = e.register("GAS_1", provider="acme", modes=[e.mode(0, 400, capacity_max_mw={"afrr_up": 40})])
    needs = e.forecast(300, day=DAY), e.requirements(day=DAY, required={"afrr_up": 20})
    operate(url, "publish", "-", "--timeout", 60, events=[e.configure(gates=[]), unit, *needs])
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/curl").symlink_to(shutil.which("curl"))
    variables = {"PATH": str(tmp_path / "bin"), "ISP_GATEWAY_URL": address, "DAY": DAY}
    variables["ISP_TOKEN"] = operate(url, "provider", "token", "acme")

    printed = []
    for block in BLOCKS:
        if "/plan" in block:
            run()
        shell = [shutil.which("bash"), "-eu", "-c", block]
        printed.append(subprocess.run(shell, env=variables, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout)

    times, end = json.JSONDecoder().raw_decode(printed[0].decode())
    inputs, receipts, plan = map(json.loads, (printed[0][end:], *printed[1:3]))
    assert (times["period_count"], list(inputs["entities"])) == (96, ["GAS_1"])
    assert [receipt["type"] for receipt in receipts] == ["isp.event.accepted"] * 2
    last = [award for award in plan["awards"] if award["period"] == 96]
    assert {award["product"]: (award["steps"], award["payment_eur"]) for award in last} == {
        "energy": ([{"mw": 300, "price": 95}], 300 * 95 / 4),
        "afrr": ([{"mw": 20, "price": 12}], 20 * 12 / 4),
    }

    valid(re.search(r"<ReserveBid.*Document>", BLOCKS[3], re.DOTALL)[0].replace("${DAY}", DAY))
    acknowledgement, result = map(valid, printed[3:])
    assert reasons(acknowledgement)[0][0] == "A01"
    (period,) = result.xpath("TimeSeries[*='bid-1']/Period")
    assert [end.text for end in period.find("timeInterval")] == [f"{DAY}T21:00Z", f"{DAY}T22:00Z"]
    assert [(point.findtext("quantity"), point.findtext("price.amount")) for point in period.findall("Point")] == [
        ("20", "9.5")
    ] * 4
