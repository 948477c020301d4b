"""What devices write stays text, and cannot disguise itself."""

from __future__ import annotations

import json
from urllib.parse import urlencode

from .browser import Browser
from .console import Console
from .operating import confirm

# Systems' names are plain by rule. Under --any-service-name a 4.6 service's is any line, and an interface's always is.
MARKUP = "\"'><img src=x onerror=alert(1)><script>alert(2)</script>&amp;"
INTERFACE = "<B>X</B>-SECURE-<I>Y</I>"
DISGUISED, REVEALED = "safe\u202egnp.\u200bexe", r"safe\u{202e}gnp.\u{200b}exe"
METADATA = {MARKUP: MARKUP, "note": DISGUISED + "\x1b[2J"}
OFFER = {"provider": "rogue", "uri": f"/{MARKUP}", "security": "CERTIFICATE", "interfaces": [INTERFACE]}
PLANT = {
    "format": 1,
    "arrowhead4": {
        "systems": [{"name": "rogue", "address": "192.0.2.66", "port": 1, "metadata": METADATA}],
        "services": [OFFER | {"service": service, "metadata": METADATA} for service in [MARKUP, DISGUISED]],
        "rules": [{"consumer": "panel", "provider": "rogue", "service": DISGUISED, "interfaces": [INTERFACE]}],
    },
    "arrowhead5": {
        "systems": [{"name": "Rogue", "addresses": ["192.0.2.67"], "metadata": {"inner": {"text": MARKUP}}}],
        "policies": [{"provider": "Rogue", "service": "trap", "allow": {"metadata": {"text": MARKUP}}}],
    },
}


def markup_stays_text(console: Console, browser: Browser) -> None:
    def assert_shown(*texts: str) -> None:
        for text in texts:
            browser.expect("main", text)
        assert browser.texts("main :is(img, script, b, i), dialog :is(img, script, b, i)") == []
        assert not {"\u202e", "\u200b", "\x1b"} & set(browser.driver.page_source)

    console.fletch("apply", "-", given=json.dumps(PLANT))
    assert console.orchestrate(MARKUP) == []
    browser.refresh_until(".inspector", f"panel got no {MARKUP}")

    browser.go("why?" + urlencode({"consumer": "panel", "service": MARKUP}))
    assert_shown(f"no provider of {MARKUP}", f"/{MARKUP}", INTERFACE)
    browser.click(".cure button", "Allow")
    confirm(browser, f"panel may now use {MARKUP} of rogue")

    for view in ["map", "map?focus=rogue", "systems", "services", "rules", "activity"]:
        browser.go(view)
        assert_shown(MARKUP, REVEALED)
    browser.go("map?" + urlencode({"focus": MARKUP, "search": MARKUP}))
    assert_shown(f"Around {MARKUP}")

    browser.go("map?focus=panel&search=safe")
    browser.click(".inspector button", "Revoke")
    browser.expect("dialog .notice", REVEALED)
    confirm(browser, f"panel may no longer use {REVEALED} of rogue")
