"""SIGHUP: which settings a running collector takes up, and which wait for a restart."""

import asyncio
import logging
from collections.abc import Callable
from fnmatch import fnmatchcase

from celltally.collector import data_folder
from celltally.collector.daemon import logs
from celltally.collector.daemon.lifecycle import Daemon
from celltally.settings import configuration, doubts
from celltally.settings.configuration import Choices

log = logging.getLogger(__name__)

# A setting that is not named here needs a restart. So a new one is safe until it is added.
_LIVE = (
    *("rf.*", "ga.*", "gy.*", "http.*", "records.*", "files.*", "retention.*", "delivery.*"),
    *("log.*", "alarms.*", "node.name", "node.address", "output.omit", "collect.*"),
    *("nchf.allow", "nchf.allow_hosts", "nchf.max_peers", "nchf.tls.*", "nchf.nrf.key"),
)
_BUT_NOT = ("*.listen", "gy.enabled", "http.tls.*")  # Peers have been told these.


def is_live(key: str) -> bool:
    """Whether a setting can change while the collector runs."""
    named, excepted = (any(fnmatchcase(key, p) for p in each) for each in (_LIVE, _BUT_NOT))
    return named and not excepted


class Reloader:
    """Reads the settings again whenever it is asked to. Bad ones change nothing."""

    def __init__(self, daemon: Daemon, choices: Choices, read: Callable[[], Choices]) -> None:
        self._daemon = daemon
        self._choices = choices
        self._read = read
        self._asked = asyncio.Event()

    def ask(self) -> None:
        self._asked.set()

    async def run(self) -> None:
        alarm = self._daemon.status.alarm("reload")
        while await self._asked.wait():
            self._asked.clear()
            try:
                await self._reload()
                alarm.clear()
            except Exception as error:
                alarm.fail(error)

    async def _reload(self) -> None:
        wanted = await asyncio.to_thread(self._read)
        taken = {key: given for key, given in self._choices.items() if not is_live(key)}
        taken |= {key: given for key, given in wanted.items() if is_live(key)}
        old, new, complete = map(configuration.build, (self._choices, taken, wanted))
        await self._daemon.apply(new)
        self._choices = taken
        if new.log != old.log:
            logs.start(new.log)
        for doubt in doubts.about(wanted):
            log.warning("%s", doubt)
        await asyncio.to_thread(data_folder.remember, new.data, taken)
        changed = configuration.differences(old, new)
        log.info("reloaded: %s", ", ".join(changed) or "no setting has changed")
        if waiting := configuration.differences(new, complete):
            log.warning("these changes need a restart: %s", ", ".join(waiting))
