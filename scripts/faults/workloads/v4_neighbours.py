"""One of two paired clouds shares a service and ends that again, and a consumer in the other cloud orchestrates."""

from __future__ import annotations

import functools
import json
import random
from collections.abc import Callable
from dataclasses import dataclass

from faults.client import Client, Keyring
from faults.history import Span, Unanswered
from faults.workloads import v4

CONSUMER = "visitor"
RULES = "/authorization/mgmt/intercloud"


@dataclass
class Side:
    """One of the two clouds."""

    # Turns a thread's client into one that calls this cloud.
    client_for: Callable[[Client], Client]
    # The id under which this cloud knows the other one.
    neighbour_id: int


def workload(setup: Client) -> Callable[[Client, int], None]:
    cluster, neighbour = setup.cluster, setup.cluster.neighbour
    keyring = Keyring(neighbour.certs)

    @functools.cache
    def at_neighbour(client: Client) -> Client:
        return Client(cluster, client.history, keyring, neighbour.servers)

    sides = [
        Side(lambda client: client, pair(setup, neighbour.card())),
        Side(at_neighbour, pair(at_neighbour(setup), cluster.card())),
    ]

    def story(client: Client, number: int) -> None:
        providing, consuming = random.sample(sides, 2)
        operator, service = providing.client_for(client), f"voltage{number}"
        entry = v4.register(operator, service)
        rule = {
            "cloudId": providing.neighbour_id,
            "providerIdList": [entry["provider"]["id"]],
            "serviceDefinitionIdList": [entry["serviceDefinition"]["id"]],
            "interfaceIdList": [entry["interfaces"][0]["id"]],
        }
        shared = client.history.fact(
            f"the other cloud may use {service}", lambda reader: is_offered(consuming.client_for(reader), service)
        )
        with shared.making.timed():
            rule_id = operator.call("share", "sysop", f"POST {RULES}", rule, 201)["data"][0]["id"]
        shared.check(client)
        if random.random() < 0.8:
            with shared.withdrawal.timed():
                operator.call("stop sharing", "sysop", f"DELETE {RULES}/{rule_id}")
            shared.check(client)

    return story


def pair(client: Client, card: str) -> int:
    return int(client.call("pair", "sysop", "POST /gatekeeper/mgmt/neighbours", json.loads(card), 201)["id"])


def is_offered(client: Client, service: str) -> bool:
    """A neighbour that fails counts as having nothing, so an empty answer during a fault tells nothing."""
    span = Span()
    with span.timed():
        offers = v4.orchestrate(client, CONSUMER, service, "triggerInterCloud")
    if not offers and any(span.overlaps(outage.span) for outage in client.history.outages):
        raise Unanswered
    return bool(offers)
