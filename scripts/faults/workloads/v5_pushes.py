"""A consumer has its providers pushed to it, before and after the provider revokes its policy."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from time import monotonic

from faults.client import Client, WrongAnswer
from faults.history import FailedCall, Span, Unanswered
from faults.inbox import Inbox
from faults.workloads import v5

PUSH_SECONDS = 15
RECEIVING = "receive a push"


def workload(_: Client) -> Callable[[Client, int], None]:
    inbox = Inbox()

    def story(client: Client, number: int) -> None:
        service = f"level{number}"
        policy = v5.grant(client, service)
        offered = v5.offer(client, service)
        with offered.making.timed():
            v5.register(client, service)
        offered.check_by(partial(is_pushed, inbox, service, f"/{service}/granted"), client)
        with offered.withdrawal.timed():
            v5.revoke(client, policy)
        offered.check_by(partial(is_pushed, inbox, service, f"/{service}/revoked"), client)

    return story


def is_pushed(inbox: Inbox, service: str, path: str, client: Client) -> bool:
    """Triggers a push to `path`, and returns whether it offers the service."""
    place = {"address": "127.0.0.1", "port": str(inbox.port), "method": "POST", "path": path}
    form = {"orchestrationRequest": v5.pull_form(service), "notifyInterface": {"protocol": "HTTP", "properties": place}}
    started = monotonic()
    status, answer = client.send("subscribe", v5.CONSUMER, f"POST {v5.ORCHESTRATION}/subscribe?trigger=true", form)
    if status not in (200, 201):
        raise WrongAnswer(f"a subscription was answered {status}: {answer}")
    pushes = inbox.bodies(path, bool, PUSH_SECONDS)
    if not pushes:
        # A push is sent at most once, so it is lost if a fault hits the replica that has taken it.
        failure = FailedCall(RECEIVING, "orchestration", Span(started, monotonic()), "none came", True)
        client.history.failures.append(failure)
        raise Unanswered
    client.history.count(RECEIVING)
    return v5.has_offer(pushes[0])
