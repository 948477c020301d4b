"""A consumer gets a counted token, and several threads spend it at once, on whichever replicas."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from faults.client import Client, WrongAnswer
from faults.history import LOST_WRITE, OVERSPENT, Unanswered
from faults.workloads import v5


def workload(_: Client) -> Callable[[Client, int], None]:
    return story


def story(client: Client, number: int) -> None:
    target = f"steam{number}"
    v5.grant(client, target)
    issued = v5.counted_token(client, target)
    if issued is None:
        raise WrongAnswer(f"no token for {target}, whose grant was acknowledged")
    token = CountedToken(target, issued["token"], issued["usageLimit"])
    client.history.subjects.append(token)
    for _ in range(random.randrange(token.limit + 2)):
        token.check(client)


@dataclass
class CountedToken:
    target: str
    text: str = field(repr=False)
    limit: int
    # For each attempt, whether it was verified, or None if its outcome is unknown.
    attempts: list[bool | None] = field(default_factory=list)

    def check(self, client: Client, is_final: bool = False) -> None:
        """The final check takes all that is left, so a use that a crash gave back shows as one too many."""
        for _ in range(self.limit + 1 if is_final else 1):
            if not self._spend(client):
                return

    def contradictions(self) -> Iterator[tuple[str, str]]:
        spent, unknown = self.attempts.count(True), self.attempts.count(None)
        case = f"the token for {self.target} was verified {spent} times of {self.limit}, with {unknown} unknown"
        if spent > self.limit:
            yield OVERSPENT, case
        if spent + unknown < self.limit:
            yield LOST_WRITE, case

    def _spend(self, client: Client) -> bool:
        try:
            verified = v5.spend(client, self.text)
        except Unanswered as failure:
            self.attempts.append(False if failure.changed_nothing else None)
            raise
        self.attempts.append(verified)
        return verified
