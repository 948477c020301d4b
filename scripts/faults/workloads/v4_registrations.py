"""A provider registers and unregisters, and the registry is queried."""

from __future__ import annotations

import random
from collections.abc import Callable
from urllib.parse import urlencode

from faults.client import Client
from faults.workloads import v4


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    service = f"humidity{number}"
    listed = client.history.fact(f"{service} is registered", lambda reader: is_listed(reader, service))
    with listed.making.timed():
        entry = v4.register(client, service)
    listed.check(client)
    if random.random() < 0.8:
        provider = entry["provider"]
        query = {"service_definition": service, "service_uri": entry["serviceUri"], "system_name": v4.PROVIDER}
        query |= {"address": provider["address"], "port": provider["port"]}
        with listed.withdrawal.timed():
            client.call("unregister", v4.PROVIDER, f"DELETE /serviceregistry/unregister?{urlencode(query)}")
        listed.check(client)


def is_listed(client: Client, service: str) -> bool:
    form = {"serviceDefinitionRequirement": service}
    return bool(client.call("query", "orchestrator", "POST /serviceregistry/query", form)["serviceQueryData"])
