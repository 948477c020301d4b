"""A provider grants and revokes its own policy, and verifies it. Its consumer asks for tokens."""

from __future__ import annotations

import random
from collections.abc import Callable

from faults.client import Client
from faults.workloads import v5


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    target = f"pressure{number}"
    allowed = client.history.fact(f"{v5.CONSUMER} may use {target}", lambda reader: is_allowed(reader, target))
    with allowed.making.timed():
        policy = v5.grant(client, target)
    allowed.check(client)
    if random.random() < 0.8:
        with allowed.withdrawal.timed():
            v5.revoke(client, policy)
        allowed.check(client)


def is_allowed(client: Client, target: str) -> bool:
    return bool(random.choice([v5.verify, v5.counted_token])(client, target))
