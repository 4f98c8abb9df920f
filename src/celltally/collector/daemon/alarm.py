"""A fault that lasts: logged when it begins and when it ends, not each time it is met."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from celltally.errors import CelltallyError

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Episode:
    """One time that an alarm was raised."""

    name: str
    problem: str
    raised: float
    cleared: float | None = None


class Alarm:
    """One named fault, which is either raised or clear."""

    def __init__(self, name: str, on_raised: Callable[[Episode], None]) -> None:
        self._name = name
        self._on_raised = on_raised
        self._episode: Episode | None = None

    @property
    def problem(self) -> str:
        """Empty while all is well."""
        episode = self._episode
        return episode.problem if episode else ""

    def fail(self, error: Exception) -> None:
        problem = str(error) if isinstance(error, CelltallyError) else repr(error)
        if episode := self._episode:
            episode.problem = problem
        else:
            log.error("alarm %s: %s", self._name, problem)
            self._episode = episode = Episode(self._name, problem, time.time())
            self._on_raised(episode)

    def clear(self) -> None:
        if episode := self._episode:
            log.info("alarm %s has cleared", self._name)
            episode.cleared, self._episode = time.time(), None
