"""The Arrowhead 4.6 calls that the workloads share."""

from __future__ import annotations

from typing import Any

from faults.client import Client

INTERFACE = "HTTP-SECURE-JSON"
PROVIDER = "thermometer"


def system(name: str, port: int = 9000) -> dict[str, Any]:
    return {"systemName": name, "address": "127.0.0.1", "port": port}


def add_system(client: Client, name: str, port: int = 9000) -> Any:
    return client.call("add a system", "sysop", "POST /serviceregistry/mgmt/systems", system(name, port), 201)


def register(client: Client, service: str) -> Any:
    entry = {
        "serviceDefinition": service,
        "providerSystem": system(PROVIDER) | {"authenticationInfo": client.keyring.public_key(PROVIDER)},
        "serviceUri": "/value",
        "secure": "TOKEN",
        "interfaces": [INTERFACE],
    }
    return client.call("register", PROVIDER, "POST /serviceregistry/register", entry, 201)


def grant(client: Client, consumer: Any, entry: Any) -> int:
    """Returns the rule's id."""
    rule = {
        "consumerId": consumer["id"],
        "providerIds": [entry["provider"]["id"]],
        "serviceDefinitionIds": [entry["serviceDefinition"]["id"]],
        "interfaceIds": [entry["interfaces"][0]["id"]],
    }
    return int(client.call("grant", "sysop", "POST /authorization/mgmt/intracloud", rule, 201)["data"][0]["id"])


def revoke(client: Client, rule: int) -> None:
    client.call("revoke", "sysop", f"DELETE /authorization/mgmt/intracloud/{rule}")


def orchestrate(client: Client, consumer: str, service: str, flag: str = "overrideStore") -> list[Any]:
    form = {
        "requesterSystem": system(consumer),
        "requestedService": {"serviceDefinitionRequirement": service},
        "orchestrationFlags": {flag: True},
    }
    operation = "orchestrate between clouds" if flag == "triggerInterCloud" else "orchestrate"
    return list(client.call(operation, consumer, "POST /orchestrator/orchestration", form)["response"])
