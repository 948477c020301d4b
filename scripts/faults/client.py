"""A client of the cluster. It keeps its connections alive, picks a replica for each call, and records the outcome."""

from __future__ import annotations

import functools
import http.client
import json
import random
import select
import ssl
import threading
from collections.abc import Sequence
from pathlib import Path
from time import monotonic
from typing import Any

from faults.cluster import PORTS, Cluster, Server
from faults.history import FailedCall, History, Span, Unanswered
from wire import Identities, Target, parse


class WrongAnswer(Exception):
    """No state of the cloud explains the answer."""


class Keyring:
    """The clients' certificates, each made on first use, and the identity tokens of those that have logged in."""

    def __init__(self, certs: Path) -> None:
        self._identities = Identities(Target(ca_cert=certs / "ca.pem", ca_key=certs / "ca.key"), generation=5)
        self._context = functools.cache(self._identities.context)
        self._making = threading.Lock()
        self.sessions: dict[str, str] = {}

    def context(self, who: str) -> ssl.SSLContext:
        with self._making:
            return self._context(who)

    def public_key(self, who: str) -> str:
        with self._making:
            return self._identities.public_key(who)


class Client:
    """For one thread. It calls `servers`, which by default are all of the cluster's replicas."""

    def __init__(self, cluster: Cluster, history: History, keyring: Keyring, servers: Sequence[Server] = ()) -> None:
        self.cluster, self.history, self.keyring, self._servers = cluster, history, keyring, servers or cluster.replicas
        self._connections: dict[tuple[str, Server], http.client.HTTPSConnection] = {}

    def call(self, operation: str, who: str, request: str, body: Any = None, status: int = 200) -> Any:
        """Sends `request`, a method and a path, as the system `who`. Any answer but `status` is a wrong one."""
        actual, answer = self.send(operation, who, request, body)
        if actual != status:
            raise WrongAnswer(f"{operation} was answered {actual}: {answer}")
        return answer

    def send(self, operation: str, who: str, request: str, body: Any = None) -> tuple[int, Any]:
        """The status and the answer. The report counts the call under the name `operation`."""
        method, path = request.split(" ")
        port = Target().port(path)
        service = next(service for service, standard in PORTS.items() if standard == port)
        replica = random.choice([each for each in self._servers if each.service == service and each.in_rotation])
        session = self.keyring.sessions.get(who)
        headers = {"Authorization": f"Bearer IDENTITY-TOKEN//{session}"} if session else {}
        started, connection = monotonic(), self._connection(who, replica)
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            status, answer, outcome = response.status, parse(response.read()), response.getheader("X-Outcome")
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            status, answer, outcome = 599, repr(error), None
        if status >= 500:
            span = Span(started, monotonic())
            self.history.failures.append(FailedCall(operation, str(replica), span, str(answer), outcome == "unknown"))
            raise Unanswered(changed_nothing=outcome == "unchanged")
        self.history.count(operation)
        return status, answer

    def _connection(self, who: str, replica: Server) -> http.client.HTTPSConnection:
        if (who, replica) not in self._connections:
            context = self.keyring.context(who)
            opened = http.client.HTTPSConnection(replica.host, replica.port, timeout=60, context=context)
            self._connections[who, replica] = opened
        connection = self._connections[who, replica]
        if connection.sock and is_closed_by_server(connection.sock):
            connection.close()
        return connection


def is_closed_by_server(idle: ssl.SSLSocket) -> bool:
    events = select.poll()
    events.register(idle, select.POLLIN)
    return bool(events.poll(0))
