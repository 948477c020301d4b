"""The Arrowhead 5 calls that the workloads share."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote

from faults.client import Client, WrongAnswer
from faults.history import Fact
from launch import OPERATOR_PASSWORD

OPERATOR = "Sysop"
PROVIDER = "Boiler"
CONSUMER = "Valve"
ORCHESTRATION = "/serviceorchestration/orchestration"
POLICIES = "/consumerauthorization/authorization"
TOKENS = "/consumerauthorization/authorization-token"
DISCOVERY = "/serviceregistry/service-discovery"
INTERFACE = {
    "templateName": "generic_https",
    "policy": "TIME_LIMITED_TOKEN_AUTH",
    "properties": {"accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/value"},
}
PASSWORD = "a test's password"


def set_up(client: Client) -> None:
    """Opens the sessions with which the workloads call, and registers the provider."""
    sessions = client.keyring.sessions
    sessions[OPERATOR] = log_in(client, OPERATOR, OPERATOR_PASSWORD)
    for name in (PROVIDER, CONSUMER):
        add_identity(client, name)
        sessions[name] = log_in(client, name)
    system = {"addresses": ["127.0.0.1"]}
    client.call("add a system", PROVIDER, "POST /serviceregistry/system-discovery/register", system, 201)


def login_form(name: str, password: str = PASSWORD) -> dict[str, Any]:
    return {"systemName": name, "credentials": {"password": password}}


def add_identity(client: Client, name: str) -> None:
    form = {"authenticationMethod": "PASSWORD", "identities": [login_form(name)]}
    client.call("add an identity", OPERATOR, "POST /authentication/mgmt/identities", form, 201)


def log_in(client: Client, name: str, password: str = PASSWORD) -> str:
    """Returns the identity token. All names log in from one terminal, so that none needs a key of its own."""
    form = login_form(name, password)
    return str(client.call("log in", "Terminal", "POST /authentication/identity/login", form)["token"])


def register(client: Client, service: str) -> str:
    """Returns the instance's id."""
    form = {"serviceDefinitionName": service, "interfaces": [INTERFACE]}
    return str(client.call("register", PROVIDER, f"POST {DISCOVERY}/register", form, 201)["instanceId"])


def pull_form(service: str) -> dict[str, Any]:
    return {"serviceRequirement": {"serviceDefinition": service}}


def offer(client: Client, service: str) -> Fact:
    """The fact that the consumer is offered `service`, which a pull shows."""

    def is_pulled(reader: Client) -> bool:
        return has_offer(reader.call("pull", CONSUMER, f"POST {ORCHESTRATION}/pull", pull_form(service)))

    return client.history.fact(f"{CONSUMER} is offered {service}", is_pulled)


def has_offer(answer: Any) -> bool:
    """Whether the answer to a pull, or a push, offers anything. An offer has to come with its token."""
    for result in answer["results"]:
        if not result["authorizationTokens"]:
            raise WrongAnswer(f"{result['serviceInstanceId']} was offered without a token")
    return bool(answer["results"])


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
