"""Keeps every address on loopback: a cloud pings, pushes to and tunnels to those that its clients give it."""

from __future__ import annotations

import json
import re
import subprocess
from contextlib import suppress
from typing import Any

import schemathesis

# The fields of the forms, and the properties of an interface, that a cloud reads as addresses, in any letter case.
ADDRESS_KEYS = {"address", "addresses", "accessaddress", "accessaddresses", "host", "hosts"}
LOOPBACK = re.compile(r"127\.0\.0\.[1-9]")


def require_isolation() -> None:
    links = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
    if [link["ifname"] for link in links if link] != ["lo"]:
        raise SystemExit("this needs a network with nothing but loopback, which scripts/schema-test makes")


@schemathesis.hook
def before_call(context: schemathesis.HookContext, case: schemathesis.Case, kwargs: dict[str, Any]) -> None:
    """The last hook before a request leaves, so it sees whatever was generated, changed or written by hand."""
    if isinstance(case.body, bytes):
        # These are meant to be no JSON. Any that are could hold an address.
        with suppress(ValueError):
            case.body = json.loads(case.body)
    case.path_parameters, case.query, case.body = map(confined, (case.path_parameters, case.query, case.body))


def confined(value: Any, is_address: bool = False) -> Any:
    """A cloud reads a number or a flag as text, so those are replaced too."""
    if isinstance(value, dict):
        return {key: confined(part, is_address or key.strip().lower() in ADDRESS_KEYS) for key, part in value.items()}
    if isinstance(value, list):
        return [confined(item, is_address) for item in value]
    return "127.0.0.1" if is_address and value is not None and not LOOPBACK.fullmatch(str(value)) else value
