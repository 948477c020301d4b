"""Runs the `sh` blocks of some pages in order, as a reader would, and compares their output with what the pages show.

A block whose first line is `# Terminal N` runs in that terminal, and any other in the terminal of the block before.
A `text` block has lines that have to appear in a terminal; the commands may go on running. A `json` block has the whole
output of the commands before it. In both, `…` stands for any text. Commands without such a block have to succeed.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DATA = Path("fletch-data")
END = "the commands have ended"
# This is enough to build Fletch, which the tutorial does.
TIMEOUT_SECONDS = 900
OUTPUT_TIMEOUT_SECONDS = 90


class Terminal:
    """A shell that ends at the first command that fails."""

    def __init__(self, log: Path, environment: dict[str, str]) -> None:
        self.log = log
        self.seen = 0
        with log.open("w") as output:
            self.shell = subprocess.Popen(
                ["bash", "-o", "pipefail"],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                text=True,
                env=environment,
                start_new_session=True,
            )

    def type(self, commands: str, *, may_fail: bool) -> None:
        self.seen = len(self.log.read_text())
        failure = "+e" if may_fail else "-e"
        print(f"set {failure}\n{{\n{commands}}} </dev/null\necho; echo {END}", file=self.shell.stdin, flush=True)

    def output(self) -> str:
        return self.log.read_text()[self.seen :]

    def wait_until(self, what: str, holds: Callable[[str], object], timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not holds(self.output()):
            if time.monotonic() > deadline or self.shell.poll() is not None:
                raise SystemExit(f"FAILED: expected\n{what}\nbut the terminal shows:\n{self.output()}")
            time.sleep(0.05)

    def finish(self) -> str:
        self.wait_until("the commands to succeed", lambda output: END in output, TIMEOUT_SECONDS)
        return self.output().partition(END)[0]

    def expect_lines(self, lines: str) -> None:
        pattern = ".*?".join(wildcards(line.strip()) for line in lines.splitlines() if line.strip())
        self.wait_until(lines, re.compile(pattern, re.DOTALL).search, OUTPUT_TIMEOUT_SECONDS)

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.shell.pid, signal.SIGKILL)
        self.shell.wait()


def main(pages: list[Path]) -> None:
    if DATA.exists():
        raise SystemExit(f"{DATA} is in the way: the commands of {pages[0]} make that folder")
    blocks = [block for page in pages for block in BLOCK.findall(page.read_text())]
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        cleanup.callback(shutil.rmtree, DATA, ignore_errors=True)
        # `cargo install` must not replace the `fletch` of whoever runs this.
        environment = os.environ | {"CARGO_INSTALL_ROOT": scratch, "PATH": f"{scratch}/bin:{os.environ['PATH']}"}
        terminals: dict[str, Terminal] = {}
        number = "1"
        for (kind, text), (next_kind, _) in zip(blocks, [*blocks[1:], ("", "")], strict=True):
            if named := re.match(r"# Terminal (\d)\b.*\n", text):
                number, text = named[1], text[named.end() :]
            if number not in terminals:
                terminals[number] = Terminal(Path(scratch, number), environment)
                cleanup.callback(terminals[number].close)
            run_block(terminals[number], kind, text, next_kind)


def run_block(terminal: Terminal, kind: str, text: str, next_kind: str) -> None:
    if kind == "sh":
        terminal.type(text, may_fail=next_kind == "text")
        if next_kind != "text":
            terminal.finish()
    elif kind == "text":
        terminal.expect_lines(text)
    elif kind == "json":
        output = terminal.finish()
        if not fits(json.loads(text), json.loads(output)):
            raise SystemExit(f"FAILED: expected\n{text}but the answer is:\n{output}")
    else:
        raise SystemExit(f"FAILED: nothing would check this block of the kind {kind}:\n{text}")
    print(f"ok  {kind:4}  {text.splitlines()[0][:100]}", flush=True)


def fits(shown: object, real: object, key: str = "") -> bool:
    """Whether a real answer has the fields and values that the page shows. Ids and times in seconds may differ."""
    if isinstance(shown, dict) and isinstance(real, dict):
        return shown.keys() == real.keys() and all(fits(shown[key], real[key], key) for key in shown)
    if isinstance(shown, list) and isinstance(real, list):
        return len(shown) == len(real) and all(map(fits, shown, real))
    if isinstance(shown, str) and isinstance(real, str):
        return re.fullmatch(wildcards(shown), real) is not None
    return type(shown) is type(real) if key in ("id", "iat", "nbf", "exp") else shown == real


def wildcards(text: str) -> str:
    return ".*?".join(map(re.escape, text.split("…")))


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
