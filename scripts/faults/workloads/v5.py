"""The Arrowhead 5 calls that the workloads share."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote

from faults.client import Client, WrongAnswer

PROVIDER = "Boiler"
CONSUMER = "Valve"
POLICIES = "/consumerauthorization/authorization"
TOKENS = "/consumerauthorization/authorization-token"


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


def counted_token(client: Client, target: str) -> Any:
    """None if no policy allows it."""
    order = {"tokenVariant": "USAGE_LIMITED_TOKEN_AUTH", "provider": PROVIDER, "target": target}
    status, answer = client.send("ask for a token", CONSUMER, f"POST {TOKENS}/generate", order)
    if status not in (201, 403):
        raise WrongAnswer(f"a request for a token was answered {status}: {answer}")
    return answer if status == 201 else None


def spend(client: Client, token: str) -> bool:
    return client.call("spend a token", PROVIDER, f"GET {TOKENS}/token/verify/{token}")["verified"] is True
