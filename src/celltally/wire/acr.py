"""Builds Diameter Accounting-Requests (ACRs), as a node sends them on Rf (TS 32.299 6.2.2)."""

import zlib

from celltally.wire import avps, diameter


class AcrBuilder:
    """The maker of one node's ACRs for one service. It holds the AVPs that they all share.

    With `record_first`, the record's type and number come before the application and the service,
    not after them. Diameter allows either, but a node keeps to its order, so that a request that
    it makes again after an upgrade has the same octets.
    """

    def __init__(
        self,
        host: str,
        realm: str,
        destination_realm: str,
        service_context: str,
        *,
        record_first: bool = False,
    ) -> None:
        self._route = b"".join([
            avps.ORIGIN_HOST(host),
            avps.ORIGIN_REALM(realm),
            avps.DESTINATION_REALM(destination_realm),
        ])  # fmt: skip
        self._service = avps.ACCT_APPLICATION_ID(diameter.ACCOUNTING_APPLICATION)
        self._service += avps.SERVICE_CONTEXT_ID(service_context)
        self._record_first = record_first

    def request(
        self,
        session_id: str,
        record_type: int,
        record_number: int,
        time: int,
        *service_information: bytes,
        identifier: int | None = None,
    ) -> bytes:
        """One whole ACR. `time` is in Unix seconds, and `service_information` is encoded AVPs.

        `identifier` serves as both the hop-by-hop and the end-to-end identifier. A node that
        counts no requests leaves it out, and gets a checksum of the content.
        """
        record = avps.ACCOUNTING_RECORD_TYPE(record_type)
        record += avps.ACCOUNTING_RECORD_NUMBER(record_number)
        body = b"".join([
            avps.SESSION_ID(session_id),
            self._route,
            record + self._service if self._record_first else self._service + record,
            avps.EVENT_TIMESTAMP(time),
            avps.SERVICE_INFORMATION(*service_information),
        ])  # fmt: skip
        number = zlib.crc32(body) if identifier is None else identifier & 0xFFFFFFFF
        flags, identifiers = diameter.REQUEST | diameter.PROXIABLE, number.to_bytes(4) * 2
        return diameter.encode(
            flags, diameter.ACCOUNTING, diameter.ACCOUNTING_APPLICATION, identifiers, body
        )
