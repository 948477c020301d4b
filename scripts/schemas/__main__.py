"""Calls every operation of `fletch openapi`, and fails on a 500 or on an answer that the document does not allow."""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from hypothesis.configuration import set_hypothesis_home_dir

from schemas import loopback, tour
from schemas.clouds import fletch, paired_clouds
from schemas.examiner import Examiner
from schemas.fuzzer import fuzz
from support.postgres import programs, throwaway_postgres


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/schema-test", description=__doc__)
    parser.add_argument("--examples", type=int, default=4, help="cases of each kind for an operation (default: 4)")
    parser.add_argument("--seed", type=int, default=1, help="another gives other cases (default: 1)")
    parser.add_argument("--postgres", action="store_true", help="use a throw-away PostgreSQL server, not SQLite")
    options = parser.parse_args()
    loopback.require_isolation()

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        set_hypothesis_home_dir(scratch / "hypothesis")
        if options.postgres:
            os.environ["FLETCH_DATABASE_URL"] = stack.enter_context(throwaway_postgres()).url
            os.environ["PATH"] += f"{os.pathsep}{programs()}"
        examiner = Examiner(json.loads(fletch("openapi")), stack.enter_context(paired_clouds(scratch)))
        examples = tour.walk(examiner)
        toured = examiner.take_successes()
        fuzz(examiner, examples, options.examples, options.seed)
        fuzzed = examiner.take_successes()

    unreached = sorted(examiner.operations.keys() - toured - fuzzed)
    faults = [*examiner.faults.values(), *(f"{label} never succeeded: add it to the tour" for label in unreached)]
    for fault in faults:
        print(f"FAIL {fault}\n")
    print(f"{examiner.requests} requests with the seed {options.seed}, {len(faults)} faults")
    print(f"Of {len(examiner.operations)} operations, {len(toured | fuzzed)} gave a 2xx,", end=" ")
    print(f"and {len(fuzzed)} gave one to a generated request")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
