"""A real server with the shipped ACL file, two providers, and a worker's steps to run by hand."""

import contextlib
import string
from pathlib import Path

from typer.testing import CliRunner

from isp_contracts.client import Client
from isp_contracts.providers import MAX_PER_SECOND, ProviderStreams
from isp_worker.cli.app import build_app
from isp_worker.providers.inboxes import Inboxes
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import ingest

ACL_TEMPLATE = Path(__file__).parents[2] / "deploy/redis/users.acl.template"


def command(url, *arguments, stdin=None):
    """Runs `isp` in this process."""
    arguments = list(map(str, arguments))
    return CliRunner().invoke(build_app(), arguments, stdin, {"ISP_REDIS_URL": url}, catch_exceptions=False)


def work(client):
    """Does all that a worker would do with the inboxes and the log, without waiting for a provider's rate."""
    inboxes = Inboxes(client)
    while True:
        for provider in ServerView(client).providers():
            client.hset(keys.provider(provider), "second", MAX_PER_SECOND)
        moved = inboxes.step()
        ingest(client)
        if not (moved or inboxes.step()):
            break


def put(client, provider, *events, entry_id="*"):
    """Appends to an inbox as a program without the client would."""
    with client.pipeline(transaction=False) as pipeline:
        for event in events:
            pipeline.xadd(ProviderStreams.of(provider).inbox, {"event": e.encoded(event)}, entry_id)
        return [position.decode() for position in pipeline.execute()]


class Market:
    """`acme` has the entities A and S, and `rival` has RIVAL_UNIT and RIVAL_STORE."""

    def __init__(self, directory, program=None):
        template = string.Template(ACL_TEMPLATE.read_text())
        passwords = {name: name.split("_")[1].lower() for name in template.get_identifiers()}
        (directory / "users.acl").write_text(template.substitute(passwords))
        options = ["--aclfile", str(directory / "users.acl"), "--databases", "1"]
        self.server = EmbeddedServer(directory, program=program, options=options)
        self._stack = contextlib.ExitStack()
        self._urls = {}

    def __enter__(self):
        self._stack.enter_context(self.server)
        self.worker = self.connect("worker")
        self.view = ServerView(self.worker)
        for provider in ("acme", "rival"):
            self._urls[provider] = self.isp("admin", "provider", "add", provider).stdout.strip()
        batteries = {"acme": e.battery("S"), "rival": e.battery("RIVAL_STORE")}
        for provider, battery in batteries.items():
            battery["data"]["provider"] = provider
        units = e.register("A", provider="acme"), e.register("RIVAL_UNIT", provider="rival")
        assert self.codes("producer", e.configure(gates=[]), *units, *batteries.values()) == ["accepted"] * 5
        return self

    def __exit__(self, *_):
        self._stack.close()

    def url(self, user):
        return self._urls.get(user) or self.server.url.replace("unix://", f"unix://{user}:{user}@")

    def connect(self, user):
        return self._stack.enter_context(connect(self.url(user)))

    def isp(self, user, *arguments, stdin=None):
        return command(self.url(user), *arguments, stdin=stdin)

    def publish(self, user, *events):
        with Client(self.url(user)) as client:
            sent = client.send(events)
            work(self.worker)
            return client.await_receipts(sent, timeout=5)

    def codes(self, user, *events):
        return [receipt and getattr(receipt, "code", "accepted") for receipt in self.publish(user, *events)]
