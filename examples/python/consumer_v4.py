"""A heater that reads `temperature` once a second in Arrowhead 4.6, for as long as it is allowed to."""

import time
from contextlib import suppress
from typing import Any

from device import ADDRESS, ORCHESTRATOR, REGISTRY, Device, Refused

# A consumer that serves nothing has the port 0.
SYSTEM = {"systemName": "heater", "address": ADDRESS, "port": 0}
SERVICE = "temperature"
INTERFACE = "HTTP-SECURE-JSON"


def main() -> None:
    device = Device("heater")
    register(device)
    while offer := orchestrate(device):
        read_until_refused(device, offer)
    raise SystemExit(f"no provider of {SERVICE} may be used")


def register(device: Device) -> None:
    try:
        device.call("POST", f"{REGISTRY}/serviceregistry/register-system", SYSTEM, server="serviceregistry")
    except Refused as refusal:
        if "already exists." not in refusal.reason:
            raise


def orchestrate(device: Device) -> Any:
    """Returns one provider that this consumer may use, with a new token, or None."""
    form = {
        "requesterSystem": SYSTEM,
        "requestedService": {"serviceDefinitionRequirement": SERVICE, "interfaceRequirements": [INTERFACE]},
        "orchestrationFlags": {"overrideStore": True},
    }
    answer = device.call("POST", f"{ORCHESTRATOR}/orchestrator/orchestration", form, server="orchestrator")
    return next(iter(answer["response"]), None)


def read_until_refused(device: Device, offer: Any) -> None:
    """The token is encrypted for the provider, so a consumer learns of its end by being refused."""
    provider = offer["provider"]
    token = offer["authorizationTokens"][INTERFACE]
    url = f"https://{provider['address']}:{provider['port']}{offer['serviceUri']}?token={token}"
    with suppress(Refused):
        while True:
            time.sleep(1)
            print(device.call("GET", url, server=provider["systemName"]), flush=True)


if __name__ == "__main__":
    main()
