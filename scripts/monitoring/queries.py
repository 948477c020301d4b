"""Lets a real Prometheus scrape the sandbox that this runs in, and checks the dashboard and the alerts against it."""

from __future__ import annotations

import json
import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import requests

MONITORING = Path("deploy/monitoring").resolve()
DATA = Path(os.environ["FLETCH_DATA"])
HEALTH_PORT_OFFSET = 50
TIMEOUT_SECONDS = 60


def main() -> None:
    rows = json.loads(fletch("status", "--json"))
    ports = [int(row["url"].rpartition(":")[2]) for row in rows if row["service"] != "database"]
    with prometheus([f"127.0.0.1:{port + HEALTH_PORT_OFFSET}" for port in ports]) as api:
        wait_for("all services were scraped", lambda: len(values(api, "fletch_ready == 1")) == len(ports))
        fletch("demo")
        for panel in json.loads((MONITORING / "dashboard.json").read_text())["panels"]:
            for target in panel["targets"]:
                require_data(api, panel["title"], target["expr"])
        for rule in ask(api, "rules")["groups"][0]["rules"]:
            check_rule(api, rule)


def require_data(api: str, title: str, expression: str) -> None:
    query = expression.replace("$job", "fletch").replace("$__rate_interval", "5m")
    wait_for(f"the panel '{title}' had data", lambda: any(value != "NaN" for value in values(api, query)))
    print(f"ok  {title}")


def check_rule(api: str, rule: dict[str, Any]) -> None:
    """A rule with a misspelt metric would never fire, so each of its metrics has to exist."""
    for metric in re.findall(r"fletch_\w+", rule["query"]):
        if not values(api, metric):
            raise SystemExit(f"FAILED  {rule['name']} uses {metric}, which no service has")
    if rule["health"] != "ok" or rule["state"] == "firing":
        raise SystemExit(f"FAILED  {rule['name']} fails or fires in a healthy cloud: {rule}")
    print(f"ok  {rule['name']}")


@contextmanager
def prometheus(targets: list[str]) -> Iterator[str]:
    """Runs Prometheus on a free port, and yields the URL of its API."""
    configuration = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(MONITORING / "alerts.yml")],
        "scrape_configs": [{"job_name": "fletch", "static_configs": [{"targets": targets}]}],
    }
    (DATA / "prometheus.yml").write_text(json.dumps(configuration))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    flags = [f"--web.listen-address={address}", "--config.file=prometheus.yml", "--storage.tsdb.path=prometheus"]
    with subprocess.Popen(["prometheus", "--log.level=error", *flags], cwd=DATA) as process:
        try:
            wait_for("Prometheus was ready", lambda: requests.get(f"http://{address}/-/ready", timeout=10).ok)
            yield f"http://{address}/api/v1"
        finally:
            process.terminate()


def values(api: str, query: str) -> list[str]:
    return [series["value"][1] for series in ask(api, "query", query=query)["result"]]


def ask(api: str, path: str, **parameters: str) -> Any:
    answer = requests.get(f"{api}/{path}", parameters, timeout=10).json()
    if answer["status"] != "success":
        raise SystemExit(f"FAILED  {parameters}: {answer['error']}")
    return answer["data"]


def wait_for(what: str, has_happened: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        with suppress(requests.ConnectionError):
            if has_happened():
                return
        time.sleep(0.2)
    raise SystemExit(f"FAILED  it never happened that {what}")


def fletch(*words: str) -> str:
    return subprocess.run([os.environ["FLETCH"], *words], check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    main()
