"""Runs the example devices in a sandbox whose tokens last four seconds, and tries their token checks."""

import base64
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytest
from jwcrypto.jwe import JWE
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from device import CERTS, Device, Refused

RIGHTS = {4: ("heater", "thermometer", "temperature"), 5: ("Panel", "Boiler", "steamPressure")}
CLAIMS = {
    4: {"iss": "Authorization", "cid": "heater.plant.local", "sid": "temperature", "iid": "HTTP-SECURE-JSON"},
    5: {
        "iss": "ConsumerAuthorization",
        "psn": "Boiler",
        "csn": "Panel",
        "ccn": "LOCAL",
        "tat": "SERVICE_DEF",
        "tan": "steamPressure",
        "sco": "read",
    },
}
READINGS = {4: "21.5", 5: "12.5"}


@contextmanager
def running(example: str, *arguments: str) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, f"examples/python/{example}.py", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def next_line(process: subprocess.Popen[str]) -> str:
    return next(iter(process.stdout or []), "")


def fletch(*words: str) -> str:
    return subprocess.run(["fletch", *words], check=True, stdout=subprocess.PIPE, text=True).stdout


class Provider:
    def __init__(self, generation: int, port: int) -> None:
        self.generation = generation
        self.port = port

    def status(self, token: str, caller: str = "") -> int:
        device = Device(caller or RIGHTS[self.generation][0].lower())
        try:
            if self.generation == 4:
                device.call("GET", f"https://127.0.0.1:{self.port}/temperature?token={token}")
            else:
                device.call("GET", f"https://127.0.0.1:{self.port}/pressure/read", bearer=token)
        except Refused as refusal:
            return refusal.status
        return 200

    def token(self, signer: str = "authorization", **changes: Any) -> str:
        """Makes a token as the cloud would, but with these changes to its claims. None leaves a claim out."""
        claims = CLAIMS[self.generation] | {"nbf": int(time.time()) - 60, "exp": int(time.time()) + 60} | changes
        claims = {name: value for name, value in claims.items() if value is not None}
        if signer:
            signed = JWT({"alg": "RS512"}, claims)
            signed.make_signed_token(key_of(signer))
            token = str(signed.serialize())
        else:
            parts = [json.dumps(part).encode() for part in ({"alg": "none"}, claims)]
            token = "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)
        if self.generation == 5:
            return token
        envelope = JWE(token, {"alg": "RSA-OAEP-256", "enc": "A256CBC-HS512"}, recipient=key_of("thermometer"))
        return str(envelope.serialize(compact=True))


def key_of(name: str) -> Any:
    return JWK.from_pem((CERTS / f"{name}.key").read_bytes())


@pytest.fixture(scope="module", params=[4, 5])
def provider(request: pytest.FixtureRequest) -> Iterator[Provider]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with running(f"provider_v{request.param}", str(port)) as process:
        assert next_line(process).startswith("serving on")
        yield Provider(request.param, port)
    assert RIGHTS[request.param][2] not in fletch("services")


def test_the_consumers_read_while_they_are_allowed(provider: Provider) -> None:
    generation = provider.generation
    curl = [f"examples/curl/consumer_v{generation}.sh"]
    assert "no provider" in subprocess.run(curl, capture_output=True, text=True).stderr
    fletch("allow", *RIGHTS[generation])
    assert READINGS[generation] in subprocess.check_output(curl, text=True)

    with running(f"consumer_v{generation}") as consumer:
        # That many readings take more than one token.
        assert all(READINGS[generation] in next_line(consumer) for _ in range(8))
        fletch("revoke", *RIGHTS[generation])
        assert "no provider" in consumer.communicate(timeout=60)[0]


def test_the_provider_refuses_a_token_with_any_wrong_claim(provider: Provider) -> None:
    assert provider.status(provider.token()) == 200
    wrong: list[dict[str, Any]] = [{name: "other"} for name in CLAIMS[provider.generation]]
    wrong += [{name: None} for name in [*CLAIMS[provider.generation], "exp"] if name != "sco"]
    wrong += [{"exp": int(time.time()) - 10}, {"nbf": int(time.time()) + 60}]
    assert [change for change in wrong if provider.status(provider.token(**change)) != 401] == []


def test_the_provider_refuses_a_forged_or_borrowed_token(provider: Provider) -> None:
    forged = [provider.token(signer="kettle"), provider.token(signer=""), "", "a.b.c", os.urandom(30).hex()]
    assert [provider.status(token) for token in forged] == [401] * len(forged)
    assert provider.status(provider.token(), caller="kettle") == 401
