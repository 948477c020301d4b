"""A valid request for every operation. It fills the clouds with records, and gives the fuzzer something to vary."""

from __future__ import annotations

from schemas.examiner import Examiner, Request
from schemas.tour import neighbours, v4, v5
from schemas.tour.guide import Guide


def walk(examiner: Examiner) -> list[Request]:
    guide = Guide(examiner)
    entry = v4.walk(guide)
    neighbours.walk(guide, entry)
    v5.walk(guide)
    return guide.examples
