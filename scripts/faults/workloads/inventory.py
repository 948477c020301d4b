"""The operator imports a provider, labels it and writes a permit, and a member consumes from it in both generations.

Each of the three writes is needed for the right, and the provider's twin in another hall must never be given.
"""

from __future__ import annotations

import random
import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from faults.client import Client, WrongAnswer
from faults.workloads import v4, v5

# One member, as each generation spells it.
CONSUMER, CONSUMER_IN_V5 = "dial", "Dial"
# The operator's name and the base of the management routes, in each generation.
MANAGEMENT = [("sysop", "/authorization/mgmt"), (v5.OPERATOR, f"{v5.POLICIES}/mgmt")]


def workload(setup: Client) -> Callable[[Client, int], None]:
    import_members(setup, {CONSUMER: {"kind": "dial", "hall": "1"}})
    v5.add_identity(setup, CONSUMER_IN_V5)
    setup.keyring.sessions[CONSUMER_IN_V5] = v5.log_in(setup, CONSUMER_IN_V5)
    return partial(story, port=answer_probes())


def story(client: Client, number: int, port: int) -> None:
    service, line = f"level{number}", f"line={number}"
    tank, twin = Provider(f"tank{number}", service), Provider(f"twin{number}", service)
    access = {"consumer": "kind=dial", "provider": line, "service": service, "same": ["hall"]}
    listed = client.history.fact(f"{tank.name} is a member", tank.is_member)
    allowed = client.history.fact(f"{CONSUMER} may use {service} of {tank.name}", tank.is_allowed)
    never = client.history.fact(f"{CONSUMER} may use {service} of {twin.name}", twin.is_allowed)

    def label(**change: Any) -> None:
        manage(client, "label a member", "POST /inventory/labels", {"members": tank.name, **change})

    def allow() -> None:
        manage(client, "write a permit", "POST /access/allow", access)

    with listed.making.timed():
        import_members(client, {tank.name: {"hall": "1"}, twin.name: {"hall": "2", "line": str(number)}})
    for provider in (tank, twin):
        provider.register(client, port)
    grants: list[Callable[[], None]] = [allow, partial(label, set={"line": str(number)})]
    first, last = random.sample(grants, k=2)
    first()
    allowed.check(client)
    with allowed.making.timed():
        last()
    allowed.check(client)
    never.check(client)

    def remove() -> None:
        with listed.withdrawal.timed():
            manage(client, "remove a member", f"DELETE /inventory/members/{tank.name}")

    withdrawals: list[Callable[[], object]] = [
        lambda: manage(client, "revoke a permit", "POST /access/revoke", access),
        lambda: label(remove=["line"]),
        lambda: label(set={"hall": "3"}),
        remove,
    ]
    if random.random() < 0.8:
        with allowed.withdrawal.timed():
            random.choice(withdrawals)()
        allowed.check(client)
    listed.check(client)


@dataclass
class Provider:
    name: str
    service: str

    def register(self, client: Client, port: int) -> None:
        """The operator registers the 4.6 offer, so that no provider needs a key of its own."""
        system = v4.system(self.name, port) | {"authenticationInfo": client.keyring.public_key("tank")}
        entry = {"serviceDefinition": self.service, "providerSystem": system, "serviceUri": "/value"}
        entry |= {"secure": "TOKEN", "interfaces": [v4.INTERFACE]}
        client.call("register", "sysop", "POST /serviceregistry/mgmt", entry, 201)

    def is_member(self, client: Client) -> bool:
        return bool(manage(client, "list members", f"GET /inventory/members?selector={self.name}")["members"])

    def is_allowed(self, client: Client) -> bool:
        return random.choice([self._is_offered_in_v4, self._is_verified_in_v5])(client)

    def _is_offered_in_v4(self, client: Client) -> bool:
        offers = v4.orchestrate(client, CONSUMER, self.service)
        if any(not (offer.get("authorizationTokens") or {}).get(v4.INTERFACE) for offer in offers):
            raise WrongAnswer(f"{self.service} was offered without a token")
        return any(offer["provider"]["systemName"] == self.name for offer in offers)

    def _is_verified_in_v5(self, client: Client) -> bool:
        question = {"provider": self.name.capitalize(), "targetType": "SERVICE_DEF", "target": self.service}
        return client.call("verify a permit", CONSUMER_IN_V5, f"POST {v5.POLICIES}/verify", question) is True


def import_members(client: Client, labels_by_name: dict[str, dict[str, str]]) -> None:
    members = [{"name": name, "labels": labels} for name, labels in labels_by_name.items()]
    manage(client, "import members", "POST /inventory", {"members": members})


def manage(client: Client, operation: str, request: str, body: Any = None) -> Any:
    """Calls a management route of either generation. The path in `request` is relative to their base."""
    operator, base = random.choice(MANAGEMENT)
    return client.call(operation, operator, request.replace(" ", f" {base}"), body)


def answer_probes() -> int:
    """Returns a loopback port that accepts connections, without which the providers would be withheld as down."""
    listener = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)

    def accept() -> None:
        while True:
            listener.accept()[0].close()

    threading.Thread(target=accept, daemon=True).start()
    return int(listener.getsockname()[1])
