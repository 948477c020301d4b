"""The Arrowhead 5 calls that the workloads share."""

from __future__ import annotations

from urllib.parse import quote

from faults.client import Client

PROVIDER = "Boiler"
CONSUMER = "Valve"
POLICIES = "/consumerauthorization/authorization"


def grant(client: Client, target: str) -> str:
    """Returns the policy's id."""
    only_the_consumer = {"policyType": "WHITELIST", "policyList": [CONSUMER]}
    policy = {"targetType": "SERVICE_DEF", "target": target, "defaultPolicy": only_the_consumer}
    return str(client.call("grant a policy", PROVIDER, f"POST {POLICIES}/grant", policy, 201)["instanceId"])


def revoke(client: Client, policy: str) -> None:
    client.call("revoke a policy", PROVIDER, f"DELETE {POLICIES}/revoke/{quote(policy)}")


def verify(client: Client, target: str) -> bool:
    question = {"consumer": CONSUMER, "targetType": "SERVICE_DEF", "target": target}
    return client.call("verify a policy", PROVIDER, f"POST {POLICIES}/verify", question) is True
