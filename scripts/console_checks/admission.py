"""Who gets in: the holder of a fresh link, and no other site or user."""

from __future__ import annotations

import http.server
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .browser import REBOUND, Browser
from .console import Console

UNWANTED = {"consumer": "historian", "provider": "pump", "service": "flow-rate"}


def a_link_works_once(console: Console, browser: Browser) -> None:
    link = console.new_link()
    browser.open_tab(link)
    browser.expect("h1", "Who may use what")
    assert "link=" not in browser.driver.current_url
    assert browser.driver.get_cookies() == []
    browser.driver.refresh()
    browser.expect("h1", "Who may use what")

    browser.open_tab(link)
    browser.expect("main", "this link has been used")
    browser.open_tab(console.origin)
    browser.expect("main", "This tab needs a new link")
    browser.driver.get(console.new_link())
    browser.expect("h1", "Who may use what")


def a_program_without_the_secret_is_refused(console: Console, _: Browser) -> None:
    before, session = console.fletch("export"), console.new_session()
    unused = console.new_link().split("=")[1]
    wrong = ["", "Bearer ", f"Bearer {unused}", session[:-1], session + "A", session.swapcase()]
    calls = ["GET /api/plant", "GET /api/health", "GET /api/audit", "GET /api/openapi", "GET /%61pi/plant"]
    for call in [*calls, "POST /api/why", "POST /api/allow", "POST /api/revoke"]:
        assert console.request(call, UNWANTED).status == 401, call
        assert {console.request(call, UNWANTED, Authorization=each).status for each in wrong} == {401}, call
    assert console.request("POST /session", {"link": unused.swapcase()}).status == 401
    assert console.request("POST /session", {"link": unused}).status == 200
    assert console.fletch("export") == before


def even_the_secret_opens_only_the_consoles_operations(console: Console, _: Browser) -> None:
    before, session = console.fletch("export"), console.new_session()
    port = console.host.split(":")[1]
    for header in [{"Host": f"{REBOUND}:{port}"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}]:
        assert console.request("POST /api/allow", UNWANTED, Authorization=session, **header).status == 403, header
    for call in ["GET /api/serviceregistry/mgmt/systems", "GET /../Cargo.toml", "GET /api/allow", "POST /main.js"]:
        assert console.request(call, Authorization=session).status in (404, 405), call
    for body in [None, "text", {"consumer": 1}, UNWANTED | {"provider": ""}, UNWANTED | {"data": "/"}]:
        for call in ["POST /api/allow", "POST /api/why"]:
            assert console.request(call, body, Authorization=session).status == 400, (call, body)
    assert "default-src 'none'" in console.request("GET /").headers["Content-Security-Policy"]
    assert console.fletch("export") == before


def a_page_of_another_origin_is_refused(console: Console, browser: Browser) -> None:
    before, session = console.fletch("export"), console.new_session()
    link = console.new_link()
    # This page is even given the secrets, so that its origin is all that keeps it out.
    attempts = """
        const [origin, session, link, unwanted] = arguments;
        const post = (path, body, more) => fetch(origin + path, {method: "POST", body: JSON.stringify(body), ...more});
        const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), {src: link}));
        return Promise.allSettled([
            fetch(origin + "/api/plant", {headers: {Authorization: session}}),
            post("/api/allow", unwanted, {headers: {Authorization: session}}),
            post("/api/allow", unwanted, {mode: "no-cors"}),
            post("/session", {link: link.split("=")[1]}, {mode: "no-cors"}),
            new Promise((_, loaded) => (frame.onload = loaded)),
        ]).then(outcomes => outcomes.map(({value}) => value?.status ?? 0));
    """
    with another_site() as url:
        browser.open_tab(url)
        assert browser.run(attempts, console.origin, session, link, UNWANTED) == [0] * 5
    assert any("frame-ancestors" in fault for fault in browser.faults())
    browser.open_tab(link.replace("127.0.0.1", REBOUND))
    browser.expect("body", "answers only its own page")
    assert console.fletch("export") == before

    browser.forget()
    browser.open_tab(link)
    browser.expect("h1", "Who may use what")


@contextmanager
def another_site() -> Iterator[str]:
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<body>Another site")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
