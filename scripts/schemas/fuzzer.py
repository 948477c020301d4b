"""Generated requests. Few of those that come from a schema alone get past its form, so others vary a valid request."""

from __future__ import annotations

import copy
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import SkipTest
from urllib.parse import unquote

import hypothesis
from hypothesis.errors import Unsatisfiable
from schemathesis import APIOperation, Case, GenerationMode

from schemas.examiner import Examiner, Request
from schemas.tour.guide import freshly_named

# Where a value stands: the keys and indexes that lead to it.
Place = tuple[str | int, ...]

# Values at the limits of what the databases and the clock can hold, which a short run would not generate.
EXTREMES: list[Any] = [
    *(None, True, [], {}, 0, -1, 65535, 2**31 - 1, 2**32 - 1, 2**63 - 1, -(2**63), 1e308),
    *("", " ", "\0", "%", "𝄞İß", "a" * 63, "a" * 5000, "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", {"\0": "\0"}),
]
VARIATIONS_PER_CASE = 3


def fuzz(examiner: Examiner, examples: list[Request], count: int, seed: int) -> None:
    chance = random.Random(seed)
    for label in sorted(examiner.operations, key=harm):
        valid = [example for example in examples if example.label == label]
        for case in generate(examiner.operations[label], count, seed):
            variables = {name: unquote(str(value)) for name, value in case.path_parameters.items()}
            port = chance.choice(examiner.ports(label))
            generated = Request(label, examiner.usual_caller(label), port, variables | case.query, case.body)
            examiner.send(generated)
            for example in chance.choices(valid, k=VARIATIONS_PER_CASE) if valid else []:
                examiner.send(varied(freshly_named(example), generated, chance))


def harm(label: str) -> int:
    """Requests that change or delete the tour's records come last, so that the others still find them."""
    return ["GET", "POST", "PATCH", "PUT", "DELETE"].index(label.split()[0])


def generate(operation: APIOperation, count: int, seed: int) -> list[Case]:
    """Cases that fit the schema, and cases that break it. All are made first, as the cloud's state forbids replays."""
    cases: list[Case] = []

    def keep(case: Case) -> None:
        cases.append(case)

    settings = hypothesis.settings(
        max_examples=count,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        database=None,
        deadline=None,
    )
    takes_input = any(operation.iter_parameters()) or any(operation.body)
    for mode in GenerationMode if takes_input else [GenerationMode.POSITIVE]:
        try:
            hypothesis.seed(seed)(settings(hypothesis.given(operation.as_strategy(mode))(keep)))()
        except (Unsatisfiable, SkipTest):
            # No request breaks a schema that takes any text.
            if mode == GenerationMode.POSITIVE:
                raise
    return cases


def varied(example: Request, generated: Request, chance: random.Random) -> Request:
    """The example with one value set: to the one that was generated for that place, or to an extreme."""
    parts = copy.deepcopy({"parameters": example.parameters, "body": example.body})
    own = dict(values(parts))

    def has_room_for(place: Place) -> bool:
        is_new_field = isinstance(place[-1], str) and isinstance(own.get(place[:-1]), dict)
        return len(place) > 1 and (place in own or is_new_field)

    offered = values({"parameters": generated.parameters, "body": generated.body})
    grafts = [(place, value) for place, value in offered if has_room_for(place)]
    extremes = [(place, chance.choice(EXTREMES)) for place in own if has_room_for(place)]
    if changes := chance.choice([grafts or extremes, extremes or grafts]):
        place, value = chance.choice(changes)
        own[place[:-1]][place[-1]] = value
    return replace(example, parameters=parts["parameters"], body=parts["body"])


def values(whole: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Every value within `whole`, at any depth."""
    parts = whole.items() if isinstance(whole, dict) else enumerate(whole) if isinstance(whole, list) else ()
    for step, part in parts:
        yield (*place, step), part
        yield from values(part, (*place, step))
