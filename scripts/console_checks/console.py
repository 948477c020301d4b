"""A throw-away cloud with a `fletch console` beside it."""

from __future__ import annotations

import http.client
import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from launch import FLETCH, OPERATOR_PASSWORD, Running, fletch_up
from wire import Cloud


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str


class Console:
    def __init__(self, cloud: Running, process: subprocess.Popen[str]) -> None:
        self.cloud, self.process = cloud, process
        self.host = urlsplit(self._printed_link()).netloc
        self.origin = f"http://{self.host}"

    def new_link(self) -> str:
        print(file=self.process.stdin, flush=True)
        return self._printed_link()

    def _printed_link(self) -> str:
        return next(line.strip() for line in self.process.stdout or [] if "#link=" in line)

    def fletch(self, *words: str, given: str | None = None) -> str:
        """Runs a command on the cloud, past the console."""
        done = subprocess.run(
            [FLETCH, *words], input=given, capture_output=True, text=True, env=environment(self.cloud)
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def orchestrate(self, service: str) -> list[str]:
        """The providers that the 4.6 system `panel` gets, when it asks with its own certificate."""
        form = {
            "requesterSystem": {"systemName": "panel", "address": "192.0.2.7", "port": 0},
            "requestedService": {"serviceDefinitionRequirement": service},
            "orchestrationFlags": {"overrideStore": True},
        }
        with closing(Cloud(self.cloud.target, 4, secure=True)) as cloud:
            _, answer = cloud.send("panel", "POST /orchestrator/orchestration", form)
        return [offer["provider"]["systemName"] for offer in answer["response"]]

    def end_logins(self) -> None:
        """Logs the operator out, which ends the console's session with the cloud too."""
        login = {"systemName": "Sysop", "credentials": {"password": OPERATOR_PASSWORD}}
        with closing(Cloud(self.cloud.target, 5, secure=True)) as cloud:
            status, answer = cloud.send("Sysop", "POST /authentication/identity/logout", login)
        assert status == 200, answer

    def request(self, call: str, body: Any = None, **headers: str) -> Answer:
        """Calls the console as a program would, which can send any header."""
        method, path = call.split()
        with closing(http.client.HTTPConnection(self.host, timeout=60)) as connection:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def new_session(self) -> str:
        """The value of its `Authorization` header."""
        answer = self.request("POST /session", {"link": self.new_link().split("=")[1]})
        return f"Bearer {json.loads(answer.text)['session']}"


@contextmanager
def running_console(plant: str, flags: Sequence[str] = ()) -> Iterator[Console]:
    """`plant` is the text of a file for `fletch apply`, and `flags` are the cloud's."""
    with fletch_up(flags) as cloud:
        pipe = subprocess.PIPE
        with subprocess.Popen(
            [FLETCH, "console"], stdin=pipe, stdout=pipe, text=True, env=environment(cloud)
        ) as process:
            try:
                console = Console(cloud, process)
                console.fletch("apply", "-", given=plant)
                yield console
            finally:
                process.terminate()


def environment(cloud: Running) -> dict[str, str]:
    return os.environ | {"FLETCH_DATA": str(cloud.data), "FLETCH_OPERATOR_PASSWORD": OPERATOR_PASSWORD}
