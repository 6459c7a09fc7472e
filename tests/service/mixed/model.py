"""What the manual says of corrections, stated apart from the service and as simply as possible."""

from dataclasses import dataclass, field


@dataclass
class Model:
    # The accepted events in order, each with the provider that sent it.
    events: list = field(default_factory=list)
    # The withdrawals that came when their event was left out already.
    void: set = field(default_factory=set)
    # Each figure that a provider has sent, with that provider.
    secrets: dict = field(default_factory=dict)

    def accept(self, event, provider):
        data = event["data"]
        if event["type"] == "isp.event.withdrawn" and data["event_id"] in self.left_out(data["day"]):
            self.void.add(event["id"])
        self.events.append((event, provider))

    def forget(self, day):
        """A withdrawal of an outage names a day, but holds for all."""
        kept = {event["id"] for event, _ in self.events if event["data"].get("day") != day}
        for event, _ in self.events:
            if event["data"].get("event_id") in kept:
                kept.add(event["id"])
        self.events = [(event, provider) for event, provider in self.events if event["id"] in kept]

    def provider(self, entity, day, count=None):
        """Returns the entity's provider on a day, by the first `count` events. None also if it is not registered."""
        versions = {}
        for event, _ in self.events[:count]:
            data = event["data"]
            if event["type"].startswith("isp.entity.") and data["entity"] == entity:
                since = data.get("effective_from", "")
                if event["type"] == "isp.entity.deregistered":
                    versions = {first: provider for first, provider in versions.items() if first < since}
                versions[since] = data.get("provider")
        return versions.get(max((since for since in versions if since <= day), default=None))

    def left_out(self, day):
        """Returns the ids of the events that do not count on a day."""
        withdrawn = set()
        for event, _ in reversed(self.events):
            if event["type"] == "isp.event.withdrawn" and event["id"] not in withdrawn | self.void:
                withdrawn.add(event["data"]["event_id"])
        last_named = {}
        for count, (event, _) in enumerate(self.events, 1):
            if event["type"] == "isp.entity.registered":
                entity = event["data"]["entity"]
                last_named[entity] = self.provider(entity, day, count) or last_named.get(entity)
        for event, provider in self.events:
            data = event["data"]
            entities = data.get("entities") or [bid["resource"] for bid in data.get("bids", ())] or [data.get("entity")]
            if provider and data.get("day") == day and any(last_named[each] != provider for each in entities):
                withdrawn.add(event["id"])
        return withdrawn
