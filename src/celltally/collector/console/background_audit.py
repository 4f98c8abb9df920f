"""The audit, made again and again for as long as somebody looks at the console."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable

from celltally.collector.console.asking import REST
from celltally.collector.console.query import Row
from celltally.collector.console.worker import Answer
from celltally.errors import CelltallyError
from celltally.text import rfc3339

_LEAST_PAUSE = 20  # Seconds between two audits.
_PATIENCE = 1  # Seconds for which a question waits for an audit that it has set off.


class BackgroundAudit:
    """The latest audit's findings, and when they were made."""

    def __init__(self, audit: Callable[[], Awaitable[Answer]]) -> None:
        self.findings: Row | None = None  # None unless the latest audit got to its end.
        self._audit = audit
        self._task: asyncio.Task[None] | None = None
        self._error: str | None = None
        self._began = self._due = 0.0
        self._is_wanted = False  # Somebody has asked for an audit, and none has begun since.

    async def latest(self, afresh: bool) -> Row:
        """The findings so far. If they are old, or `afresh`, this sets off another audit."""
        self._is_wanted |= afresh
        if self._task is None and (self._is_wanted or time.time() >= self._due):
            self._is_wanted = False
            self._task = asyncio.create_task(self._run())
            await asyncio.wait([self._task], timeout=_PATIENCE)
        return {
            "findings": self.findings,
            "error": self._error,
            "checked": rfc3339(self._began) if self.findings else None,
            "is_checking": self._task is not None or self._is_wanted,
            # As it is when nobody has looked for a while, or when an audit hangs.
            "is_outdated": time.time() > self._due + (self._due - self._began),
        }

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _run(self) -> None:
        began = time.time()
        try:
            text, began, seconds = await self._audit()
            self.findings, self._error = json.loads(text), None
            self._due = time.time() + max(_LEAST_PAUSE, REST * seconds)
        except Exception as error:
            self.findings = None
            self._error = str(error) if isinstance(error, CelltallyError) else repr(error)
            self._due = time.time() + 2 * (time.time() - began)
        self._began, self._task = began, None
