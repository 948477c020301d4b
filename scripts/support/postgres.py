"""A throw-away PostgreSQL server on a free loopback port, from the programs of the system's package."""

from __future__ import annotations

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# PostgreSQL refuses to run as root.
USER = "nobody" if os.geteuid() == 0 else None


def programs() -> Path:
    """The folder with `initdb`. Debian keeps it off the PATH, under the server's version."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda initdb: float(initdb.parts[-3]))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if initdb is None:
        raise SystemExit("PostgreSQL's server programs are missing: install the package postgresql")
    return Path(initdb).resolve().parent


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@dataclass
class Postgres:
    folder: Path
    port: int

    @property
    def url(self) -> str:
        return f"postgres://fletch@127.0.0.1:{self.port}/postgres"

    def create(self) -> None:
        self.run("initdb", "--username=fletch", "--auth=trust", "--encoding=UTF8", "--no-sync")

    def create_as_standby(self, primary: Postgres) -> None:
        source = f"--dbname={primary.url}"
        self.run("pg_basebackup", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")

    def configure(self, setting: str) -> None:
        """Adds a line to the server's settings, for its next start."""
        with (self.folder / "data/postgresql.conf").open("a") as settings:
            settings.write(f"{setting}\n")

    def execute(self, *statements: str) -> None:
        commands = [f"--command={statement}" for statement in statements]
        psql = [str(programs() / "psql"), "--no-psqlrc", "--set=ON_ERROR_STOP=1", *commands, self.url]
        subprocess.run(psql, check=True, stdout=subprocess.DEVNULL)

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=500"
        self.run("pg_ctl", "start", "--wait", f"--options={options}", f"--log={self.folder / 'log'}")

    def stop(self) -> None:
        self.run("pg_ctl", "stop", "--wait", "--mode=fast")

    def crash(self) -> None:
        """Stops it without a checkpoint, so the next start has to recover."""
        self.run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def is_running(self) -> bool:
        return (self.folder / "data/postmaster.pid").exists()

    def run(self, program: str, *arguments: str) -> None:
        command = [str(programs() / program), f"--pgdata={self.folder / 'data'}", *arguments]
        subprocess.run(command, check=True, user=USER, cwd=self.folder, stdout=subprocess.DEVNULL)


@contextmanager
def throwaway_postgres(standby_of: Postgres | None = None) -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory(prefix="fletch-postgres-") as folder:
        if USER:
            shutil.chown(folder, USER)
        server = Postgres(Path(folder), free_port())
        if standby_of:
            server.create_as_standby(standby_of)
        else:
            server.create()
        try:
            server.start()
            yield server
        finally:
            if server.is_running():
                server.crash()
