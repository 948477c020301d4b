"""The two paired clouds that take the requests. Some settings exclude each other, and some routes need a neighbour."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import requests

from launch import FLETCH, OPERATOR_PASSWORD, Running, fletch_up
from wire import Identities

OPERATOR = "sysop"
# Calls with the key of the other cloud's gatekeeper.
NEIGHBOUR = "neighbour"

# The routes that need logins or the flexible store, and those with which a cloud asks its neighbour.
AT_NORTH = ("/authentication/", "/store/flexible", "/gatekeeper/init_", "/gatekeeper/collect_", "/gateway/")


class Cloud:
    def __init__(self, running: Running, folder: Path) -> None:
        self.data, self.target, self.folder = running.data, running.target, folder
        # An Arrowhead 5 certificate is good for both generations.
        self.identities = Identities(running.target, generation=5)
        self.headers: dict[str, str] = {}
        self.sessions: dict[str, requests.Session] = {}

    def url(self, standard_port: int) -> str:
        return f"https://{self.target.host}:{standard_port + self.target.offset}"

    def session(self, caller: str) -> requests.Session:
        if caller not in self.sessions:
            file = self.folder / f"{self.data.name}-{caller}.pem"
            file.write_bytes(self.identities.pem(caller))
            self.admit(caller, str(file))
        return self.sessions[caller]

    def admit(self, caller: str, certificate: str | tuple[str, str]) -> None:
        session = self.sessions[caller] = requests.Session()
        session.cert, session.verify, session.trust_env = certificate, str(self.target.ca_cert), False

    def pair_with(self, other: Cloud) -> None:
        fletch("cloud", "add", "-", "--data", str(self.data), given=other.card())
        self.admit(NEIGHBOUR, (f"{other.data}/certs/gatekeeper.pem", f"{other.data}/certs/gatekeeper.key"))

    def card(self) -> str:
        return fletch("cloud", "card", "--data", str(self.data))

    def log_in(self) -> None:
        url = f"{self.url(8444)}/authentication/identity/login"
        answer = self.session(OPERATOR).post(
            url, json={"systemName": "Sysop", "credentials": {"password": OPERATOR_PASSWORD}}
        )
        self.headers["Authorization"] = f"Bearer IDENTITY-TOKEN//{answer.json()['token']}"


class Clouds:
    def __init__(self, plant: Cloud, north: Cloud) -> None:
        self.plant, self.north = plant, north

    def serving(self, path: str) -> Cloud:
        return self.north if any(part in path for part in AT_NORTH) else self.plant


@contextmanager
def paired_clouds(folder: Path) -> Iterator[Clouds]:
    def start(name: str, *flags: str) -> AbstractContextManager[Running]:
        return fletch_up(["--cloud", name, "--operator", "acme", *flags], folder / name)

    with (
        start("plant", "--gateway-mandatory", "--bridge") as one,
        start("north", "--identity-tokens", "--flexible-store") as other,
    ):
        plant, north = Cloud(one, folder), Cloud(other, folder)
        plant.pair_with(north)
        north.pair_with(plant)
        north.log_in()
        yield Clouds(plant, north)


def fletch(*arguments: str, given: str | None = None) -> str:
    finished = subprocess.run([FLETCH, *arguments], input=given, text=True, capture_output=True)
    if finished.returncode:
        raise SystemExit(f"`fletch {' '.join(arguments)}` failed: {finished.stderr}")
    return finished.stdout
