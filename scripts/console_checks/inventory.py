"""Permits and the health of members, as the page shows them."""

from __future__ import annotations

import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from .browser import Browser
from .console import Console
from .operating import confirm


def a_permit_is_shown_and_revoked(console: Console, browser: Browser) -> None:
    permit = "kind=panel may use weight of kind=scale with the same hall"
    with provider_for_panel(console, "scale", "weight") as endpoint:
        endpoint.listen(socket.SOMAXCONN)
        assert console.orchestrate("weight") == ["scale"]
        browser.click("#refresh")
        browser.go("why?consumer=panel&service=weight")
        browser.expect(".tile", f"Permit: {permit}")
        browser.go("map?focus=scale")
        assert browser.texts(".wire") == ["panel may use weight of scale"]
        browser.expect(".inspector", f"the permit '{permit}'")

        # Revoking one pair takes it out of the permit, which stays for the others.
        browser.click(".inspector button", "Revoke")
        confirm(browser, "panel may no longer use weight of scale")
        assert console.orchestrate("weight") == []
        console.fletch("allow", "panel", "scale", "weight")
        assert console.orchestrate("weight") == ["scale"]
        browser.click("#refresh")
        browser.go("rules?search=kind=scale")
        assert browser.texts("tbody tr") == ["kind=panel kind=scale weight both permit same hall Revoke…"]
        assert browser.texts("tbody a") == []
        browser.click("td button", "Revoke")
        # The pair's own permit is left, and the dialog has to say so.
        confirm(browser, "may still use weight of kind=scale, by the permit 'panel may use weight of scale'")
        browser.expect("main", "Nothing matches")
        console.fletch("revoke", "panel", "scale", "weight")
        assert console.orchestrate("weight") == []
        browser.go("why?consumer=panel&service=weight")
        browser.expect(".tile", "dropped at permit")


def a_member_that_is_down_is_marked(console: Console, browser: Browser) -> None:
    with provider_for_panel(console, "sieve", "grain-size"):
        browser.go("services?search=grain-size")
        browser.refresh_until("td", "grain-size down")
        browser.refresh_until("#pulse", "1 member down")
        browser.go("map?focus=sieve")
        browser.expect(".inspector", "the permit 'kind=panel may use grain-size of kind=sieve with the same hall'")
        browser.go("why?consumer=panel&service=grain-size")
        browser.expect(".tile", "dropped at health")
        assert console.orchestrate("grain-size") == []


@contextmanager
def provider_for_panel(console: Console, name: str, service: str) -> Iterator[socket.socket]:
    """Adds a member that offers `service`, and a permit for `panel`. Yields its socket, which does not listen yet."""
    with socket.socket() as endpoint:
        endpoint.bind(("127.0.0.1", 0))
        offer = {"service": service, "provider": name, "security": "CERTIFICATE", "interfaces": ["HTTP-SECURE-JSON"]}
        system = {"name": name, "address": "127.0.0.1", "port": endpoint.getsockname()[1]}
        plant = {
            "format": 2,
            "members": [{"name": each, "labels": {"kind": each, "hall": 2}} for each in ("panel", name)],
            "permits": [
                {"consumers": "kind=panel", "providers": f"kind={name}", "services": [service], "same": ["hall"]}
            ],
            "arrowhead4": {"systems": [system], "services": [offer]},
        }
        console.fletch("apply", "-", given=json.dumps(plant))
        yield endpoint
        # The cloud would otherwise go on probing a port that another program may get.
        console.fletch("inventory", "remove", name)
