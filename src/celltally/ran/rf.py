"""The accounting requests of one node (TS 32.299 6.1)."""

from celltally.wire import avps, diameter


class RfOrigin:
    """`epoch` keeps this life's Session-Ids apart from those of every other (RFC 6733 8.8)."""

    def __init__(self, host: str, realm: str, destination_realm: str, epoch: int) -> None:
        self._prefix = f"{host};{epoch};"
        self._sessions = self._requests = 0
        self._route = b"".join([
            avps.ORIGIN_HOST(host),
            avps.ORIGIN_REALM(realm),
            avps.DESTINATION_REALM(destination_realm),
            avps.ACCT_APPLICATION_ID(diameter.ACCOUNTING_APPLICATION),
            avps.SERVICE_CONTEXT_ID("32251@3gpp.org"),
        ])  # fmt: skip

    def new_session(self) -> str:
        self._sessions += 1
        return f"{self._prefix}{self._sessions}"

    def request(self, now: float, session: str, kind: int, number: int, *service: bytes) -> bytes:
        self._requests += 1
        body = b"".join([
            avps.SESSION_ID(session),
            self._route,
            avps.ACCOUNTING_RECORD_TYPE(kind),
            avps.ACCOUNTING_RECORD_NUMBER(number),
            avps.EVENT_TIMESTAMP(int(now)),
            avps.SERVICE_INFORMATION(*service),
        ])  # fmt: skip
        flags = diameter.REQUEST | diameter.PROXIABLE
        identifiers = (self._requests & 0xFFFFFFFF).to_bytes(4) * 2
        return diameter.encode(
            flags, diameter.ACCOUNTING, diameter.ACCOUNTING_APPLICATION, identifiers, body
        )
