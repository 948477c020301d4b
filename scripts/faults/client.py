"""A client of the cluster. It keeps its connections alive, picks a replica for each call, and records the outcome."""

from __future__ import annotations

import functools
import http.client
import json
import random
import select
import ssl
import threading
from pathlib import Path
from time import monotonic
from typing import Any

from faults.cluster import HOSTS, PORTS, Cluster, Replica
from faults.history import FailedCall, History, Span
from wire import Identities, Target, parse


class Unanswered(Exception):
    """The call failed, and may have taken effect or not."""


class WrongAnswer(Exception):
    """No state of the cloud explains the answer."""


class Keyring:
    """The clients' certificates, each made on first use."""

    def __init__(self, certs: Path) -> None:
        self._identities = Identities(Target(ca_cert=certs / "ca.pem", ca_key=certs / "ca.key"), generation=5)
        self._context = functools.cache(self._identities.context)
        self._making = threading.Lock()

    def context(self, who: str) -> ssl.SSLContext:
        with self._making:
            return self._context(who)

    def public_key(self, who: str) -> str:
        with self._making:
            return self._identities.public_key(who)


class Client:
    """For one thread."""

    def __init__(self, cluster: Cluster, history: History, keyring: Keyring, hosts: tuple[str, ...] = HOSTS) -> None:
        self.cluster, self.history, self.keyring, self._hosts = cluster, history, keyring, hosts
        self._connections: dict[tuple[str, Replica], http.client.HTTPSConnection] = {}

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
        replicas = self.cluster.replicas_of(service)
        replica = random.choice([each for each in replicas if each.in_rotation and each.host in self._hosts])
        started, connection = monotonic(), self._connection(who, replica)
        try:
            connection.request(method, path, None if body is None else json.dumps(body))
            response = connection.getresponse()
            status, answer = response.status, parse(response.read())
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            status, answer = 599, repr(error)
        if status >= 500:
            self.history.failures.append(FailedCall(operation, str(replica), Span(started, monotonic()), str(answer)))
            raise Unanswered(answer)
        self.history.count(operation)
        return status, answer

    def _connection(self, who: str, replica: Replica) -> http.client.HTTPSConnection:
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
