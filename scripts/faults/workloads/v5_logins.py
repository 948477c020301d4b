"""A system logs in, and then logs out or is removed. A provider verifies the system's identity token."""

from __future__ import annotations

import random
from collections.abc import Callable

from faults.client import Client
from faults.history import Span
from faults.workloads import v5


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    name = f"Robot{number}"
    v5.add_identity(client, name)
    login = Span()
    with login.timed():
        token = v5.log_in(client, name)
    running = client.history.fact(f"{name} has a session", lambda reader: is_verified(reader, token), making=login)
    running.check(client)
    if random.random() < 0.8:
        with running.withdrawal.timed():
            if random.random() < 0.5:
                client.call("log out", "Terminal", "POST /authentication/identity/logout", v5.login_form(name))
            else:
                client.call("remove an identity", v5.OPERATOR, f"DELETE /authentication/mgmt/identities?names={name}")
        running.check(client)


def is_verified(client: Client, token: str) -> bool:
    answer = client.call("verify a session", v5.PROVIDER, f"GET /authentication/identity/verify/{token}")
    return answer["verified"] is True
