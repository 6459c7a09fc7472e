"""An upgrade under way: a worker of an earlier release, on that release's roles, meets one of this."""

import string
from collections import defaultdict

import pytest

from isp_contracts.client import Client
from isp_contracts.results import RunCompleted
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.health import health_problems
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.releases import RELEASES, unpack
from tests.support.service import eventually, isp, outputs, with_faults

pytestmark = pytest.mark.chaos


@pytest.fixture(params=RELEASES.values())
def release(request, tmp_path):
    return unpack(request.param, tmp_path / "release")


def test_the_old_worker_stops_and_says_so_and_its_run_is_finished_by_the_new(release, tmp_path):
    roles = string.Template((release / "deploy/redis/users.acl.template").read_text())
    (tmp_path / "users.acl").write_text(roles.substitute(defaultdict(lambda: "secret")))
    old_code = ":".join(str(release / folder) for folder in ("worker", "contracts", "tests/support/solver_faults"))
    old_settings = with_faults(FAULTS_DELAY_S=3600) | {"PYTHONPATH": old_code}
    with EmbeddedServer(tmp_path, options=["--aclfile", str(tmp_path / "users.acl")]) as server:
        url = {role: server.url.replace("//", f"//{role}:secret@", 1) for role in ("worker", "producer", "operator")}
        with (
            Client(url["producer"]) as producer,
            connect(url["operator"]) as operator,
            running_worker(url["worker"], tmp_path / "old.log", old_settings) as old,
        ):
            view, events = ServerView(operator), e.small_day()
            assert all(producer.publish(events))
            # An event that it does not know is refused in a receipt, and can be sent again after the upgrade.
            [refused] = producer.publish([setting := e.configure(gates=[], outdated_mw=20)])
            assert refused.code == "invalid"
            eventually(lambda: view.open_runs()[0].state == "leased")

            with running_worker(url["worker"], tmp_path / "new.log", with_faults()):
                assert old.wait(60) == 2
                assert "Upgrade isp-worker; nothing was changed" in (tmp_path / "old.log").read_text()
                accepted, repeat = producer.publish([setting, events[1]])
                assert (accepted.event_id, hasattr(accepted, "code"), repeat) == (setting["id"], False, None)
                [result] = eventually(lambda: outputs(operator, keys.RESULTS), timeout=60)
                assert (type(result), health_problems(view, 10)) == (RunCompleted, [])
                assert [plan.cause for plan in outputs(operator, keys.PLANS)] == [result.run_id]
            again = isp("worker", url=url["worker"], **old_settings)
            assert (again.returncode, "Upgrade isp-worker" in again.stderr) == (2, True)
