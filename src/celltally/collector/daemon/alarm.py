"""A fault that lasts: logged when it begins and when it ends, not each time it is met."""

import logging

from celltally.errors import CelltallyError

log = logging.getLogger(__name__)


class Alarm:
    """One named fault, which is either raised or clear."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.problem = ""  # Empty while all is well.

    def fail(self, error: Exception) -> None:
        problem = str(error) if isinstance(error, CelltallyError) else repr(error)
        if not self.problem:
            log.error("alarm %s: %s", self._name, problem)
        self.problem = problem

    def clear(self) -> None:
        if self.problem:
            log.info("alarm %s has cleared", self._name)
        self.problem = ""
