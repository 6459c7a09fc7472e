"""Workers on replicated servers, with a producer that sends again what has no receipt, and a consumer."""

import contextlib
import threading
import time

import redis

from isp_contracts.client import Client
from isp_contracts.receipts import EventAccepted
from tests.service.chaos.cluster import PROVIDERS, Cluster, by_source
from tests.support.providers import command
from tests.support.replicated import ReplicatedServers


class ReplicatedCluster(Cluster):
    """Each party has its shipped role. Here an event counts as `acknowledged` once its acceptance has been read."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        # What the producers and the consumer have read, which no failover may take back.
        self.acceptances_read, self.results_read, self.plans_read = [], [], []
        self.times_sent_again = 0
        self.resume_seconds = []

    def send(self, *events):
        for source, batch in by_source(events):
            self._publish(self._provider_urls.get(source) or self.servers.url("producer"), batch)

    def _publish(self, url, events):
        deadline = time.monotonic() + 300
        with Client(f"{url}?socket_timeout=2") as producer:
            while True:
                with contextlib.suppress(redis.ConnectionError, redis.TimeoutError, TimeoutError):
                    receipts = producer.publish(events, timeout=3)
                    break
                assert time.monotonic() < deadline, "no receipt in five minutes"
                self.times_sent_again += 1
                time.sleep(0.2)
        accepted = [receipt for receipt in receipts if isinstance(receipt, EventAccepted)]
        self.acceptances_read += accepted
        self.acknowledged.update(receipt.event_id for receipt in accepted)

    def _start_servers(self, stack):
        self.servers = stack.enter_context(ReplicatedServers(self.directory))
        added = {name: command(self.servers.url("admin"), "provider", "add", name) for name in PROVIDERS.values()}
        assert [each.exit_code for each in added.values()] == [0] * len(added)
        self._provider_urls = {name: each.stdout.strip() for name, each in added.items()}
        done = threading.Event()
        consumer = threading.Thread(target=self._consume, args=[done])
        consumer.start()
        stack.callback(consumer.join)
        stack.callback(done.set)
        return self.servers.url("tester"), self.servers.url("worker")

    def _produce(self):
        draw, sent = self._producer_random, []
        while not self._quiet.wait(draw.uniform(0, 0.2)):
            self.send(*(self._draw_event(sent) for _ in range(draw.randint(1, 4))))

    def _consume(self, done):
        with Client(self.servers.url("consumer")) as consumer:
            while not done.is_set():
                with contextlib.suppress(redis.ConnectionError, redis.TimeoutError):
                    for follow, read in ((consumer.results, self.results_read), (consumer.plans, self.plans_read)):
                        for entry in follow(read[-1][0] if read else "0-0", timeout=0.1):
                            read.append(entry)
