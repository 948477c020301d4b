"""A boiler that provides `steamPressure` in Arrowhead 5, to callers with a valid token."""

import json
from argparse import ArgumentParser
from email.message import Message
from urllib.parse import quote, urlsplit

from jwcrypto.common import JWException
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from device import ADDRESS, REGISTRY, Device, Refused, spellings

NAME = "Boiler"
SERVICE = "steamPressure"
BASE_PATH = "/pressure"
OPERATION = "read"
# How long a token is accepted after its end, in case this device's clock is ahead.
LEEWAY_SECONDS = 2


def main(port: int) -> None:
    device = Device("boiler")
    cloud_key = fetch_cloud_key(device)

    def respond(caller: str, target: str, headers: Message) -> object:
        if urlsplit(target).path != f"{BASE_PATH}/{OPERATION}":
            raise Refused(404, "there is no such operation")
        check_token(headers.get("Authorization", "").removeprefix("Bearer "), caller, cloud_key)
        return {"bar": 12.5}

    instance = register(device, port)
    try:
        device.serve(port, respond)
    finally:
        url = f"{REGISTRY}/serviceregistry/service-discovery/revoke/{quote(instance)}"
        device.call("DELETE", url, server="serviceregistry")


def check_token(token: str, caller: str, cloud_key: JWK) -> None:
    """Refuses the caller unless the cloud has issued the token to it, for this operation of this provider."""
    _, consumer = spellings(caller)
    expected = {
        "iss": "ConsumerAuthorization",
        "psn": NAME,
        "csn": consumer,
        "ccn": "LOCAL",
        "tat": "SERVICE_DEF",
        "tan": SERVICE,
        # None asks for a comparison with the clock, and refuses a token without the claim.
        "nbf": None,
        "exp": None,
    }
    try:
        signed = JWT(algs=["RS512"], check_claims=expected, expected_type="JWS")
        signed.leeway = LEEWAY_SECONDS
        signed.deserialize(token, cloud_key)
    except (JWException, ValueError) as error:
        raise Refused(401, f"the token is not valid ({type(error).__name__})") from error
    # A token without a scope is for every operation.
    if json.loads(signed.claims).get("sco", OPERATION) != OPERATION:
        raise Refused(401, "the token is for another operation")


def fetch_cloud_key(device: Device) -> JWK:
    """The key that signs tokens is the one that the registry lists for the provider of `authorizationToken`."""
    lookup = {"serviceDefinitionNames": ["authorizationToken"]}
    found = device.call(
        "POST", f"{REGISTRY}/serviceregistry/service-discovery/lookup", lookup, server="serviceregistry"
    )
    key = found["entries"][0]["provider"]["metadata"]["x509PublicKey"]
    return JWK.from_pem(f"-----BEGIN PUBLIC KEY-----\n{key}\n-----END PUBLIC KEY-----".encode())


def register(device: Device, port: int) -> str:
    """Registers the system and its service, and returns the id of the service instance. Both may be repeated."""
    system = {"addresses": [ADDRESS]}
    device.call("POST", f"{REGISTRY}/serviceregistry/system-discovery/register", system, server="serviceregistry")
    properties = {
        "accessAddresses": [ADDRESS],
        "accessPort": port,
        "basePath": BASE_PATH,
        "operations": {OPERATION: {"method": "GET", "path": f"/{OPERATION}"}},
    }
    interface = {"templateName": "generic_https", "policy": "RSA_SHA512_JSON_WEB_TOKEN_AUTH", "properties": properties}
    service = {"serviceDefinitionName": SERVICE, "interfaces": [interface]}
    url = f"{REGISTRY}/serviceregistry/service-discovery/register"
    return str(device.call("POST", url, service, server="serviceregistry")["instanceId"])


if __name__ == "__main__":
    arguments = ArgumentParser(description=__doc__)
    arguments.add_argument("port", type=int, nargs="?", default=9091)
    main(arguments.parse_args().port)
