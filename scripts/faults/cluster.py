"""Two replicas of each service on a throw-away PostgreSQL server, which they reach over verified TLS."""

from __future__ import annotations

import http.client
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from faults.link import Link
from launch import FLETCH, free_offset
from support.postgres import USER, Postgres, throwaway_postgres

# Each host has one replica of every service.
HOSTS = ("127.0.0.2", "127.0.0.3")
PORTS = {
    "service-registry": 8443,
    "authorization-control": 8445,
    "token-generation": 8446,
    "subscription-check": 8447,
    "orchestration": 8441,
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


def fletch(*arguments: str | Path) -> None:
    subprocess.run([FLETCH, *arguments], env=ENVIRONMENT, check=True, stdout=subprocess.DEVNULL)


class Replica:
    def __init__(self, cluster: Cluster, service: str, host: str) -> None:
        self.service, self.host, self.port = service, host, PORTS[service] + cluster.offset
        self.link = Link(cluster.database.port)
        self.log = cluster.folder / f"{service}-{host}.log"
        # Clients leave a replica alone while it is out of rotation, as they would behind a load balancer.
        self.in_rotation = True
        self._command = [
            *(str(FLETCH), "serve", service, f"--certs={cluster.folder / 'keys' / service}"),
            *(f"--bind={host}", f"--peer-hosts={','.join(HOSTS)}", f"--port-offset={cluster.offset}"),
            *(f"--database-url={cluster.database_url(self.link.port)}", "--drain-delay=1s", "--workers=2"),
        ]
        self.start()

    def __str__(self) -> str:
        return f"{self.service} at {self.host}"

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


class Cluster:
    def __init__(self, folder: Path, database: Postgres) -> None:
        self.folder, self.database, self.offset = folder, database, free_offset()
        self.certs = folder / "certs"
        self.replicas: list[Replica] = []

    def start(self) -> None:
        """All at once on an empty database, so they race to migrate it and to list themselves."""
        fletch("secrets", "folders", self.folder / "keys", "--certs", self.certs, "--address", ",".join(HOSTS))
        self._start_database_tls()
        for keys in sorted((self.folder / "keys").iterdir()):
            for host in HOSTS:
                self.replicas.append(Replica(self, keys.name, host))
        self.await_ready()

    def database_url(self, port: int) -> str:
        issuer = self.database.folder / "data/server.crt"
        return f"postgres://fletch@127.0.0.1:{port}/postgres?sslmode=verify-full&sslrootcert={issuer}"

    def replicas_of(self, service: str) -> list[Replica]:
        return [replica for replica in self.replicas if replica.service == service]

    def await_ready(self) -> None:
        for replica in self.replicas:
            replica.await_ready()

    def last_words(self) -> list[str]:
        """The latest warnings and errors of all replicas."""
        lines = (line for replica in self.replicas for line in replica.log.read_text().splitlines())
        return sorted(line for line in lines if " INFO " not in line)[-20:]

    def _start_database_tls(self) -> None:
        data = self.database.folder / "data"
        subject = ["-subj", "/CN=database", "-addext", "subjectAltName=IP:127.0.0.1"]
        command = ["openssl", "req", "-x509", "-nodes", *subject, "-keyout", "server.key", "-out", "server.crt"]
        subprocess.run(command, check=True, user=USER, cwd=data, capture_output=True)
        with (data / "postgresql.conf").open("a") as settings:
            settings.write("ssl = on\n")
        self.database.crash()
        self.database.start()


@contextmanager
def running_cluster() -> Iterator[Cluster]:
    if not FLETCH.is_file():
        raise SystemExit(f"no {FLETCH}: run `cargo build --release --bin fletch`, or name the binary in $FLETCH")
    with tempfile.TemporaryDirectory(prefix="fletch-faults-") as folder, throwaway_postgres() as database:
        cluster = Cluster(Path(folder), database)
        try:
            cluster.start()
            yield cluster
        finally:
            for replica in cluster.replicas:
                replica.kill()
