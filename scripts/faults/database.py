"""The cluster's database: a primary that asks for a password over TLS, and a standby that lags behind it."""

from __future__ import annotations

import secrets
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.postgres import USER, Postgres, throwaway_postgres

# The name of the database and of the role that owns it. The role has no other rights.
NAME = "plant"
STANDBY_LAG = "20s"


@dataclass
class Database:
    primary: Postgres
    standby: Postgres
    password_file: Path

    def url(self, *ports: int) -> str:
        """A URL without a password, for the servers or links at these ports."""
        servers = ",".join(f"127.0.0.1:{port}" for port in ports)
        issuer = self.primary.folder / "data/server.crt"
        return f"postgres://{NAME}@{servers}/{NAME}?sslmode=verify-full&sslrootcert={issuer}"

    def url_with_password(self) -> str:
        return f"{self.url(self.primary.port)}&password={self.password_file.read_text()}"

    def change_password(self) -> str:
        """Gives the role a new password, and ends its connections. The password file keeps the old one."""
        password = secrets.token_hex()
        self.primary.execute(
            f"ALTER ROLE {NAME} PASSWORD '{password}'",
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{NAME}'",
        )
        return password


def require_tls_and_password(server: Postgres) -> None:
    data = server.folder / "data"
    subject = ["-subj", "/CN=database", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = ["openssl", "req", "-x509", "-nodes", *subject, "-keyout", "server.key", "-out", "server.crt"]
    subprocess.run(command, check=True, user=USER, cwd=data, capture_output=True)
    server.configure("ssl = on")
    rules = data / "pg_hba.conf"
    rules.write_text(f"host {NAME} {NAME} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")


@contextmanager
def running_database(folder: Path) -> Iterator[Database]:
    password_file = folder / "database-password"
    password_file.write_text(secrets.token_hex())
    with throwaway_postgres() as primary:
        role = f"CREATE ROLE {NAME} LOGIN PASSWORD '{password_file.read_text()}'"
        primary.execute(role, f"CREATE DATABASE {NAME} OWNER {NAME}")
        require_tls_and_password(primary)
        # The standby copies this setting, which has no effect on a primary.
        primary.configure(f"recovery_min_apply_delay = {STANDBY_LAG}")
        primary.stop()
        primary.start()
        with throwaway_postgres(standby_of=primary) as standby:
            yield Database(primary, standby, password_file)
