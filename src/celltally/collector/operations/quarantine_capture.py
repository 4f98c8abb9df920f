"""Quarantined items as a packet capture, for Wireshark or for a vendor to read."""

from collections.abc import Callable, Iterable
from ipaddress import IPv4Address

from celltally.charging.ga.transfer import GA
from celltally.charging.rf.request import RF
from celltally.collector.intake import packets
from celltally.collector.ledger.quarantine import Item
from celltally.wire import gtp_prime
from celltally.wire.gtp_prime import Command, DataRecordPacket, Ie
from celltally.wire.pcap_writer import MAX_DATAGRAM, CaptureWriter, Carrier, ExportedPdu, Tcp, Udp
from celltally.wire.release import OWN_RELEASE

SUFFIXES = (".pcap", ".pcapng")

_DIAMETER_PORT = 3868
_FIRST_PORT, _PORTS = 49152, 16384  # The dynamic range (RFC 6335 6).
# The ledger keeps no address of ours, and the capture is IPv4. These are for examples (RFC 5737).
_COLLECTOR, _UNKNOWN_PEER = IPv4Address("203.0.113.1"), IPv4Address("203.0.113.2")


def write_capture(items: Iterable[Item], write: Callable[[bytes], object]) -> None:
    """Each item has its time, its peer's address, and a comment with its id and reason.

    Each has a connection of its own, so that one with a wrong length cannot swallow the next.
    """
    capture = CaptureWriter(write)
    for item in items:
        carrier, message = _carried(item, _FIRST_PORT + item.id % _PORTS)
        comment = f"item {item.id} from {item.peer}, {item.kind.value}: {item.reason}"
        capture.add(item.time, carrier, _address(item.peer), _COLLECTOR.packed, message, comment)


def _carried(item: Item, source_port: int) -> tuple[Carrier, bytes]:
    is_record = bool(item.origin) or item.form == packets.RECORD
    if item.interface == RF and not is_record:
        return Tcp(_DIAMETER_PORT, source_port), item.raw
    if item.interface == GA and item.form == packets.PACKET:
        kind = Udp if len(item.raw) <= MAX_DATAGRAM else Tcp
        return kind(gtp_prime.PORT, source_port), item.raw
    if is_record and len(item.raw) <= gtp_prime.MAX_RECORD_IN_DATAGRAM:
        alone = Ie.DATA_RECORD_PACKET(DataRecordPacket(OWN_RELEASE, [item.raw]).encode())
        packet = gtp_prime.transfer_request(item.id & 0xFFFF, Command.SEND, alone)
        return Udp(gtp_prime.PORT, source_port), packet
    return ExportedPdu("data"), item.raw


def _address(peer: str) -> bytes:
    try:
        return IPv4Address(peer).packed
    except ValueError:
        return _UNKNOWN_PEER.packed
