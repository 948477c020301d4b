"""The map shows as allowed what the orchestrator gives, and nothing else."""

from __future__ import annotations

import json
import re

from .browser import Browser
from .console import Console


def the_map_tells_what_counts_of_each_policy(_: Console, browser: Browser) -> None:
    assert [wire for wire in sorted(browser.texts(".wire")) if wire[0].isupper()] == [
        "Display may use bakeTime of Oven: all but set",
        "Display may use beltSpeed of Conveyor",
        "Everybody but Kiosk may use energyUse of Oven",
        "Oven may use recipes of Planner",
        "Planner may use bakeTime of Oven",
    ]
    assert browser.texts(".wire.idle") == ["scada may use set-speed of pump"]


def the_map_agrees_with_the_orchestrator(console: Console, browser: Browser) -> None:
    session = console.new_session()
    services = {row["service"] for row in json.loads(console.fletch("services", "--json"))}

    def is_served(consumer: str, service: str) -> bool:
        # Both generations read this spelling.
        question = {"consumer": consumer, "service": re.sub("([A-Z])", r"-\1", service).lower()}
        return bool(json.loads(console.request("POST /api/why", question, Authorization=session).text)["served"])

    for consumer in [row["system"] for row in json.loads(console.fletch("systems", "--json"))]:
        browser.go(f"map?focus={consumer}")
        # A request that names no operation needs them all.
        wires = "\n".join(browser.texts(".wire:not(.partial, .idle)"))
        whole = set(re.findall(rf"^(?:{consumer}|Everybody.*) may use (\S+)", wires, re.MULTILINE))
        drawn = whole & set(browser.texts(".column:last-child .port"))
        assert drawn == {service for service in services if is_served(consumer, service)}, (consumer, drawn)


def the_map_agrees_with_it_across_the_bridge(console: Console, browser: Browser) -> None:
    console.fletch("apply", "-", given=BRIDGED)
    browser.click("#refresh")
    browser.expect(".wire", "Kiosk may use flow-rate of pump")
    browser.expect(".wire", "wall-panel may use beltSpeed of Conveyor")
    the_map_agrees_with_the_orchestrator(console, browser)


# `boiler-1` does not cross, and `wall-panel` does. `kettle` only claims its role.
BRIDGED = """
format: 1
arrowhead4:
  systems:
  - {name: boiler-1, address: 192.0.2.12, port: 0, metadata: {role: operator}}
  - {name: kettle, address: 192.0.2.9, port: 0, claimedMetadata: {role: operator}}
  - {name: wall-panel, address: 192.0.2.8, port: 0, metadata: {role: operator}}
  rules:
  - {consumer: kiosk, provider: pump, service: flow-rate, interfaces: [HTTP-SECURE-JSON]}
arrowhead5:
  policies:
  - {provider: Oven, service: energyUse, allow: {except: [Wallpanel]}}
  - {provider: Planner, service: recipes, allow: all, operations: {write: {only: [Mixer, Boiler1, Oven]}}}
"""


def every_source_of_permission_is_drawn(console: Console, browser: Browser) -> None:
    browser.go("map")
    browser.expect(".wire", "north.acme may use flow-rate of pump")
    browser.expect(".wire", "panel may use flow-rate of pump")
    browser.expect(".wire", "Display may use bakeTime of Oven")
    assert not [wire for wire in browser.texts(".wire") if wire.startswith("Kettle")]
    browser.go("rules")
    for words in ("inter-cloud rule", "flexible rule", "admitted by the operator", "excluded by the operator"):
        browser.expect("main", words)


EVERY_SOURCE = """
format: 2
arrowhead4:
  neighbours: [{name: north.acme}]
  systems: [{name: panel, address: 192.0.2.7, port: 0}, {name: pump, address: 192.0.2.5, port: 8080}]
  services: [{service: flow-rate, provider: pump, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}]
  rules: [{consumer: north.acme, provider: pump, service: flow-rate, interfaces: [HTTP-SECURE-JSON]}]
  flexibleStore: [{consumer: panel, provider: pump, service: flow-rate}]
arrowhead5:
  policies: [{provider: Oven, service: bakeTime, by: provider, allow: {only: [Kettle]}}]
  exceptions:
  - {consumer: Display, provider: Oven, service: bakeTime, allow: true}
  - {consumer: Kettle, provider: Oven, service: bakeTime, allow: false}
"""
