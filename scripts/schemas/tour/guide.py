"""Makes the tour's requests, each of which has to succeed."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

from schemathesis.core import NOT_SET

from schemas.examiner import Examiner, Request

Json = dict[str, Any]

NUMBERS = itertools.count(1000)


class Guide:
    def __init__(self, examiner: Examiner) -> None:
        self.examiner = examiner
        self.clouds = examiner.clouds
        self.examples: list[Request] = []

    def __call__(self, label: str, body: Any = NOT_SET, /, by: str = "", on: int = 0, **parameters: Any) -> Any:
        """Gives the answer. `by` is the caller and `on` the port, where those are not the operation's usual ones."""
        caller, port = by or self.examiner.usual_caller(label), on or self.examiner.ports(label)[0]
        self.examples.append(Request(label, caller, port, parameters, body))
        response = self.examiner.send(freshly_named(self.examples[-1]))
        if response.status_code >= 300:
            raise SystemExit(f"the tour's {label} as {caller} got {response.status_code}: {response.text}")
        return response.json() if "application/json" in response.headers.get("content-type", []) else response.text

    def change(self, path: str, changes: list[Json]) -> None:
        """Sends the changes of a plant file. Their routes answer 200 to a fault too, so this checks the answer."""
        if faults := self(f"POST {path}", {"dryRun": False, "changes": changes})["faults"]:
            raise SystemExit(f"the tour's changes to {path} have faults: {faults}")


def freshly_named(request: Request) -> Request:
    """Each `#` in the body becomes a new number, so that a request which creates something can be made again."""
    number = str(next(NUMBERS))

    def named(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: named(part) for key, part in value.items()}
        if isinstance(value, list):
            return [named(item) for item in value]
        return value.replace("#", number) if isinstance(value, str) else value

    return replace(request, body=named(request.body))
