"""A panel that reads `steamPressure` once a second in Arrowhead 5, for as long as it is allowed to."""

import time
from datetime import datetime
from typing import Any

from device import ORCHESTRATOR, Device

SERVICE = "steamPressure"
OPERATION = "read"
POLICY = "RSA_SHA512_JSON_WEB_TOKEN_AUTH"


def main() -> None:
    device = Device("panel")
    while result := pull(device):
        read_until_renewal(device, result)
    raise SystemExit(f"no provider of {SERVICE} may be used")


def pull(device: Device) -> Any:
    """Returns one provider that this consumer may use, with a new token, or None."""
    requirement = {"serviceDefinition": SERVICE, "operations": [OPERATION], "securityPolicies": [POLICY]}
    url = f"{ORCHESTRATOR}/serviceorchestration/orchestration/pull"
    answer = device.call("POST", url, {"serviceRequirement": requirement}, server="orchestrator")
    return next(iter(answer["results"]), None)


def read_until_renewal(device: Device, result: Any) -> None:
    """Uses the token for half of its time, which leaves a margin for clocks that differ."""
    where = result["interfaces"][0]["properties"]
    operation = where["operations"][OPERATION]
    url = f"https://{where['accessAddresses'][0]}:{where['accessPort']}{where['basePath']}{operation['path']}"
    token = result["authorizationTokens"][POLICY][OPERATION]
    renew_at = (time.time() + datetime.fromisoformat(token["expiresAt"]).timestamp()) / 2
    while True:
        print(device.call(operation["method"], url, server=result["providerName"], bearer=token["token"]), flush=True)
        time.sleep(1)
        if time.time() > renew_at:
            return


if __name__ == "__main__":
    main()
