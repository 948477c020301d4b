"""Headless Chromium, which can reach nothing but loopback."""

from __future__ import annotations

import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from selenium.webdriver.chrome.options import Options
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.chrome.webdriver import WebDriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.remote.webelement import WebElement

# A name that its owner has pointed at loopback.
REBOUND = "rebound.test"
FLAGS = [
    "--headless",
    # The sandbox does not start as root, nor in most containers.
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {REBOUND} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1440,1000",
]
PATIENCE_SECONDS = 40


class Browser:
    def __init__(self, driver: WebDriver) -> None:
        self.driver = driver

    def open_tab(self, url: str) -> None:
        """In place of the one before, so it starts without a session."""
        old = self.driver.current_window_handle
        self.driver.switch_to.new_window("tab")
        new = self.driver.current_window_handle
        self.driver.switch_to.window(old)
        self.driver.close()
        self.driver.switch_to.window(new)
        self.driver.get(url)
        self.settle()

    def go(self, fragment: str) -> None:
        self.run("location.hash = arguments[0]", fragment)
        self.settle()

    def run(self, script: str, *arguments: Any) -> Any:
        return self.driver.execute_script(script, *arguments)

    def settle(self) -> None:
        """Waits until the view is drawn."""
        frames = "return new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        self.run(frames)
        self._until(lambda: not self.texts("main[aria-busy=true]"), lambda: "the view is still loading")

    def texts(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map(each => each.innerText ?? each.textContent)"
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def expect(self, selector: str, words: str) -> None:
        self._until(
            lambda: any(words in text for text in self.texts(selector)),
            lambda: f"no {selector} says {words!r}: {self.texts(selector) or self.texts('body')}",
        )

    def refresh_until(self, selector: str, words: str) -> None:
        """For what the cloud stores in batches."""

        def is_shown() -> bool:
            self.click("#refresh")
            time.sleep(0.2)
            return any(words in text for text in self.texts(selector))

        self._until(is_shown, lambda: f"no {selector} came to say {words!r}: {self.texts('main')}")

    def find(self, selector: str, words: str = "") -> WebElement:
        self.expect(selector, words)
        place = next(place for place, text in enumerate(self.texts(selector)) if words in text)
        return self.driver.find_elements(By.CSS_SELECTOR, selector)[place]

    def click(self, selector: str, words: str = "") -> None:
        self.find(selector, words).click()
        self.settle()

    def type(self, selector: str, text: str) -> None:
        self.find(selector).send_keys(Keys.CONTROL + "a" + Keys.NULL + Keys.BACKSPACE + text)
        self.settle()

    def press(self, keys: str) -> None:
        self.driver.switch_to.active_element.send_keys(keys)
        self.settle()

    def requests(self) -> list[str]:
        """The URLs that pages have asked for since the last call."""
        events = [json.loads(entry["message"])["message"] for entry in self._log("performance")]
        return [each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"]

    def faults(self) -> list[str]:
        """The exceptions, and the breaches of the content policy, since the last call."""
        return [each["message"] for each in self._log("browser") if each["source"] != "network"]

    def forget(self) -> None:
        """Empties both logs."""
        self.requests()
        self.faults()

    def _log(self, kind: str) -> Any:
        return self.driver.execute("getLog", {"type": kind})["value"]

    def _until(self, condition: Callable[[], bool], failure: Callable[[], str]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, failure()
            time.sleep(0.03)


@contextmanager
def chromium() -> Iterator[Browser]:
    # Selenium would download whichever of the two it is not given.
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        raise SystemExit("chromium and chromedriver have to be on the PATH")
    options = Options()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "WARNING"})
    for flag in FLAGS:
        options.add_argument(flag)
    running = WebDriver(options, Service(driver))
    with running:
        yield Browser(running)
