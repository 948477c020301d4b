"""The operator grants and revokes, and the consumer orchestrates. An offer has to come with its token."""

from __future__ import annotations

import random
from collections.abc import Callable

from faults.client import Client, WrongAnswer
from faults.workloads import v4

CONSUMER = "heater"


def workload(setup: Client) -> Callable[[Client, int], None]:
    consumer = v4.add_system(setup, CONSUMER)

    def story(client: Client, number: int) -> None:
        service = f"temperature{number}"
        entry = v4.register(client, service)
        allowed = client.history.fact(f"{CONSUMER} may use {service}", lambda reader: is_offered(reader, service))
        with allowed.making.timed():
            rule = v4.grant(client, consumer, entry)
        allowed.check(client)
        if random.random() < 0.8:
            with allowed.withdrawal.timed():
                v4.revoke(client, rule)
            allowed.check(client)

    return story


def is_offered(client: Client, service: str) -> bool:
    offers = v4.orchestrate(client, CONSUMER, service)
    if any(not (offer.get("authorizationTokens") or {}).get(v4.INTERFACE) for offer in offers):
        raise WrongAnswer(f"{service} was offered without a token")
    return bool(offers)
