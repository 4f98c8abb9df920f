"""Records that left with no receipt, such as those in files of the first release."""

from celltally.collector.ledger.record_fields import contents_of, numbering
from celltally.errors import Malformed
from celltally.records.record_type import RecordType
from celltally.wire import ber


class Unknown:
    """All that can be said of them. It can prove that something is not among them, but no more."""

    def __init__(self) -> None:
        self.until = 0  # When the last of them left.
        self.is_everything = False  # Not even the records are at hand.
        self.local_sequences: dict[bytes, int] = {}
        self._types: set[int] = set()
        self._hashes: set[int] = set()  # Of each record, and of the first item of each list.

    def add(self, record_type: RecordType | None, record: bytes) -> None:
        self._hashes.add(hash(record))
        if record_type is None:
            return
        self._types.add(record_type.number)
        node, number = numbering(record_type, record)
        if number:
            self.local_sequences[node] = max(self.local_sequences.get(node, 0), number)
        self._hashes.update(_first_items(record_type, record_type.spread(contents_of(record))))

    def may_have(self, record: bytes) -> bool:
        return self.is_everything or hash(record) in self._hashes

    def may_have_continued(self, record_type: RecordType, contents: dict[int, bytes]) -> bool:
        """Whether an open record may be among them. Lists only grow, so they would begin alike."""
        firsts = _first_items(record_type, contents)
        if not firsts:  # It bills no volume, but a call's record bills by being there.
            is_among = self.is_everything or record_type.number in self._types
            return is_among and not record_type.containers
        return self.is_everything or not self._hashes.isdisjoint(firsts)


def _first_items(record_type: RecordType, contents: dict[int, bytes]) -> list[int]:
    hashes = []
    for tag in record_type.appended:
        if content := contents.get(tag):
            try:
                hashes.append(hash(content[: ber.element(content, 0, len(content))[3]]))
            except Malformed:
                continue  # Another's record, then.
    return hashes
