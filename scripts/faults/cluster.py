"""Two replicas of each service on a throw-away database, and a neighbour cloud that no fault hits."""

from __future__ import annotations

import http.client
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from faults.database import Database, running_database
from faults.link import Link
from launch import FLETCH, OPERATOR_PASSWORD, free_offset

# Each host has one replica of every service.
HOSTS = ("127.0.0.2", "127.0.0.3")
PORTS = {
    "service-registry": 8443,
    "authorization-control": 8445,
    "token-generation": 8446,
    "subscription-check": 8447,
    "orchestration": 8441,
    "authentication": 8444,
    "gatekeeper": 8449,
    "gateway": 8453,
    "event-handler": 8455,
}
# The settings of a real cloud must not reach this one.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("FLETCH_")}


def wait_until(condition: Callable[[], bool], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"FAILED: waited {seconds} s for {what}")
        time.sleep(0.05)


def fletch(*arguments: str | Path) -> str:
    """Runs a command, and returns what it has printed. Its warnings are shown only if it fails."""
    done = subprocess.run([FLETCH, *arguments], env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"FAILED: fletch {arguments[0]}: {done.stderr}")
    return done.stdout


@dataclass(eq=False)
class Server:
    """One process that clients can call."""

    service: str
    host: str
    port: int
    # Clients leave a server alone while it is out of rotation, as they would behind a load balancer.
    in_rotation: bool = True

    def __str__(self) -> str:
        return f"{self.service} at {self.host}"


class Replica(Server):
    def __init__(self, cluster: Cluster, service: str, host: str) -> None:
        super().__init__(service, host, PORTS[service] + cluster.offset)
        database = cluster.database
        self.link = Link(database.primary.port)
        self.log = cluster.folder / f"{service}-{host}.log"
        self._command = [
            *(
                str(FLETCH),
                "serve",
                service,
                f"--data={cluster.folder}",
                f"--certs={cluster.folder / 'keys' / service}",
            ),
            *(f"--bind={host}", f"--peer-hosts={','.join(HOSTS)}", f"--port-offset={cluster.offset}"),
            f"--database-url={database.url(self.link.port, database.standby.port)}",
            f"--database-password-file={database.password_file}",
            *("--identity-tokens", f"--operator-password={OPERATOR_PASSWORD}", "--session-duration=0"),
            *("--drain-delay=1s", "--workers=2"),
        ]
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, env=ENVIRONMENT, stdout=log, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def probe(self, path: str) -> tuple[int | None, str]:
        try:
            with closing(http.client.HTTPConnection(self.host, self.port + 50, timeout=10)) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.status, response.read().decode()
        except (OSError, http.client.HTTPException):
            return None, ""

    def await_ready(self) -> None:
        def is_ready() -> bool:
            if self.process.poll() is not None:
                raise SystemExit(f"FAILED: {self} ended by itself:\n{self.log.read_text()[-2000:]}")
            return self.probe("/readyz")[0] == 200

        wait_until(is_ready, f"{self} to be ready")


class Neighbour:
    """Another cloud, which `fletch up` runs on SQLite."""

    def __init__(self, data: Path) -> None:
        self.data, self.certs, offset = data, data / "certs", free_offset()
        self.servers = [Server(service, "127.0.0.1", port + offset) for service, port in PORTS.items()]
        flags = [f"--data={data}", f"--port-offset={offset}", "--cloud=north", "--workers=1", "--log=off"]
        command = [str(FLETCH), "up", "--stop-with-stdin", *flags]
        self._process = subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not (self._process.stdout and self._process.stdout.readline().startswith(b"Ready")):
            raise SystemExit("FAILED: the neighbour cloud did not start")

    def card(self) -> str:
        return fletch("cloud", "card", f"--data={self.data}")

    def stop(self) -> None:
        self._process.communicate()


class Cluster:
    def __init__(self, folder: Path, database: Database, neighbour: Neighbour) -> None:
        self.folder, self.database, self.neighbour, self.offset = folder, database, neighbour, free_offset()
        self.certs = folder / "certs"
        self.replicas: list[Replica] = []

    def start(self) -> None:
        """All at once on an empty database, so they race to migrate it and to list themselves."""
        keys = self.folder / "keys"
        fletch("secrets", "folders", keys, f"--data={self.folder}", f"--address={','.join(HOSTS)}", "--identity-tokens")
        for service in sorted(keys.iterdir()):
            for host in HOSTS:
                self.replicas.append(Replica(self, service.name, host))
        self.await_ready()

    def card(self) -> str:
        """A card has one address, so the neighbour calls only the first host."""
        return fletch("cloud", "card", f"--data={self.folder}", f"--address={HOSTS[0]}", f"--port-offset={self.offset}")

    def replicas_on(self, host: str) -> list[Replica]:
        return [replica for replica in self.replicas if replica.host == host]

    def replicas_of(self, service: str) -> list[Replica]:
        return [replica for replica in self.replicas if replica.service == service]

    def await_ready(self) -> None:
        for replica in self.replicas:
            replica.await_ready()

    def last_words(self) -> list[str]:
        """The latest warnings and errors of all replicas."""
        lines = (line for replica in self.replicas for line in replica.log.read_text().splitlines())
        return sorted(line for line in lines if " INFO " not in line)[-20:]


@contextmanager
def running_cluster() -> Iterator[Cluster]:
    if not FLETCH.is_file():
        raise SystemExit(f"no {FLETCH}: run `cargo build --release --bin fletch`, or name the binary in $FLETCH")
    with tempfile.TemporaryDirectory(prefix="fletch-faults-") as folder, running_database(Path(folder)) as database:
        cluster = Cluster(Path(folder), database, Neighbour(Path(folder, "neighbour")))
        try:
            cluster.start()
            yield cluster
        finally:
            for replica in cluster.replicas:
                replica.kill()
            cluster.neighbour.stop()
