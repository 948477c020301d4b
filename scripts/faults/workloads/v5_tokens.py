"""A consumer gets a counted token, and several threads spend it at once, on whichever replicas."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import monotonic

from faults.client import Client, WrongAnswer
from faults.history import LOST_WRITE, OVERSPENT, Outage, Span
from faults.workloads import v5

# A call that fails between services is tried on further replicas, and each try may take a use.
MOST_TRIES = 3


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    target = f"steam{number}"
    v5.grant(client, target)
    issued = v5.counted_token(client, target)
    if issued is None:
        raise WrongAnswer(f"no token for {target}, whose grant was acknowledged")
    token = CountedToken(target, issued["token"], issued["usageLimit"], client.history.outages)
    client.history.subjects.append(token)
    for _ in range(random.randrange(token.limit + 2)):
        token.check(client)


@dataclass
class Attempt:
    span: Span
    # None if the call failed.
    verified: bool | None = None


@dataclass
class CountedToken:
    target: str
    text: str = field(repr=False)
    limit: int
    outages: list[Outage]
    attempts: list[Attempt] = field(default_factory=list)

    def check(self, client: Client, is_final: bool = False) -> None:
        """The final check takes all that is left, so a use that a crash gave back shows as one too many."""
        for _ in range(self.limit + 1 if is_final else 1):
            if not self._spend(client):
                return

    def contradictions(self) -> Iterator[tuple[str, str]]:
        spent = sum(attempt.verified is True for attempt in self.attempts)
        disturbed = sum(any(attempt.span.overlaps(each.span) for each in self.outages) for attempt in self.attempts)
        case = f"the token for {self.target} was verified {spent} times of {self.limit}"
        if spent > self.limit:
            yield OVERSPENT, case
        if spent + disturbed * MOST_TRIES < self.limit:
            yield LOST_WRITE, case

    def _spend(self, client: Client) -> bool:
        attempt = Attempt(Span(start=monotonic()))
        self.attempts.append(attempt)
        try:
            attempt.verified = v5.spend(client, self.text)
        finally:
            attempt.span.end = monotonic()
        return attempt.verified
