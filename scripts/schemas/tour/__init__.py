"""Valid requests for the operations that need a body or an id. They fill the clouds, and the fuzzer varies them."""

from __future__ import annotations

from schemas.examiner import Examiner, Request
from schemas.tour import inventory, neighbours, v4, v5
from schemas.tour.guide import Guide


def walk(examiner: Examiner) -> list[Request]:
    guide = Guide(examiner)
    entry = v4.walk(guide)
    neighbours.walk(guide, entry)
    v5.walk(guide)
    inventory.walk(guide)
    return guide.examples
