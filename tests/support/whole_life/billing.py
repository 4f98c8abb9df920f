"""The checker: billing, by every kind of output. No code here is celltally's."""

import json
import struct
from types import SimpleNamespace

from support import ga
from support.checkers import CdrFile
from support.whole_life import smf
from support.witness import elements, volumes

_NODE_ID, _LOCAL_SEQUENCE = 18, 20
_UPLINKS = ("dataVolumeGPRSUplink", "datavolumeFBCUplink")


class Billing:
    """It complains at once of whatever it gets twice."""

    current = None  # For `take`.

    def __init__(self):
        self.billed = set()
        self.is_hung = False
        self.complaint = None
        self._files, self._numbers = set(), set()
        self._ids, self._packets = {}, {}
        self._lines_read = 0
        Billing.current = self

    def take_file(self, stream, content):
        try:
            file = CdrFile.read(SimpleNamespace(read_bytes=content.__bytes__))
        except (AssertionError, IndexError, struct.error):
            raise AssertionError("a file is torn") from None
        assert (stream, file.sequence) not in self._files, "a file's number was used twice"
        self._files.add((stream, file.sequence))
        for record in file.records:
            self._take_record(record)

    def take_lines(self, path):
        lines = path.read_bytes().splitlines() if path.exists() else []
        for record in map(json.loads, lines[self._lines_read :]):
            assert record["_id"] not in self._ids, "an id was used twice"
            self.take_values(record)
        self._lines_read = len(lines)

    def take_values(self, record):
        """A callback may get a record again, under the same id."""
        if record["_id"] in self._ids:
            assert self._ids[record["_id"]] == record, "an id was used twice"
            return
        self._ids[record["_id"]] = record
        if record["_type"] == "chargingFunctionRecord":
            self._bill(smf.charges_in_values(record))
            node = record["recordingNetworkFunctionID"].encode()
            self._note_number(node, record["localRecordSequenceNumber"])
            return
        containers = record.get("listOfTrafficVolumes", []) + record.get("listOfServiceData", [])
        self._bill([each[name] for each in containers for name in _UPLINKS if name in each])
        self._note_number(record.get("nodeID", "").encode(), record.get("localSequenceNumber"))

    def take_datagram(self, data):
        """As a CGF that knows a repeat by its number alone. Returns the response, if any."""
        number = int.from_bytes(data[4:6])
        if self.is_hung:
            return None
        if data[1] == 1:
            return ga.message(2, number, bytes([14, 0]))
        if number in self._packets:
            assert self._packets[number] == data, "a packet's number was used twice"
        else:
            self._packets[number], at = data, 16
            while at < len(data):
                end = at + 2 + int.from_bytes(data[at : at + 2])
                self._take_record(data[at + 2 : end])
                at = end
        return ga.message(241, number, bytes([1, 128, 253, 0, 2]) + number.to_bytes(2))

    def check(self, owed, never):
        if self.complaint:
            raise self.complaint
        assert not owed - self.billed, f"acknowledged, but not billed: {sorted(owed - self.billed)}"
        assert not never & self.billed, "cancelled, but billed"
        for stream in {stream for stream, _ in self._files}:
            numbers = sorted(number for other, number in self._files if other == stream)
            assert numbers == list(range(1, len(numbers) + 1)), "a gap in the files' numbers"

    def _take_record(self, record):
        if record.startswith(smf.RECORD):
            self._bill(smf.charges_in_record(record))
            self._note_number(*smf.numbering_of(record))
            return
        [(_, content)] = elements(record)
        fields = dict(elements(content))
        self._bill([uplink for uplink, _ in volumes(fields)])
        self._note_number(
            fields.get(_NODE_ID, b""), int.from_bytes(fields.get(_LOCAL_SEQUENCE, b""))
        )

    def _bill(self, charges):
        for charge in charges:
            assert charge not in self.billed, f"billed twice: {charge}"
            self.billed.add(charge)

    def _note_number(self, node, number):
        if number:
            assert (node, number) not in self._numbers, "a record's number was used twice"
            self._numbers.add((node, number))


def take(records):
    """For `output.callback`. A billing system that hangs is cut off halfway."""
    for record in records:
        try:
            Billing.current.take_values(record)
        except AssertionError as error:  # The collector would take it for billing's own trouble.
            Billing.current.complaint = error
        if Billing.current.is_hung:
            raise TimeoutError
