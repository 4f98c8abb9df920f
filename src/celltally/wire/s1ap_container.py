"""The message container of S1AP and X2AP: a list of numbered elements, in aligned PER.

pycrate does the PER, and its tables say which elements a message has and in what order.
"""

from __future__ import annotations

from _thread import allocate_lock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from ipaddress import ip_address
from typing import Any, NamedTuple

from celltally.errors import Malformed
from celltally.wire.gtpv2_values import UsageReport

PLMN = bytes.fromhex("00f110")  # 001-01, the test network.
NO_RRC = b"\x80"  # An RRC container that chooses criticalExtensionsFuture, and so holds nothing.
ALGORITHMS = {"encryptionAlgorithms": (0, 16), "integrityProtectionAlgorithms": (0, 16)}
PRIORITY = {
    "priorityLevel": 9,
    "pre-emptionCapability": "shall-not-trigger-pre-emption",
    "pre-emptionVulnerability": "pre-emptable",
}

# 3GPP has no private range of element ids. A standard node skips these, as they say "ignore".
_FLOWS_ID, _RECORDS_ID = 65000, 65001
_OPAQUE = "_unk_004"
_OUTCOMES = {"InitiatingMessage": "initiatingMessage", "SuccessfulOutcome": "successfulOutcome"}
_lock = allocate_lock()  # pycrate keeps each value in objects that all callers share.


class Endpoint(NamedTuple):
    """One end of a GTP tunnel."""

    address: str
    teid: int


class Erab(NamedTuple):
    """A bearer in a message's list. Each list has only some of these."""

    id: int
    qci: int = 0
    endpoint: Endpoint | None = None
    flows: bytes = b""  # The project's extension: the bearer's service data flows.


@dataclass(frozen=True)
class Message:
    """An S1AP or X2AP message, reduced to the elements that bear on charging.

    The others that a message must have are constants.
    """

    name: str  # As in the ASN.1, such as UEContextReleaseRequest.
    mme_id: int | None = None
    enb_id: int | None = None  # In X2AP, the source's.
    target_id: int | None = None  # In X2AP, the target's.
    cell: int | None = None  # Where the UE is, or where it is to be handed over to.
    tmsi: int | None = None
    nas: bytes | None = None
    cause: tuple[str, str] | None = None
    erabs: tuple[Erab, ...] = ()
    usage: tuple[UsageReport, ...] = ()
    handover: bool = False  # The usage is to wait for the handover's signalling.
    records: bytes = b""  # The project's extension: volume reports in BER.


class Element(NamedTuple):
    """The conversion between one element and the fields of a Message.

    `write` gives None to leave the element out; `read` gives fields of Message.
    """

    write: Callable[[Message], Any]
    read: Callable[[Any], dict[str, Any]] = lambda _: {}


def plain(field: str) -> Element:
    return Element(lambda message: getattr(message, field), lambda value: {field: value})


def items(item_id: int, criticality: str, type: str, values: list[Any]) -> list[Any] | None:
    return [{"id": item_id, "criticality": criticality, "value": (type, v)} for v in values] or None


def item_values(value: list[Any]) -> list[Any]:
    return [item["value"][1] for item in value]


def write_endpoint(endpoint: Endpoint | None) -> dict[str, Any]:
    if endpoint is None:
        raise Malformed("a bearer in this list needs a tunnel endpoint")
    address = ip_address(endpoint.address)
    bits = (int(address), address.max_prefixlen)
    return {"transportLayerAddress": bits, "gTP-TEID": endpoint.teid.to_bytes(4)}


def read_endpoint(value: Mapping[str, Any]) -> Endpoint:
    """Of 160 bits, the first 32 are the IPv4 address (TS 36.414 5.3)."""
    number, size = value["transportLayerAddress"]
    packed = number.to_bytes(size // 8)
    address = ip_address(packed[:4] if size == 160 else packed)
    return Endpoint(str(address), int.from_bytes(value["gTP-TEID"]))


class _Slot(NamedTuple):
    """One element's place in a message, as the ASN.1 defines it."""

    id: int
    criticality: str
    type: str
    mandatory: bool


class _Layout(NamedTuple):
    """One message as the ASN.1 defines it: its procedure, and its elements in order."""

    outcome: str
    code: int
    criticality: str
    slots: list[_Slot]


@dataclass
class Protocol:
    """The codec of S1AP or of X2AP, made from a table of its elements."""

    name: str
    procedures: str  # Their names in the ASN.1, parted by spaces.
    elements: Mapping[int, Element]
    constants: Mapping[int, Any]  # Sent only where they are mandatory.
    ambiguous: tuple[int, ...] = ()  # Elements that mean something else where they are optional.

    def encode(self, message: Message) -> bytes:
        layout = self._layout(message.name)
        ies = []
        for slot in layout.slots:
            value = self.elements[slot.id].write(message) if slot.id in self.elements else None
            if value is None and slot.mandatory and (value := self.constants.get(slot.id)) is None:
                raise Malformed(f"{message.name} needs {slot.type}")
            if value is not None:
                ies.append(_ie(slot.id, slot.criticality, slot.type, value))
        extensions = {_FLOWS_ID: _write_flows(message.erabs), _RECORDS_ID: message.records}
        ies += [_ie(id, "ignore", _OPAQUE, value) for id, value in extensions.items() if value]
        body = {
            "procedureCode": layout.code,
            "criticality": layout.criticality,
            "value": (message.name, {"protocolIEs": ies}),
        }
        pdu = self._pdu
        with _lock:
            try:
                return bytes(pdu.to_aper((layout.outcome, body)))
            except Exception as error:  # pycrate raises many kinds.
                raise Malformed(f"{message.name} cannot be encoded: {error}") from None

    def decode(self, octets: bytes) -> Message:
        pdu = self._pdu
        try:
            with _lock:
                pdu.from_aper(octets)
                name, body = pdu.get_val()[1]["value"]
            return self._message(name, {ie["id"]: ie["value"][1] for ie in body["protocolIEs"]})
        except Malformed:
            raise
        except Exception as error:
            raise Malformed(f"not a whole {self.name} message: {error}") from None

    def _message(self, name: str, values: dict[int, Any]) -> Message:
        fields: dict[str, Any] = {"records": values.get(_RECORDS_ID, b"")}
        for slot in self._layout(name).slots:
            if slot.id not in values:
                if slot.mandatory:  # pycrate does not check.
                    raise Malformed(f"{name} lacks {slot.type}")
            elif slot.id in self.elements:
                fields |= self.elements[slot.id].read(values[slot.id])
        flows = dict(_read_flows(values.get(_FLOWS_ID, b"")))
        erabs = [erab._replace(flows=flows.get(erab.id, b"")) for erab in fields.pop("erabs", ())]
        return Message(name, erabs=tuple(erabs), **fields)

    def _layout(self, name: str) -> _Layout:
        if name not in self._layouts:
            raise Malformed(f"the {self.name} message {name} is not supported")
        return self._layouts[name]

    @cached_property
    def _descriptions(self) -> Any:
        module = import_module(f"pycrate_asn1dir.{self.name}")
        return getattr(module, f"{self.name}_PDU_Descriptions")

    @cached_property
    def _pdu(self) -> Any:
        return getattr(self._descriptions, f"{self.name}_PDU")

    @cached_property
    def _layouts(self) -> dict[str, _Layout]:
        layouts = {}
        for name in self.procedures.split():
            procedure = getattr(self._descriptions, name).get_val()
            for member, outcome in _OUTCOMES.items():
                if member in procedure:
                    code, criticality = procedure["procedureCode"], procedure["criticality"]
                    slots = _slots(procedure[member].get_typeref())
                    slots = [s for s in slots if s.mandatory or s.id not in self.ambiguous]
                    layouts[_type(procedure[member])] = _Layout(outcome, code, criticality, slots)
        return layouts


def _slots(message: Any) -> list[_Slot]:
    table = message._cont["protocolIEs"]._cont._cont["id"].get_const()["tab"].get_val()
    return [
        _Slot(row["id"], row["criticality"], _type(row["Value"]), row["presence"] == "mandatory")
        for row in table.root
    ]


def _type(member: Any) -> str:
    return str(member._typeref.called[1] if member._typeref else member.TYPE)


def _ie(id: int, criticality: str, type: str, value: Any) -> dict[str, Any]:
    return {"id": id, "criticality": criticality, "value": (type, value)}


def _write_flows(erabs: tuple[Erab, ...]) -> bytes:
    return b"".join(bytes([e.id]) + len(e.flows).to_bytes(2) + e.flows for e in erabs if e.flows)


def _read_flows(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        end = 3 + int.from_bytes(data[1:3])
        if end > len(data):
            raise Malformed("a bearer's service data flows are cut short")
        yield data[0], data[3:end]
        data = data[end:]
