"""The log, on standard error: one line for each event, whatever a peer puts in its name."""

import json
import logging
import re
import select
import time
from collections import Counter

from celltally.settings.operations import LogSettings
from celltally.text import counted, printable, rfc3339

_IDENTITY = re.compile(r"(?<![0-9])([0-9]{5})([0-9]{5,11})(?![0-9])")
_ALIKE = 20  # Lines of one kind in a period; the rest are counted.
_PERIOD = 60
_PATIENCE = 0.5  # Seconds to wait for a reader of the log that has fallen behind.


class _Lines(logging.StreamHandler):  # type: ignore[type-arg]
    def __init__(self, settings: LogSettings) -> None:
        super().__init__()
        self._settings = settings
        self._kinds: Counter[str] = Counter()
        self._latest: dict[str, logging.LogRecord] = {}
        self._period_ends = 0.0
        self._unwritten = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.summarise()
        kind = str(record.msg)
        self._kinds[kind] += 1
        if self._kinds[kind] <= _ALIKE:
            self._write(record)
        else:
            self._latest[kind] = record

    def summarise(self, early: bool = False) -> None:
        if time.monotonic() < self._period_ends and not early:
            return
        for kind, record in self._latest.items():
            more = self._kinds[kind] - _ALIKE
            record.msg, record.args = (
                f"{more} more like this, the last: {record.getMessage()}",
                None,
            )
            self._write(record)
        self._kinds, self._latest = Counter(), {}
        self._period_ends = time.monotonic() + _PERIOD

    def _write(self, record: logging.LogRecord) -> None:
        """A log that nobody reads loses lines, rather than stop the thread that is answering."""
        if not select.select([], [self.stream], [], 0 if self._unwritten else _PATIENCE)[1]:
            self._unwritten += 1
            return
        if self._unwritten:
            lost = f"the log was not being read, and lost {counted(self._unwritten, 'line')}"
            super().emit(logging.makeLogRecord({"msg": lost, "levelname": "WARNING"}))
            self._unwritten = 0
        super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage() + (f": {record.exc_info[1]!r}" if record.exc_info else "")
        if self._settings.identities == "masked":
            message = _IDENTITY.sub(lambda digits: digits[1] + "*" * len(digits[2]), message)
        when, level = rfc3339(record.created), record.levelname.lower()
        if self._settings.format == "json":
            return json.dumps({"time": when, "level": level, "message": message})
        return f"{when} {level} {printable(message)}"


def start(settings: LogSettings) -> None:
    logging.basicConfig(level=logging.INFO, handlers=[_Lines(settings)], force=True)


def summarise_floods(early: bool = False) -> None:
    """Say how many lines were held back, once their period is over."""
    for handler in logging.getLogger().handlers:
        if isinstance(handler, _Lines) and handler.lock:
            with handler.lock:
                handler.summarise(early)
