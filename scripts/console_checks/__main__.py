"""Runs each cloud's checks in turn. Every check starts in a new tab, which a new link has opened."""

from __future__ import annotations

import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from . import admission, drawing, inventory, markup, operating, outages, scale
from .browser import Browser, chromium
from .console import Console, running_console

Check = Callable[[Console, Browser], None]

PLANT = Path(__file__).with_name("plant.yaml").read_text()
CLOUDS: list[tuple[str, list[str], list[Check]]] = [
    (
        PLANT,
        ["--any-service-name", "--health-every=200ms"],
        [
            admission.a_link_works_once,
            admission.a_program_without_the_secret_is_refused,
            admission.even_the_secret_opens_only_the_consoles_operations,
            admission.a_page_of_another_origin_is_refused,
            drawing.the_map_tells_what_counts_of_each_policy,
            drawing.the_map_agrees_with_the_orchestrator,
            operating.the_views_list_both_generations,
            operating.a_refusal_leads_to_why_and_its_cure_in_4_6,
            operating.one_operation_is_allowed_and_revoked_in_arrowhead_5,
            operating.the_keyboard_is_enough_and_a_slip_is_explained,
            operating.the_api_can_be_searched_and_unfolded,
            markup.markup_stays_text,
            operating.a_revoked_system_is_marked_and_has_no_rights,
            inventory.a_permit_is_shown_and_revoked,
            inventory.a_member_that_is_down_is_marked,
        ],
    ),
    (
        PLANT,
        ["--bridge", "--identity-tokens"],
        [
            drawing.the_map_agrees_with_it_across_the_bridge,
            outages.a_login_that_has_ended_is_made_again,
            outages.a_wrong_password_stops_the_console_at_its_start,
            outages.a_cloud_that_is_down_is_reported_and_so_is_a_console,
        ],
    ),
    (drawing.EVERY_SOURCE, ["--flexible-store"], [drawing.every_source_of_permission_is_drawn]),
    (scale.large_plant(), [], [scale.search_and_focus_find_one_of_a_thousand_systems]),
]


def main(wanted: list[str]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with chromium() as browser:
        for plant, flags, checks in CLOUDS:
            if chosen := [check for check in checks if any(part in check.__name__ for part in wanted)]:
                with running_console(plant, flags) as console:
                    for check in chosen:
                        run(check, console, browser)
    print("PASSED")


def run(check: Check, console: Console, browser: Browser) -> None:
    started = time.monotonic()
    browser.forget()
    browser.open_tab(console.new_link())
    check(console, browser)
    # The page must not go on asking for its cloud's health while the next cloud starts.
    browser.driver.get("about:blank")
    requests = browser.requests()
    assert requests and all(url.startswith(f"{console.origin}/") for url in requests), requests
    assert (faults := browser.faults()) == [], faults
    print(f"{time.monotonic() - started:5.1f} s  {check.__name__.replace('_', ' ')}", flush=True)


main(sys.argv[1:] or [""])
