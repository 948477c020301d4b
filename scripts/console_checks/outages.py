"""The console outlasts a login, and the cloud."""

from __future__ import annotations

import subprocess

from launch import FLETCH

from .browser import Browser
from .console import Console, environment


def a_login_that_has_ended_is_made_again(console: Console, browser: Browser) -> None:
    browser.go("systems?search=Oven")
    console.end_logins()
    console.fletch("apply", "--prune", "-", given="format: 2")
    browser.click("#refresh")
    browser.expect("main", "Nothing matches")


def a_wrong_password_stops_the_console_at_its_start(console: Console, _: Browser) -> None:
    settings = environment(console.cloud) | {"FLETCH_OPERATOR_PASSWORD": "wrong"}
    done = subprocess.run([FLETCH, "console"], capture_output=True, text=True, env=settings, timeout=30)
    assert (done.returncode, done.stdout) == (1, "") and "login answered 401" in done.stderr, done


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
