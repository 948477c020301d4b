"""Adds an unknown key to each map of platform.json in turn, and fails unless the chart's schema refuses every one."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

TYPO = "tpyo"
# The user chooses the keys of these maps.
OPEN_MAPS = {"annotations", "env", "labels", "matchLabels", "nodeSelector", "podAnnotations", "podLabels"}


def closed_maps(value: Any, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yields each map in `value` that has fixed keys, with its path."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from closed_maps(item, f"{path}/{index}")
    elif isinstance(value, dict):
        yield path, value
        for key in value.keys() - OPEN_MAPS:
            yield from closed_maps(value[key], f"{path}/{key}")


def main() -> None:
    values = json.loads(Path(__file__).with_name("platform.json").read_text())
    maps = list(closed_maps(values, ""))
    for path, fields in maps:
        fields[TYPO] = "1"
        command = ["helm", "template", "deploy/chart", "--values", "-"]
        helm = subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)
        del fields[TYPO]
        if "schema" not in helm.stderr or TYPO not in helm.stderr:
            sys.exit(f"FAILED: the schema does not refuse {path}/{TYPO}\n{helm.stderr}")
    print(f"An unknown key is refused in each of {len(maps)} maps.")


if __name__ == "__main__":
    main()
