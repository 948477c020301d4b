"""A thermometer and a heater, both written with arrowhead-client, meet through Fletch.

`check` runs this in a sandbox.
"""

from __future__ import annotations

import json
import logging
import multiprocessing
import os
import signal
import socket
import ssl
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_double
from typing import Any
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from arrowhead_client.client.core_system_defaults import default_config
from arrowhead_client.client.implementations import SyncClient
from arrowhead_client.rules import OrchestrationRule

HOST = "127.0.0.1"
READING = {"celsius": 21.5}
PATIENCE_SECONDS = 60
TOKEN_LIFETIME_SECONDS = 45
# The library's provider accepts a token for this long after its end.
LEEWAY_SECONDS = 60


def main() -> None:
    # The library writes its logs to the current folder.
    os.chdir(os.environ["FLETCH_DATA"])
    registry_port = int(os.environ["FLETCH_REGISTRY_URL"].rpartition(":")[2])
    play(offset=registry_port - 8443)


def play(offset: int) -> None:
    operator = Operator(offset)
    heater, kettle, logger = (library_client(name, 1, offset) for name in ("heater", "kettle", "logger"))
    consumer = operator.call(8443, "/serviceregistry/mgmt/systems", heater.system.dto())
    operator.call(8443, "/serviceregistry/mgmt/systems", logger.system.dto())

    with thermometer(offset) as clock_ahead:
        [entry] = operator.temperature_entries()
        confirm("the provider registers a TOKEN service", entry["secure"], "TOKEN")
        confirm("without a rule the consumer is offered nothing", orchestrate(heater), None)

        rule = {
            "consumerId": consumer["id"],
            "providerIds": [entry["provider"]["id"]],
            "serviceDefinitionIds": [entry["serviceDefinition"]["id"]],
            "interfaceIds": [entry["interfaces"][0]["id"]],
        }
        operator.call(8445, "/authorization/mgmt/intracloud", rule)
        offer = orchestrate(heater)
        confirm("with one, its token is accepted", heater.consume_service("temperature").read_json(), READING)

        kettle.orchestration_rules.store(offer)
        confirm("the token is of no use to another system", status_for(kettle), 403)

        fletch("allow", "logger", "thermometer", "temperature")
        orchestrate(logger)
        fletch("revoke", "heater", "thermometer", "temperature")
        fletch("cert", "revoke", "heater")
        confirm("a revoked consumer's kept token is accepted at first", status_for(heater), 200)
        clock_ahead.value = TOKEN_LIFETIME_SECONDS + LEEWAY_SECONDS + 1
        confirm("and is refused once it has run out", status_for(heater), 403)
        confirm("a consumer that the operator has listed keeps its token", status_for(logger), 200)
    confirm("the provider unregisters when it stops", operator.temperature_entries(), [])


def fletch(*words: str) -> None:
    subprocess.run([os.environ["FLETCH"], *words], check=True, stdout=subprocess.DEVNULL)


def status_for(consumer: SyncClient) -> int:
    """The provider's answer to the token that the consumer has kept."""
    return int(consumer.consume_service("temperature").status_code)


def confirm(claim: str, found: object, expected: object) -> None:
    if found != expected:
        raise SystemExit(f"FAILED  {claim}: expected {expected!r}, found {found!r}")
    print(f"ok  {claim}", flush=True)


def library_client(name: str, port: int, offset: int) -> SyncClient:
    config = {core: {**system, "port": system["port"] + offset} for core, system in default_config.items()}
    files = {"keyfile": f"certs/{name}.key", "certfile": f"certs/{name}.pem", "cafile": "certs/ca.pem"}
    client = SyncClient.create(name, HOST, port, config=config, **files)
    client.setup()
    return client


def orchestrate(consumer: SyncClient) -> OrchestrationRule | None:
    consumer.add_orchestration_rule("temperature", "GET")
    return consumer.orchestration_rules.get("temperature")


@contextmanager
def thermometer(offset: int) -> Iterator[c_double]:
    """Runs the provider in a process of its own, and stops it as Ctrl-C would.

    Yields the seconds by which the provider's clock is ahead, so that the test need not wait for a token's end.
    """
    # Within the cloud's range of ports, and used by no service.
    port = 8440 + offset
    clock_ahead = multiprocessing.RawValue(c_double, 0)
    process = multiprocessing.Process(target=provide, args=(port, offset, clock_ahead), daemon=True)
    process.start()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not is_listening(port):
        if not process.is_alive() or time.monotonic() > deadline:
            raise SystemExit("the provider never started")
        time.sleep(0.05)
    yield clock_ahead
    assert process.pid is not None
    os.kill(process.pid, signal.SIGINT)
    process.join(PATIENCE_SECONDS)


def provide(port: int, offset: int, clock_ahead: c_double) -> None:
    real_time = time.time
    time.time = lambda: real_time() + clock_ahead.value
    # A shell ignores the signal for what it starts in the background.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    provider = library_client("thermometer", port, offset)
    provider.provided_service("temperature", "temperature", "HTTP", "GET", "JSON", "TOKEN")(lambda request: READING)
    provider.run_forever()


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Operator:
    """The library has no management calls."""

    def __init__(self, offset: int) -> None:
        tls = ssl.create_default_context(cafile="certs/ca.pem")
        tls.load_cert_chain("certs/sysop.pem", "certs/sysop.key")
        self.offset, self.opener = offset, build_opener(ProxyHandler({}), HTTPSHandler(context=tls))

    def call(self, port: int, path: str, body: object = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        with self.opener.open(Request(f"https://{HOST}:{port + self.offset}{path}", data)) as answer:
            return json.load(answer)

    def temperature_entries(self) -> Any:
        return self.call(8443, "/serviceregistry/mgmt/servicedef/temperature")["data"]


if __name__ == "__main__":
    main()
