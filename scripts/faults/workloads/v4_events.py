"""Two systems publish events, and a rule lets the subscriber hear one of them. No acknowledged event may be lost."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from faults.client import Client
from faults.history import LOST_EVENT, WRONG_EVENT, Unanswered
from faults.inbox import Inbox
from faults.workloads import v4

SUBSCRIBER = "display"
UNHEARD = "stranger"
PATH = "/events"
DELIVERY_SECONDS = 60


def workload(setup: Client) -> Callable[[Client, int], None]:
    events = Events()
    setup.history.subjects.append(events)
    v4.add_system(setup, UNHEARD)
    subscriber = v4.add_system(setup, SUBSCRIBER, events.inbox.port)
    v4.grant(setup, subscriber, v4.register(setup, "siren"))
    form = {"eventType": "alarm", "subscriberSystem": subscriber, "notifyUri": PATH}
    setup.call("subscribe to events", SUBSCRIBER, "POST /eventhandler/subscribe", form)

    def story(client: Client, number: int) -> None:
        for step, publisher in enumerate([v4.PROVIDER, UNHEARD, v4.PROVIDER, v4.PROVIDER]):
            events.publish(client, publisher, f"{number}.{step} from {publisher}")

    return story


class Events:
    """All events of a run, each known by its payload."""

    def __init__(self) -> None:
        self.inbox = Inbox()
        self._acknowledged: set[str] = set()
        # The events that may arrive, which include those whose publish has an unknown outcome.
        self._allowed: set[str] = set()
        self._delivered: set[str] = set()

    def publish(self, client: Client, publisher: str, payload: str) -> None:
        is_heard = publisher != UNHEARD
        form = {"eventType": "alarm", "source": v4.system(publisher), "payload": payload}
        try:
            client.call("publish", publisher, "POST /eventhandler/publish", form)
        except Unanswered as failure:
            if is_heard and not failure.changed_nothing:
                self._allowed.add(payload)
            raise
        if is_heard:
            self._allowed.add(payload)
            self._acknowledged.add(payload)

    def check(self, client: Client, is_final: bool = False) -> None:
        """An event may be late, so only the final check can tell that one is lost."""
        if is_final:
            events = self.inbox.bodies(PATH, lambda so_far: self._acknowledged <= payloads(so_far), DELIVERY_SECONDS)
            self._delivered = payloads(events)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        yield from ((LOST_EVENT, payload) for payload in self._acknowledged - self._delivered)
        yield from ((WRONG_EVENT, payload) for payload in self._delivered - self._allowed)


def payloads(events: list[Any]) -> set[str]:
    return {event["payload"] for event in events}
