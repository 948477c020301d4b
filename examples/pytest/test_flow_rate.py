"""An application's tests against a real cloud. With pytest and requests installed, run them in this folder:

fletch sandbox --plant plant.yaml --issue panel,kiosk -- pytest
"""

import os
import subprocess
from collections.abc import Iterator

import pytest
import requests

CERTS = os.environ["FLETCH_CERTS"]


def providers_for(consumer: str, service: str) -> list[str]:
    """Asks the orchestrator as `consumer`, and returns the URLs of the providers that it may use."""
    answer = requests.post(
        os.environ["FLETCH_ORCHESTRATOR_URL"] + "/orchestrator/orchestration",
        json={
            "requesterSystem": {"systemName": consumer, "address": "127.0.0.1", "port": 0},
            "requestedService": {"serviceDefinitionRequirement": service},
            "orchestrationFlags": {"overrideStore": True},
        },
        cert=(f"{CERTS}/{consumer}.pem", f"{CERTS}/{consumer}.key"),
        verify=f"{CERTS}/ca.pem",
        timeout=10,
    )
    answer.raise_for_status()
    results = answer.json()["response"]
    return [f"https://{each['provider']['address']}:{each['provider']['port']}{each['serviceUri']}" for each in results]


@pytest.fixture
def revoked_panel() -> Iterator[None]:
    """Takes the panel's right away for one test. In a sandbox, `fletch` acts as that cloud's operator."""
    subprocess.run(["fletch", "revoke", "panel", "pump", "flow-rate"], check=True)
    yield
    subprocess.run(["fletch", "allow", "panel", "pump", "flow-rate"], check=True)


@pytest.mark.usefixtures("revoked_panel")
def test_a_revoked_panel_finds_no_provider() -> None:
    assert providers_for("panel", "flow-rate") == []


def test_the_panel_finds_the_pump() -> None:
    assert providers_for("panel", "flow-rate") == ["https://192.0.2.5:8080/flow"]


def test_the_kiosk_finds_no_provider() -> None:
    assert providers_for("kiosk", "flow-rate") == []
