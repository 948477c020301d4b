"""A provider offers a service until it revokes the instance or the policy. The consumer pulls it, with a token."""

from __future__ import annotations

import random
from collections.abc import Callable
from urllib.parse import quote

from faults.client import Client
from faults.workloads import v5


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    service = f"flow{number}"
    policy = v5.grant(client, service)
    offered = v5.offer(client, service)
    with offered.making.timed():
        instance = v5.register(client, service)
    offered.check(client)
    if random.random() < 0.8:
        with offered.withdrawal.timed():
            if random.random() < 0.5:
                v5.revoke(client, policy)
            else:
                client.call("unregister", v5.PROVIDER, f"DELETE {v5.DISCOVERY}/revoke/{quote(instance)}")
        offered.check(client)
