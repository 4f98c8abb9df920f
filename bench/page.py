"""Prints a benchmark's figures, and puts those of a full run into docs/concepts/performance.md."""

import os
import platform
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from celltally.wire import ber

PAGE = Path(__file__).resolve().parents[1] / "docs" / "concepts/performance.md"


def markdown(*rows: Sequence[object]) -> str:
    head, *body = [[f"{c:,}" if isinstance(c, int) else str(c) for c in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *body])


def machine() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernel = "uncompiled" if ber.__file__.endswith(".py") else "compiled"
    return (
        f"{processor[1] if processor else platform.machine()}, {os.cpu_count()} cores;"
        f" Python {platform.python_version()}, kernel {kernel}"
    )


def publish(*paragraphs: str) -> None:
    print(text := "\n\n".join(paragraphs))
    if sys.argv[1:]:  # Not the sizes that the page describes.
        return
    begin, end = (f"<!-- bench/{Path(sys.argv[0]).name}: {edge} -->" for edge in ("begin", "end"))
    before, rest = PAGE.read_text().split(begin)
    PAGE.write_text(f"{before}{begin}\n\n{text}\n\n{end}{rest.split(end)[1]}")


def say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
