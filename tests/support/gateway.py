"""A gateway on a free loopback port, and a provider's requests, whose answers must all be as /openapi.json says."""

import contextlib
import functools
import http.client
import json
import re
import threading
from urllib.parse import urlsplit

import jsonschema

from isp_worker.execution.execute import execute_run
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT
from isp_worker.gateway.openapi import description
from isp_worker.gateway.serving import Gateway
from isp_worker.providers.tokens import issue_token
from isp_worker.run_control import RunControl
from isp_worker.service.ingest import Ingester
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.providers import Market

DESCRIPTION = json.loads(json.dumps(description()))


@functools.cache
def validator(reference):
    return jsonschema.Draft202012Validator({**json.loads(reference), "components": DESCRIPTION["components"]})


def check_against_description(method, path, response):
    templates = [name for name in DESCRIPTION["paths"] if re.fullmatch(re.sub(r"{\w+}", "[^/]+", name), path)]
    operation = DESCRIPTION["paths"][templates[0]].get(method.lower()) if templates else None
    if operation is None:
        assert (response.status, response.media_type) == (405 if templates else 404, "application/problem+json")
        return
    schema = operation["responses"][str(response.status)]["content"][response.media_type]["schema"]
    if response.media_type.endswith("json"):
        validator(json.dumps(schema)).validate(response.json)


class Caller:
    """Sends requests with one token."""

    def __init__(self, address, token):
        self.address, self.token = address, token

    def connect(self):
        return contextlib.closing(http.client.HTTPConnection(urlsplit(self.address).netloc, timeout=60))

    def headers(self, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return {"Authorization": f"Bearer {self.token}", **named}

    def request(self, method, path, body=None, **headers):
        """The response, with its `body`, its `media_type`, and its `json` if it is that."""
        with self.connect() as connection:
            connection.request(method, path, body, self.headers(**headers))
            response = connection.getresponse()
            response.body = response.read()
        response.media_type = response.headers.get_content_type()
        response.json = json.loads(response.body) if response.media_type.endswith("json") else None
        check_against_description(method, path.partition("?")[0], response)
        return response

    def get(self, path, **headers):
        return self.request("GET", path, **headers)

    def post(self, content, **headers):
        """Sends an event, a list of them as a batch, or bytes."""
        headers = {"Content_Type": BATCH if isinstance(content, list) else ONE_EVENT, **headers}
        return self.request("POST", "/v1/events", e.encoded(content), **headers)

    @contextlib.contextmanager
    def updates(self, **headers):
        """Yields an iterator of the server-sent events that have data, each a dict of its fields."""
        with self.connect() as connection:
            connection.request("GET", "/v1/updates", headers=self.headers(**headers))
            with connection.getresponse() as response:
                assert (response.status, response.headers.get_content_type()) == (200, "text/event-stream")
                yield _server_sent_events(response)


def _server_sent_events(response):
    fields = {}
    for line in response:
        name, _, value = line.decode().rstrip("\n").partition(": ")
        if line != b"\n":
            fields[name] = value
            continue
        if "data" in fields:
            yield fields | {"data": json.loads(fields["data"])}
        fields = {}


class MarketWithGateway(Market):
    """The gateway has its shipped role. `acme` and `rival` are callers. No event is handled outside `working`."""

    def __enter__(self):
        super().__enter__()
        self.address = self.start_gateway()
        self.acme, self.rival = (Caller(self.address, issue_token(self.worker, name)) for name in ("acme", "rival"))
        return self

    def start_gateway(self):
        gateway = Gateway("127.0.0.1", 0)
        self._stack.enter_context(gateway.serving(self.url("gateway")))
        return gateway.address

    def caller(self, provider):
        """Gives the provider a new token."""
        issued = self.isp("admin", "provider", "token", provider)
        assert issued.exit_code == 0, issued.stderr
        return Caller(self.address, issued.stdout.strip())

    def working(self):
        return working(self.worker)


@contextlib.contextmanager
def working(client):
    """Handles the log in a thread, as a worker does."""
    done, ingester = threading.Event(), Ingester(client, "test", patience_s=0)

    def keep_working():
        while ingester.step() or not done.wait(0.01):
            pass

    thread = threading.Thread(target=keep_working)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def solve_here(client):
    """Solves the open runs in this process, with the real solver."""
    view, leases = ServerView(client), Leases(client, "test", 600)
    for run in view.open_runs():
        result = execute_run(view.run_input(run), RunControl(cores=1), lambda _: None)
        assert leases.finish(leases.claim(run.run_id), result)
