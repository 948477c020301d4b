"""Checks that each link between the project's documents leads to a file and a heading, and that the index is whole."""

from __future__ import annotations

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

INDEX = Path("docs/README.md")
CODE_BLOCK = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)\s]+)\)")
# Comments and messages name a page by its path from the project's root.
MENTION = re.compile(r"(?<![\w/.])docs/[\w-]+\.md")


def main() -> None:
    faults = [fault for page in tracked("*.md") for fault in broken_links(page)]
    faults += [fault for file in tracked(":!*.md", ":!scripts/conformance") for fault in broken_mentions(file)]
    indexed = {INDEX, *(INDEX.parent / link.partition("#")[0] for link in LINK.findall(prose(INDEX)))}
    faults += [f"{INDEX} does not list {page}" for page in tracked("docs/*.md") if page not in indexed]
    if faults:
        raise SystemExit("\n".join(faults))
    print("ok  all links")


def broken_links(page: Path) -> Iterator[str]:
    for link in LINK.findall(prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists():
            yield f"{page}: {link}: there is no such file"
        elif anchor and anchor not in anchors(target):
            yield f"{page}: {link}: there is no such heading"


def broken_mentions(file: Path) -> Iterator[str]:
    for page in MENTION.findall(file.read_text(errors="replace")):
        if not Path(page).exists():
            yield f"{file}: {page}: there is no such file"


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def prose(page: Path) -> str:
    return CODE_BLOCK.sub("", page.read_text())


def tracked(*patterns: str) -> list[Path]:
    return [Path(name) for name in subprocess.check_output(["git", "ls-files", *patterns], text=True).splitlines()]


if __name__ == "__main__":
    main()
