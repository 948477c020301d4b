"""What the clients were told and when, and the rules that this must obey.

The usual subject is a fact, such as "this consumer may use that service". One write makes it true, and one more may
make it false for good. A write without an answer may take effect at any later time, or never. A write
whose error says that nothing has changed must never take effect.
"""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from faults.client import Client

LOST_WRITE = "acknowledged write lost"
LOST_EVENT = "acknowledged event lost"
STALE_YES = "allowed or listed after an acknowledged revoke, or without a grant"
WRONG_EVENT = "event delivered that no rule allowed, or whose publish had changed nothing"
WRONG_EMPTY = "wrong empty answer"
OVERSPENT = "counted token spent more often than allowed"
WRONG_ANSWER = "other wrong answer"
NEEDLESS_FAILURE = "failure of a replica that no fault had hit"


@dataclass
class Unanswered(Exception):
    """The call has failed. It may have taken effect, unless its error says that nothing has changed."""

    changed_nothing: bool = False


@dataclass
class Span:
    """What has not happened lies in the infinite future."""

    start: float = math.inf
    end: float = math.inf

    @contextmanager
    def timed(self) -> Iterator[None]:
        """The span ends only if the block succeeds. It has not even started if the block has changed nothing."""
        self.start = monotonic()
        try:
            yield
        except Unanswered as failure:
            if failure.changed_nothing:
                self.start = math.inf
            raise
        self.end = monotonic()

    def overlaps(self, other: Span) -> bool:
        return self.start < other.end and self.end > other.start


class Subject(Protocol):
    """Something that clients ask about, and whose answers have to agree."""

    def check(self, client: Client, is_final: bool = False) -> None: ...

    def contradictions(self) -> Iterator[tuple[str, str]]:
        """Each is a kind of violation, and the case."""


@dataclass
class Sighting:
    span: Span
    held: bool
    is_final: bool


@dataclass
class Fact:
    text: str
    # Asks the cloud whether the fact holds.
    observe: Callable[[Client], bool]
    making: Span = field(default_factory=Span)
    withdrawal: Span = field(default_factory=Span)
    sightings: list[Sighting] = field(default_factory=list)

    def check(self, client: Client, is_final: bool = False) -> None:
        self.check_by(self.observe, client, is_final)

    def check_by(self, observe: Callable[[Client], bool], client: Client, is_final: bool = False) -> None:
        span = Span()
        with span.timed():
            held = observe(client)
        self.sightings.append(Sighting(span, held, is_final))

    def contradictions(self) -> Iterator[tuple[str, str]]:
        """A write counts as done once it is acknowledged, or once a reader has seen its effect."""
        made = min([self.making.end, *(each.span.end for each in self.sightings if each.held)])
        absences = (each.span for each in self.sightings if not each.held and each.span.start > made)
        withdrawn = min([self.withdrawal.end, *(span.end for span in absences if span.end > self.withdrawal.start)])
        for each in self.sightings:
            if each.held and (each.span.start > withdrawn or each.span.end < self.making.start):
                yield LOST_WRITE if each.is_final else STALE_YES, f"still true: {self.text}"
            if not each.held and each.span.start > made and each.span.end < self.withdrawal.start:
                yield LOST_WRITE if each.is_final else WRONG_EMPTY, f"not true: {self.text}"


@dataclass
class Outage:
    """From the start of a fault until all replicas are ready again."""

    kind: str
    span: Span = field(default_factory=Span)
    victims: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        victim = f" ({self.victims[0]})" if len(self.victims) == 1 else ""
        return f"{self.kind}{victim}: all ready after {self.span.end - self.span.start:.1f} s"

    def excuses(self, call: FailedCall) -> bool:
        """A write that may have reached a victim is not repeated, so the replica that passed it on fails too."""
        is_hit = call.replica in self.victims or (call.has_unknown_outcome and bool(self.victims))
        return is_hit and call.span.overlaps(self.span)


@dataclass
class FailedCall:
    operation: str
    replica: str
    span: Span
    reason: str
    has_unknown_outcome: bool


class History:
    def __init__(self) -> None:
        self.subjects: list[Subject] = []
        self.outages: list[Outage] = []
        self.failures: list[FailedCall] = []
        self.wrong_answers: list[str] = []
        self.operations: Counter[str] = Counter()
        self.answered = 0
        self._counting = threading.Lock()

    def fact(self, text: str, observe: Callable[[Client], bool], making: Span | None = None) -> Fact:
        fact = Fact(text, observe, making or Span())
        self.subjects.append(fact)
        return fact

    def count(self, operation: str) -> None:
        with self._counting:
            self.operations[operation] += 1
            self.answered += 1

    @contextmanager
    def outage(self, kind: str) -> Iterator[Outage]:
        outage = Outage(kind)
        self.outages.append(outage)
        with outage.span.timed():
            yield outage

    def violations(self) -> dict[str, list[str]]:
        kinds = [LOST_WRITE, LOST_EVENT, STALE_YES, WRONG_EVENT, WRONG_EMPTY, OVERSPENT]
        found: dict[str, list[str]] = {kind: [] for kind in kinds}
        for subject in self.subjects:
            for kind, case in subject.contradictions():
                found[kind].append(case)
        needless = (call for call in self.failures if not any(outage.excuses(call) for outage in self.outages))
        return found | {
            WRONG_ANSWER: self.wrong_answers,
            NEEDLESS_FAILURE: [f"{call.operation} on {call.replica}: {call.reason}" for call in needless],
        }
