"""The records that GTP' carries, in a capture or in messages back to back."""

from collections.abc import Callable, Iterator

from celltally.charging.ga.transfer import Transfer, is_transfer
from celltally.errors import Malformed
from celltally.toolbox.files.scanner import Found
from celltally.wire import capture, gtp_prime, pcap


def transfers(head: bytes, read: pcap.Read) -> Iterator[tuple[int, Transfer]]:
    for frame, sender, octets in _messages(head, read):
        message = gtp_prime.Message.parse(octets)
        if is_transfer(message):
            yield frame, Transfer.read(message, sender)


def batches(
    head: bytes, read: pcap.Read, report: Callable[[int, int, str], None]
) -> Iterator[list[Found]]:
    seen = set()
    index = frame = 0
    try:
        for frame, transfer in transfers(head, read):
            if transfer.digest in seen:  # A resent packet holds the same records again.
                continue
            seen.add(transfer.digest)
            yield [
                Found(index + n, frame, record, transfer.release)
                for n, (_, record) in enumerate(transfer.records, 1)
            ]
            index += len(transfer.records)
            causes = [cause for cause, _ in transfer.not_ber]
            for cause in [transfer.refusal.reason] if transfer.refusal else causes:
                index += 1
                report(index, frame, cause)
    except Malformed as error:
        if not seen:
            raise
        report(index + 1, frame + 1, str(error))
    if not seen:
        raise Malformed("the capture has no GTP' data record transfer")


def _messages(head: bytes, read: pcap.Read) -> Iterator[tuple[int, str, bytes]]:
    if pcap.is_capture(head):
        for captured in capture.gtp_prime_messages(pcap.frames(read)):
            yield captured.frame, captured.flow.hex(), captured.message
        return
    framer = gtp_prime.Framer()
    count = unread = 0
    while not framer.broken and (data := read(1 << 16)):
        unread += len(data)
        for message in framer.feed(data):
            count += 1
            unread -= len(message)
            yield count, "", message
    if unread:
        raise Malformed("a GTP' message is cut short or damaged")
