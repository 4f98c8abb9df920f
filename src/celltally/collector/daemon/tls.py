"""TLS on a connection's octets, from its first one (RFC 6733 2.1).

The event loop's own TLS would hide why a handshake failed, and could not change its certificates.
"""

import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any


class Tls:
    def __init__(
        self, context: ssl.SSLContext, server_side: bool, send: Callable[[bytes], None]
    ) -> None:
        self.names: set[str] | None = None  # In the peer's certificate, once it is verified.
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side)
        self._send = send

    def receive(self, data: bytes) -> bytes:
        """The plain text that `data` completes. Raises ssl.SSLError."""
        self._incoming.write(data)
        pieces = []
        try:
            with suppress(ssl.SSLWantReadError, ssl.SSLZeroReturnError):
                if self.names is None:
                    self._session.do_handshake()
                    self.names = _names_in(self._session.getpeercert() or {})
                while piece := self._session.read(1 << 16):
                    pieces.append(piece)
        finally:
            self._flush()
        return b"".join(pieces)

    def write(self, data: bytes) -> None:
        with suppress(ssl.SSLError):  # The session has failed, and the connection is ending.
            self._session.write(data)
        self._flush()

    def close(self) -> None:
        with suppress(ssl.SSLError):  # The peer's own close_notify is not waited for.
            self._session.unwrap()
        self._flush()

    def _flush(self) -> None:
        if self._outgoing.pending:
            self._send(self._outgoing.read())


def _names_in(certificate: Mapping[str, Any]) -> set[str]:
    """Its DNS names, or its common name if it has none (RFC 6125 6.4.4). No wildcards."""
    names = [value for kind, value in certificate.get("subjectAltName", ()) if kind == "DNS"]
    common = [v for part in certificate.get("subject", ()) for k, v in part if k == "commonName"]
    return {name.lower() for name in names or common}
