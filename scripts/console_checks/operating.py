"""What an operator does on the page."""

from __future__ import annotations

import json

from selenium.webdriver.common.keys import Keys

from .browser import Browser
from .console import Console


def the_views_list_both_generations(_: Console, browser: Browser) -> None:
    for view, texts in {"Systems": ["P-400", "Deck 6"], "Services": ["flow-rate", "CERT_AUTH"]}.items():
        browser.click("#tabs a", view)
        for text in texts:
            browser.expect("td", text)
    browser.click("#tabs a", "Rules")
    browser.type("#search", "OVEN overridden")
    assert browser.texts("tbody tr") == ["everybody Oven bakeTime 5 by the provider, overridden"]
    browser.type("#search", "no such thing")
    browser.expect("main", "Nothing matches")
    browser.click("#pulse", "Healthy")
    browser.expect(".tile", "service-registry ready")


def a_refusal_leads_to_why_and_its_cure_in_4_6(console: Console, browser: Browser) -> None:
    assert console.orchestrate("flow-rate") == []
    browser.click("#tabs a", "Activity")
    browser.refresh_until("td a", "Why")
    browser.click("td a", "Why")
    browser.expect("#verdict", "panel would get no provider of flow-rate")
    browser.expect(".tile", "dropped at rule")
    browser.click(".cure button", "Allow")
    assert console.orchestrate("flow-rate") == []
    confirm(browser, "panel may now use flow-rate of pump")
    browser.expect("#verdict", "panel would get 1 offer")
    assert console.orchestrate("flow-rate") == ["pump"]

    browser.go("map?focus=panel&search=pump")
    browser.click(".inspector button", "Revoke")
    confirm(browser, "panel may no longer use flow-rate of pump")
    assert browser.texts(".wire") == [] and console.orchestrate("flow-rate") == []
    browser.click("#tabs a", "Activity")
    browser.expect("tr", "sysop rule removed panel may use flow-rate of pump")


def one_operation_is_allowed_and_revoked_in_arrowhead_5(console: Console, browser: Browser) -> None:
    browser.click("#tabs a", "Why")
    for field, text in {"consumer": "Kiosk", "service": "bakeTime", "operation": "read" + Keys.ENTER}.items():
        browser.type(f"#why-{field}", text)
    browser.expect(".tile", "overrides the provider's")
    browser.click(".cure button", "Allow")
    confirm(browser, "Kiosk may now use the operation read of bakeTime")
    assert json.loads(console.fletch("why", "Kiosk", "bakeTime", "--operation", "read", "--json"))["served"]

    browser.go("map?focus=Kiosk")
    assert browser.texts(".wire") == ["Kiosk may use bakeTime of Oven: only read"]
    browser.click(".inspector button", "Revoke")
    confirm(browser, "Kiosk may no longer use bakeTime of Oven")
    assert browser.texts(".wire") == []
    assert "Kiosk" not in console.fletch("rules", "bakeTime")


def the_keyboard_is_enough_and_a_slip_is_explained(console: Console, browser: Browser) -> None:
    before = console.fletch("export")
    browser.press("/")
    browser.press("mixer" + Keys.ENTER)
    browser.expect("h1", "Around mixer")

    browser.find("#allow").send_keys(Keys.ENTER)
    browser.press(Keys.TAB.join(["pannel", "pump", "flow-rate"]) + Keys.ENTER)
    browser.expect("dialog [role=alert]", "did you mean panel")
    browser.press(Keys.ESCAPE)
    assert browser.texts("dialog") == [] and console.fletch("export") == before


def a_revoked_system_is_marked_and_has_no_rights(console: Console, browser: Browser) -> None:
    browser.expect(".wire", "Display may use beltSpeed of Conveyor")
    console.fletch("cert", "revoke", "Conveyor", "--force")
    browser.click("#refresh")
    for view, marked in {"Systems": "Conveyor revoked", "Services": "beltSpeed revoked"}.items():
        browser.click("#tabs a", view)
        browser.expect("td", marked)
    browser.go("map?focus=Conveyor")
    browser.expect(".inspector h2", "Conveyor revoked")
    assert browser.texts(".wire") == []


def the_api_can_be_searched_and_unfolded(console: Console, browser: Browser) -> None:
    paths = json.loads(console.fletch("openapi"))["paths"]
    browser.click("#tabs a", "API")
    browser.expect(".heading", f"{sum(len(operations) for operations in paths.values())} operations")
    browser.type("#search", "post /serviceregistry/register-system")
    browser.click(".operation > summary")
    browser.expect(".operation .property", "systemName")
    browser.click(".operation summary", "Example for serviceregistry")
    browser.expect(".operation .example", '"systemName": "heater"')


def confirm(browser: Browser, outcome: str) -> None:
    browser.click("#access-confirm")
    browser.expect("dialog [role=status]", outcome)
    browser.click("#access-close")
