"""A server on loopback that keeps the events and pushes that the cloud sends to it."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from wire import Listener


class Inbox:
    def __init__(self) -> None:
        self._listener = Listener()
        self.port = self._listener.server_port
        self._bodies: dict[str, list[Any]] = defaultdict(list)
        self._changed = threading.Condition()
        threading.Thread(target=self._collect, daemon=True).start()

    def bodies(self, path: str, until: Callable[[list[Any]], bool], seconds: float) -> list[Any]:
        """The bodies that were posted to `path`, as soon as `until` accepts them or the time is up."""
        with self._changed:
            bodies = self._bodies[f"POST {path}"]
            self._changed.wait_for(lambda: until(bodies), seconds)
            return list(bodies)

    def _collect(self) -> None:
        while request := self._listener.received.get():
            with self._changed:
                self._bodies[request["call"]].append(request["body"])
                self._changed.notify_all()
