"""A rule lets a subscriber hear a publisher, until deleting the service takes the rule along by a cascade."""

from __future__ import annotations

import random
from collections.abc import Callable

from faults.client import Client
from faults.workloads import v4


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    name = f"panel{number}"
    subscriber, entry = v4.add_system(client, name), v4.register(client, f"alarm{number}")
    hears = client.history.fact(f"{name} may hear {v4.PROVIDER}", lambda reader: may_hear(reader, name))
    with hears.making.timed():
        v4.grant(client, subscriber, entry)
    hears.check(client)
    if random.random() < 0.8:
        definition = entry["serviceDefinition"]["id"]
        with hears.withdrawal.timed():
            client.call("delete a service", "sysop", f"DELETE /serviceregistry/mgmt/services/{definition}")
        hears.check(client)


def may_hear(client: Client, subscriber: str) -> bool:
    form = {"consumer": v4.system(subscriber), "publishers": [v4.system(v4.PROVIDER)]}
    answer = client.call("check a subscription", "eventhandler", "POST /authorization/subscription/check", form)
    return bool(answer["publishers"])
