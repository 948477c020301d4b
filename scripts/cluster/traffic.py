"""Sends steady traffic to a cloud until SIGTERM, repeats no request, and fails if any request has failed.

The cloud has the rule that `scenario` makes. One client of each kind keeps its connection, and another opens one for
each request. The gateway gets no traffic, because its only replica is away during an upgrade.
"""

from __future__ import annotations

import argparse
import http.client
import json
import select
import signal
import ssl
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

REQUEST_TIMEOUT_SECONDS = 15
MAX_RUN_SECONDS = 1200


@dataclass
class Request:
    """A request that is sent again and again as the system `caller`. `is_right` judges the body of its answer."""

    name: str
    caller: str
    port: int
    path: str
    body: Any = None
    is_right: Callable[[bytes], bool] = lambda _: True
    pause_seconds: float = 0.8
    seconds: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def system(name: str) -> dict[str, Any]:
    return {"systemName": name, "address": f"{name}.test", "port": 9000}


def has_token(answer: bytes) -> bool:
    return [bool(offer["authorizationTokens"]) for offer in json.loads(answer)["response"]] == [True]


def has_one_entry(answer: bytes) -> bool:
    return len(json.loads(answer)["serviceQueryData"]) == 1


def requests(operator_password: str) -> list[Request]:
    query = {"serviceDefinitionRequirement": "temperature"}
    lookup = {"serviceDefinitionRequirement": "orchestration-service"}
    flags = {"overrideStore": True}
    form = {"requesterSystem": system("heater"), "requestedService": query, "orchestrationFlags": flags}
    event = {"eventType": "alarm", "source": system("thermometer"), "payload": "hot"}
    subscription = {"eventType": "silence", "subscriberSystem": system("heater"), "notifyUri": "/events"}
    login = {"systemName": "Sysop", "credentials": {"password": operator_password}}
    return [
        Request("orchestrate, with a token", "heater", 8441, "/orchestrator/orchestration", form, has_token, 0.2),
        Request("query the registry", "heater", 8443, "/serviceregistry/query", lookup, has_one_entry),
        Request("list the rules", "sysop", 8445, "/authorization/mgmt/intracloud", None, lambda b: b"heater" in b),
        Request("subscribe", "heater", 8455, "/eventhandler/subscribe", subscription),
        Request("publish", "thermometer", 8455, "/eventhandler/publish", event),
        Request("list the clouds", "sysop", 8449, "/gatekeeper/mgmt/clouds"),
        # A login hashes a password, so more of them would take much of the node's time.
        Request("log in", "sysop", 8444, "/authentication/identity/login", login, lambda b: b'"token"' in b, 4),
    ]


def connect(request: Request, arguments: argparse.Namespace) -> http.client.HTTPSConnection:
    certs = arguments.certs
    context = ssl.create_default_context(cafile=certs / "ca.pem")
    context.load_cert_chain(certs / f"{request.caller}.pem", certs / f"{request.caller}.key")
    return http.client.HTTPSConnection(arguments.host, request.port, timeout=REQUEST_TIMEOUT_SECONDS, context=context)


def send(request: Request, connection: http.client.HTTPSConnection) -> str | None:
    """Sends the request once. Returns what went wrong, if anything."""
    # Like the usual HTTP libraries, this does not write to an idle connection that the server has closed.
    if connection.sock and select.select([connection.sock], [], [], 0)[0]:
        connection.close()
    method, body = ("GET", None) if request.body is None else ("POST", json.dumps(request.body))
    try:
        connection.request(method, request.path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        answer = response.read()
    except (OSError, http.client.HTTPException) as error:
        connection.close()
        return repr(error)
    return None if response.status == 200 and request.is_right(answer) else f"{response.status} {answer[:200]!r}"


def repeat(request: Request, connection: http.client.HTTPSConnection, keeps_alive: bool, stop: threading.Event) -> None:
    while not stop.wait(request.pause_seconds):
        started = time.monotonic()
        failure = send(request, connection)
        request.seconds.append(time.monotonic() - started)
        if failure:
            request.failures.append(f"{time.strftime('%X')} {request.name}: {failure}")
        if not keeps_alive:
            connection.close()


def report(sent: list[Request]) -> bool:
    """Prints the counts. Returns whether every kind of request was sent, and none has failed."""
    print(f"{'Request':<28}{'Sent':>6}{'Failed':>8}{'Slowest':>10}")
    for request in sent:
        slowest = max(request.seconds, default=0)
        print(f"{request.name:<28}{len(request.seconds):>6}{len(request.failures):>8}{slowest:>8.2f} s")
    for request in sent:
        for failure in request.failures[:10]:
            print(failure)
    return all(request.seconds and not request.failures for request in sent)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", required=True, help="the cloud's address")
    parser.add_argument("--certs", required=True, type=Path, help="the cloud's folder of certificates")
    parser.add_argument("--operator-password-file", required=True, type=Path)
    arguments = parser.parse_args()

    sent = requests(arguments.operator_password_file.read_text())
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    with ThreadPoolExecutor(2 * len(sent)) as pool:
        clients = [
            pool.submit(repeat, request, connect(request, arguments), keeps_alive, stop)
            for request in sent
            for keeps_alive in (True, False)
        ]
        was_stopped = stop.wait(MAX_RUN_SECONDS)
        stop.set()
    for client in clients:
        client.result()
    if not was_stopped:
        print(f"The traffic ended by itself after {MAX_RUN_SECONDS} s.")
    return 0 if report(sent) and was_stopped else 1


if __name__ == "__main__":
    sys.exit(main())
