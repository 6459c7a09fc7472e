"""A console on a free loopback port, and runs that are solved in this process."""

import contextlib
import html
import http.client
import json
import re
from urllib.parse import urlsplit

from isp_worker.console.serving import Console
from isp_worker.execution.execute import execute_run
from isp_worker.run_control import RunControl
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support.service import append, ingest

TOKEN = "correct+horse/battery=staple"


@contextlib.contextmanager
def running_console(url, port=0):
    """Yields its address."""
    console = Console("127.0.0.1", port)
    with console.serving(url):
        yield console.address


def fetch(address, path, method="GET", **headers):
    """The response, with its body in `text`. It follows no redirect."""
    with contextlib.closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
    return response


def fetch_json(address, path):
    return json.loads(fetch(address, path).text)


class Wall:
    """What a console's page is given to show."""

    def __init__(self, address):
        self.address = address

    def state(self, day=""):
        return fetch_json(self.address, f"/state?day={day}")

    def text(self, panel, day=""):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.state(day)["panels"][panel])).split())

    def lacks(self):
        return fetch_json(self.address, "/lacks")

    def mw(self, day):
        """The rows of a day's table, from the plan's first period on."""
        grid, _ = fetch_json(self.address, f"/charts?day={day}")[self.state(day)["plans"][0]["key"]]["charts"]
        return {row["name"]: row["values"] for row in grid["rows"]}


def send(client, events):
    append(client, events)
    ingest(client)


def send_and_solve(client, events):
    """Returns the ids of the runs that were solved."""
    send(client, events)
    view, leases = ServerView(client), Leases(client, "test", 60)
    runs = view.open_runs()
    for run in runs:
        assert leases.finish(leases.claim(run.run_id), execute_run(view.run_input(run), RunControl(cores=1)))
    return [run.run_id for run in runs]
