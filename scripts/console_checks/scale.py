"""A plant of 1,000 systems, 5,000 rules and 500 policies."""

from __future__ import annotations

import json
import time

from selenium.webdriver.common.keys import Keys

from .browser import Browser
from .console import Console

SENSORS, CONTROLLERS, RULES_OF_EACH, METERS = 400, 100, 50, 500
LONGEST_SEARCH_SECONDS = 3


def large_plant() -> str:
    return json.dumps({"format": 1, "arrowhead4": sensors_and_controllers(), "arrowhead5": meters()})


def sensors_and_controllers() -> dict:
    sensors, controllers = [f"sensor-{n}" for n in range(SENSORS)], [f"controller-{n}" for n in range(CONTROLLERS)]
    reading = {"service": "reading", "interfaces": ["HTTP-SECURE-JSON"]}
    return {
        "systems": [{"name": name, "address": "192.0.2.1", "port": n} for n, name in enumerate(sensors + controllers)],
        "services": [reading | {"provider": name, "security": "CERTIFICATE"} for name in sensors],
        "rules": [
            reading | {"consumer": name, "provider": sensors[(n * SENSORS // CONTROLLERS + step) % SENSORS]}
            for n, name in enumerate(controllers)
            for step in range(RULES_OF_EACH)
        ],
    }


def meters() -> dict:
    """The first is open to those of its line, and each other one to all but the one before it."""
    names = [f"Meter{n}" for n in range(METERS)]
    audiences = [{"metadata": {"line": 0}}, *({"except": [name]} for name in names[:-1])]
    return {
        "systems": [
            {"name": name, "addresses": ["192.0.2.2"], "metadata": {"line": n % 5}} for n, name in enumerate(names)
        ],
        "policies": [
            {"provider": name, "service": "energy", "allow": who} for name, who in zip(names, audiences, strict=True)
        ],
    }


def search_and_focus_find_one_of_a_thousand_systems(_: Console, browser: Browser) -> None:
    browser.expect(".figures", "1,000 systems 400 services 5,500 rules")
    first = browser.texts(".wire")
    browser.click(".pager button", "Next")
    assert len(first) == 30 and not set(first) & set(browser.texts(".wire"))

    started = time.monotonic()
    browser.type("#search", "sensor-377")
    seconds = time.monotonic() - started
    assert browser.texts(".wire") == [f"controller-{n} may use reading of sensor-377" for n in range(82, 95)]
    assert seconds < LONGEST_SEARCH_SECONDS, seconds

    browser.click(".card a", "controller-82")
    browser.expect(".heading", "holds 50")
    browser.type("#search", "sensor-328")
    assert browser.texts(".wire") == ["controller-82 may use reading of sensor-328"]

    browser.type("#search", "meter0" + Keys.ENTER)
    browser.expect(".heading", "Around Meter0 It gives 100 rights, and holds 499")

    browser.click("#tabs a", "Systems")
    browser.expect(".pager", "Page 1 of 20")
    browser.type("#search", "controller-99")
    assert len(browser.texts("tbody tr")) == 1
