"""The console outlasts a login, and the cloud."""

from __future__ import annotations

from .browser import Browser
from .console import Console


def a_login_that_has_ended_is_made_again(console: Console, browser: Browser) -> None:
    browser.go("systems?search=Oven")
    # This command logs in as Sysop too, which ends the console's session.
    console.fletch("remove", "Oven")
    browser.click("#refresh")
    browser.expect("main", "Nothing matches")


def a_cloud_that_is_down_is_reported_and_so_is_a_console(console: Console, browser: Browser) -> None:
    console.cloud.kill()
    browser.click("#refresh")
    browser.expect("[role=alert]", "cannot reach")
    browser.click("#pulse", "Down")
    browser.expect(".tile", "service-registry down")

    console.process.terminate()
    assert console.process.wait(timeout=10) == 0
    browser.click("#refresh")
    browser.expect("[role=alert]", "the console has stopped")
