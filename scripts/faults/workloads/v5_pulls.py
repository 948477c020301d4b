"""A provider offers a service until it revokes the instance or the policy. The consumer pulls it, with a token."""

from __future__ import annotations

import random
from collections.abc import Callable
from urllib.parse import quote

from faults.client import Client, WrongAnswer
from faults.workloads import v5

DISCOVERY = "/serviceregistry/service-discovery"
INTERFACE = {
    "templateName": "generic_https",
    "policy": "TIME_LIMITED_TOKEN_AUTH",
    "properties": {"accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/value"},
}


def workload(setup: Client) -> Callable[[Client, int], None]:
    system = {"addresses": ["127.0.0.1"]}
    setup.call("add a system", v5.PROVIDER, "POST /serviceregistry/system-discovery/register", system, 201)
    return story


def story(client: Client, number: int) -> None:
    service = f"flow{number}"
    policy = v5.grant(client, service)
    offered = client.history.fact(f"{v5.CONSUMER} is offered {service}", lambda reader: is_offered(reader, service))
    form = {"serviceDefinitionName": service, "interfaces": [INTERFACE]}
    with offered.making.timed():
        instance = client.call("register", v5.PROVIDER, f"POST {DISCOVERY}/register", form, 201)["instanceId"]
    offered.check(client)
    if random.random() < 0.8:
        with offered.withdrawal.timed():
            if random.random() < 0.5:
                v5.revoke(client, policy)
            else:
                client.call("unregister", v5.PROVIDER, f"DELETE {DISCOVERY}/revoke/{quote(instance)}")
        offered.check(client)


def is_offered(client: Client, service: str) -> bool:
    form = {"serviceRequirement": {"serviceDefinition": service}}
    offers = client.call("pull", v5.CONSUMER, "POST /serviceorchestration/orchestration/pull", form)["results"]
    if any(not offer["authorizationTokens"] for offer in offers):
        raise WrongAnswer(f"{service} was offered without a token")
    return bool(offers)
