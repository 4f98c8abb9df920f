"""What there is to send in a file of Nchf requests: JSON, or the export of a quarantine."""

import json
import re
from collections.abc import Iterator
from hashlib import sha256
from typing import Any
from urllib.parse import quote

from celltally.charging.cdf.charge import INTERIM, START, STOP
from celltally.charging.nchf import routes
from celltally.errors import Malformed
from celltally.text import encoding_of

_KINDS = {"create": START, "update": INTERIM, "release": STOP}
_SPACE = re.compile(r"\s*")
_EXPORTED = re.compile(rb"(?=\x01/\S* \S*\n)")  # Where a stored request begins.
_ENDING = re.compile(rb'"triggerType":"FINAL"|"sessionStopIndicator":true|"stopTime":"')


class NchfFiles:
    """The requests in one or more files, in order, in the form that `nchf_client` sends."""

    def __init__(self) -> None:
        self._begun: set[bytes] = set()

    def of(self, data: bytes) -> Iterator[bytes]:
        """Raises Malformed at the first thing that is no request."""
        if _EXPORTED.match(data):
            for raw in _EXPORTED.split(data)[1:]:
                yield routes.message(*routes.parts_of(raw)[:2])
            return
        number = 0
        for number, entry in enumerate(_entries(data), 1):
            try:
                yield self._request(entry)
            except Malformed as error:
                raise Malformed(f"request {number}: {error}") from None
        if not number:
            raise Malformed("it holds no request")

    def _request(self, entry: object) -> bytes:
        if not isinstance(entry, dict):
            raise Malformed("it is not a JSON object")
        wrapper = entry if isinstance(entry.get("request"), dict) else {}
        members: dict[str, Any] = wrapper.get("request", entry)
        if members.get("oneTimeEvent") is True:  # Or else the file, sent again, would bill again.
            flagged = members | {"retransmissionIndicator": True}
            return routes.message(routes.CREATE, _compact(flagged))
        body = _compact(members)
        reference = quote(str(wrapper.get("reference") or ""), safe="").encode()
        session = reference or _session_of(members)
        operation = str(wrapper.get("operation") or "").strip().lower()
        if operation and operation not in _KINDS:
            raise Malformed("its operation is not `create`, `update` or `release`")
        is_new = not reference and session not in self._begun
        kind = _KINDS.get(operation) or (
            STOP if _ENDING.search(body) else START if is_new else INTERIM
        )
        (self._begun.discard if kind == STOP else self._begun.add)(session)
        return routes.message(routes.path_of(kind, reference), body, session)


def _entries(data: bytes) -> Iterator[object]:
    """The JSON values that follow each other in a file. A list stands for its items."""
    try:
        text = data.decode(encoding_of(data))
        at, decoder = 0, json.JSONDecoder()
        while (space := _SPACE.match(text, at)) and space.end() < len(text):
            value, at = decoder.raw_decode(text, space.end())
            yield from value if isinstance(value, list) else [value]
    except (ValueError, RecursionError) as error:
        raise Malformed(f"it is not JSON: {error}") from None


def _session_of(members: dict[str, Any]) -> bytes:
    block = members.get("pDUSessionChargingInformation")
    charging_id = block.get("chargingId") if isinstance(block, dict) else None
    parties = [members.get(name) for name in ("nfConsumerIdentification", "subscriberIdentifier")]
    named = json.dumps([*parties, charging_id or members.get("chargingId")], sort_keys=True)
    return sha256(named.encode()).hexdigest().encode()


def _compact(members: dict[str, Any]) -> bytes:
    return json.dumps(members, separators=(",", ":")).encode()
