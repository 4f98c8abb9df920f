"""An Rf sender that also keeps an MBMS SGSN's state, so that watermark and record are one write."""

from celltally.mbms.sgsn import SgsnOutput
from celltally.senders.durable import RfSender
from celltally.storage.format import Format

_FORMAT_1 = "CREATE TABLE IF NOT EXISTS sgsn_state (key TEXT PRIMARY KEY, value BLOB NOT NULL)"
FORMAT = Format.part("SGSN state", [_FORMAT_1])


class SgsnSender(RfSender):
    """An `RfSender` whose spool also holds the state of an `Sgsn`."""

    _parts = (FORMAT,)

    def state(self) -> dict[str, bytes]:
        """All that was stored, for a new `Sgsn`."""
        self._check_open()
        return dict(self._spool.database.run("SELECT key, value FROM sgsn_state"))

    def store(self, output: SgsnOutput) -> None:
        """Its state and its requests are on disk when this returns, or neither is."""
        self._check_open()
        if not output.state and not output.requests:
            return
        database = self._spool.database
        with database.transaction():
            for key, value in output.state.items():
                if value is None:
                    database.run("DELETE FROM sgsn_state WHERE key = ?", key)
                else:
                    database.run("INSERT OR REPLACE INTO sgsn_state VALUES (?, ?)", key, value)
            if output.requests:
                self._spool.add(output.requests)
                self._spool.check_room()
        self._worker.wake()
