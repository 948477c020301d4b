"""Builds each service's own binary alone, and runs a throw-away cloud from those binaries."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from launch import FLETCH, OPERATOR_PASSWORD, cloud_target, free_offset, own_database, require_fletch
from wire import Target

BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", "target"), "debug")
TIMEOUT_SECONDS = 30


def build_services() -> None:
    """Runs Cargo once for each service, because one run would unify the features of all that it builds."""
    services = sorted(main.parts[1] for main in Path("crates").glob("*/src/main.rs") if main.parts[1] != "fletch")
    if not services:
        raise SystemExit("no services in crates/: run this from the project's root")
    for service in services:
        if subprocess.run(["cargo", "build", "--locked", "-p", f"fletch-{service}"]).returncode != 0:
            raise SystemExit(f"FAILED: fletch-{service} does not build alone")


class Service:
    """The process of one service's binary. `keys` is the service's folder from `fletch secrets folders`."""

    def __init__(self, keys: Path, logs: Path, environment: dict[str, str]) -> None:
        self.name = keys.name
        self.log = logs / f"{self.name}.log"
        self.environment = environment
        with self.log.open("wb") as output:
            command = [str(BINARIES / f"fletch-{self.name}"), "--certs", str(keys)]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)

    def is_ready(self) -> bool:
        return subprocess.run([FLETCH, "ready", self.name], env=self.environment, capture_output=True).returncode == 0

    def require_running(self) -> None:
        if self.process.poll() is not None:
            raise self.failure(f"ended by itself with code {self.process.returncode}")

    def terminate(self) -> None:
        self.require_running()
        self.process.terminate()

    def require_clean_exit(self) -> None:
        """Waits for the process to end after `terminate`, and fails unless its exit code is 0."""
        try:
            code = self.process.wait(TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            raise self.failure(f"still runs {TIMEOUT_SECONDS} s after SIGTERM") from None
        if code != 0:
            raise self.failure(f"exited with code {code} after SIGTERM")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def failure(self, problem: str) -> SystemExit:
        return SystemExit(f"{self.log.read_text()[-2000:]}\nFAILED: fletch-{self.name} {problem}")


def wait_until_ready(services: Sequence[Service]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    for service in services:
        while not service.is_ready():
            # A service may be waiting for another one that has ended, such as the registry.
            for other in services:
                other.require_running()
            if time.monotonic() > deadline:
                raise service.failure(f"is not ready after {TIMEOUT_SECONDS} s")
            time.sleep(0.05)


def as_variables(flags: Sequence[str]) -> dict[str, str]:
    """Turns `--flexible-store` into `FLETCH_FLEXIBLE_STORE`. A binary refuses another service's flag, but not its variable."""
    return {"FLETCH_" + flag.removeprefix("--").replace("-", "_").upper(): "true" for flag in flags}


@contextmanager
def services_up(flags: Sequence[str]) -> Iterator[Target]:
    """Runs the services that a cloud with these flags has. Fails unless each becomes ready, and later stops cleanly."""
    require_fletch()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        data = Path(scratch, "data")
        keys = Path(scratch, "keys")
        offset = free_offset()
        settings = {"FLETCH_DATA": str(data), "FLETCH_PORT_OFFSET": str(offset), "FLETCH_OPERATOR_PASSWORD": OPERATOR_PASSWORD}
        environment = os.environ | own_database(data) | as_variables(flags) | settings
        subprocess.run([FLETCH, "secrets", "folders", keys], env=environment, check=True, stdout=subprocess.DEVNULL)
        if not environment.get("FLETCH_DATABASE_URL"):
            subprocess.run([FLETCH, "database", "create"], env=environment, check=True, capture_output=True)
        services = []
        for folder in sorted(keys.iterdir()):
            service = Service(folder, Path(scratch), environment)
            cleanup.callback(service.kill)
            services.append(service)
        wait_until_ready(services)
        print("ready:", *(service.name for service in services), flush=True)
        yield cloud_target(flags, data, offset)
        for service in services:
            service.terminate()
        for service in services:
            service.require_clean_exit()
