"""A thermometer that provides `temperature` in Arrowhead 4.6, to callers with a valid token."""

from argparse import ArgumentParser
from contextlib import suppress
from email.message import Message
from urllib.parse import parse_qs, urlencode, urlsplit

from jwcrypto.common import JWException
from jwcrypto.jwe import JWE
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from device import ADDRESS, REGISTRY, Device, Refused

NAME = "thermometer"
SERVICE = "temperature"
URI = "/temperature"
INTERFACE = "HTTP-SECURE-JSON"
# How long a token is accepted after its end, in case this device's clock is ahead.
LEEWAY_SECONDS = 2


def main(port: int) -> None:
    device = Device(NAME)
    own_key = JWK.from_pem(device.key.read_bytes())
    cloud_key = fetch_cloud_key(device)

    def respond(caller: str, target: str, headers: Message) -> object:
        url = urlsplit(target)
        if url.path != URI:
            raise Refused(404, "there is no such service")
        # Arrowhead's Java libraries put the token into the query, and its Python library into a header.
        [token, *_] = parse_qs(url.query).get("token") or [headers.get("Authorization", "").removeprefix("Bearer ")]
        check_token(token, caller, own_key, cloud_key)
        return {"celsius": 21.5}

    # After a crash the old entry is still there, and a second registration would be refused.
    with suppress(Refused):
        unregister(device, port)
    register(device, port, own_key)
    try:
        device.serve(port, respond)
    finally:
        unregister(device, port)


def check_token(token: str, caller: str, own_key: JWK, cloud_key: JWK) -> None:
    """Refuses the caller unless the cloud has issued the token to it, for this service, and the token has not ended."""
    expected = {
        "iss": "Authorization",
        "cid": caller.lower().removesuffix(".arrowhead.eu"),
        "sid": SERVICE,
        "iid": INTERFACE,
        # None asks for a comparison with the clock, and refuses a token without the claim.
        "nbf": None,
        "exp": None,
    }
    try:
        envelope = JWE(algs=["RSA-OAEP-256", "A256CBC-HS512"])
        envelope.deserialize(token, own_key)
        signed = JWT(algs=["RS512"], check_claims=expected, expected_type="JWS")
        signed.leeway = LEEWAY_SECONDS
        signed.deserialize(envelope.payload.decode(), cloud_key)
    except (JWException, ValueError) as error:
        raise Refused(401, f"the token is not valid ({type(error).__name__})") from error


def fetch_cloud_key(device: Device) -> JWK:
    """The key that signs tokens is the one that the registry lists for the service `auth-public-key`."""
    query = {"serviceDefinitionRequirement": "auth-public-key"}
    found = device.call("POST", f"{REGISTRY}/serviceregistry/query", query, server="serviceregistry")
    key = found["serviceQueryData"][0]["provider"]["authenticationInfo"]
    return JWK.from_pem(f"-----BEGIN PUBLIC KEY-----\n{key}\n-----END PUBLIC KEY-----".encode())


def register(device: Device, port: int, own_key: JWK) -> None:
    public_key = "".join(own_key.export_to_pem().decode().splitlines()[1:-1])
    entry = {
        "serviceDefinition": SERVICE,
        "providerSystem": {"systemName": NAME, "address": ADDRESS, "port": port, "authenticationInfo": public_key},
        "serviceUri": URI,
        "secure": "TOKEN",
        "interfaces": [INTERFACE],
    }
    device.call("POST", f"{REGISTRY}/serviceregistry/register", entry, server="serviceregistry")


def unregister(device: Device, port: int) -> None:
    query = {"service_definition": SERVICE, "system_name": NAME, "address": ADDRESS, "port": port, "service_uri": URI}
    device.call("DELETE", f"{REGISTRY}/serviceregistry/unregister?{urlencode(query)}", server="serviceregistry")


if __name__ == "__main__":
    arguments = ArgumentParser(description=__doc__)
    arguments.add_argument("port", type=int, nargs="?", default=9090)
    main(arguments.parse_args().port)
