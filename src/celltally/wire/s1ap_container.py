"""The message container of S1AP and X2AP: a list of numbered elements, in aligned PER.

pycrate does each element's PER, and its tables say which elements a message has and in what order.
The list is a fixed frame round them, so an element that was coded lately is not coded again.
"""

from __future__ import annotations

from _thread import allocate_lock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import import_module
from ipaddress import ip_address
from typing import Any, NamedTuple

from celltally.errors import Malformed
from celltally.wire.gtpv2_values import UsageReport
from celltally.wire.per import read_sized, sized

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
# In the order of their ASN.1. Each is sent as its place here, in the top bits of an octet.
_OUTCOMES = ("InitiatingMessage", "SuccessfulOutcome")
_CRITICALITIES = ("reject", "ignore", "notify")
_REMEMBERED = 4096  # Elements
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
    codec: Any  # pycrate's object for the type.


class _Layout(NamedTuple):
    """One message as the ASN.1 defines it: its procedure, and its elements in order."""

    name: str
    criticality: str
    procedure: bytes  # The outcome and the procedure's code.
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
                ies.append(_ie(slot.id, slot.criticality, _encoded(_Value(slot, value))))
        extensions = {_FLOWS_ID: _write_flows(message.erabs), _RECORDS_ID: message.records}
        ies += [_ie(id, "ignore", value) for id, value in extensions.items() if value]
        body = b"\0" + len(ies).to_bytes(2) + b"".join(ies)  # No extension, and their number.
        return layout.procedure + _criticality(layout.criticality) + sized(body)

    def decode(self, octets: bytes) -> Message:
        layout = self._by_procedure.get(octets[:2])
        if layout is None:
            raise Malformed(f"not a supported {self.name} message: it begins {octets[:2].hex()}")
        try:
            return self._message(layout, dict(_read_ies(read_sized(octets, 3)[0])))
        except Malformed:
            raise
        except Exception as error:  # pycrate raises many kinds.
            raise Malformed(f"not a whole {self.name} message: {error}") from None

    def _message(self, layout: _Layout, ies: dict[int, bytes]) -> Message:
        fields: dict[str, Any] = {"records": ies.get(_RECORDS_ID, b"")}
        for slot in layout.slots:
            if slot.id not in ies:
                if slot.mandatory:
                    raise Malformed(f"{layout.name} lacks {slot.type}")
            elif slot.id in self.elements:
                fields |= self.elements[slot.id].read(_decoded(slot, ies[slot.id]))
        flows = dict(_read_flows(ies.get(_FLOWS_ID, b"")))
        erabs = [erab._replace(flows=flows.get(erab.id, b"")) for erab in fields.pop("erabs", ())]
        return Message(layout.name, erabs=tuple(erabs), **fields)

    def _layout(self, name: str) -> _Layout:
        if name not in self._layouts:
            raise Malformed(f"the {self.name} message {name} is not supported")
        return self._layouts[name]

    @cached_property
    def _descriptions(self) -> Any:
        module = import_module(f"pycrate_asn1dir.{self.name}")
        return getattr(module, f"{self.name}_PDU_Descriptions")

    @cached_property
    def _by_procedure(self) -> dict[bytes, _Layout]:
        return {layout.procedure: layout for layout in self._layouts.values()}

    @cached_property
    def _layouts(self) -> dict[str, _Layout]:
        layouts = {}
        for name in self.procedures.split():
            procedure = getattr(self._descriptions, name).get_val()
            for outcome, member in enumerate(_OUTCOMES):
                if member in procedure:
                    code, criticality = procedure["procedureCode"], procedure["criticality"]
                    slots = _slots(procedure[member].get_typeref())
                    slots = [s for s in slots if s.mandatory or s.id not in self.ambiguous]
                    type = _type(procedure[member])
                    layouts[type] = _Layout(type, criticality, bytes([outcome << 5, code]), slots)
        return layouts


def _slots(message: Any) -> list[_Slot]:
    table = message._cont["protocolIEs"]._cont._cont["id"].get_const()["tab"].get_val()
    return [
        _Slot(
            row["id"],
            row["criticality"],
            _type(row["Value"]),
            row["presence"] == "mandatory",
            row["Value"],
        )
        for row in table.root
    ]


def _type(member: Any) -> str:
    return str(member._typeref.called[1] if member._typeref else member.TYPE)


@dataclass(frozen=True)
class _Value:
    """An element's value in pycrate's lists and dictionaries, as a key that a cache can hold."""

    slot: _Slot
    value: Any

    def __hash__(self) -> int:
        return hash((self.slot.id, repr(self.value)))


@lru_cache(_REMEMBERED)
def _encoded(element: _Value) -> bytes:
    try:
        with _lock:
            return bytes(element.slot.codec.to_aper(element.value))
    except Exception as error:  # pycrate raises many kinds.
        raise Malformed(f"{element.slot.type} cannot be encoded: {error}") from None


@lru_cache(_REMEMBERED)
def _decoded(slot: _Slot, octets: bytes) -> Any:
    with _lock:
        slot.codec.from_aper(octets)
        return slot.codec.get_val()


def _criticality(name: str) -> bytes:
    return bytes([_CRITICALITIES.index(name) << 6])


def _ie(id: int, criticality: str, value: bytes) -> bytes:
    return id.to_bytes(2) + _criticality(criticality) + sized(value)


def _read_ies(body: bytes) -> Iterator[tuple[int, bytes]]:
    at = 3
    for _ in range(int.from_bytes(body[1:3])):
        id = int.from_bytes(body[at : at + 2])
        value, at = read_sized(body, at + 3)
        yield id, value


def _write_flows(erabs: tuple[Erab, ...]) -> bytes:
    return b"".join(bytes([e.id]) + len(e.flows).to_bytes(2) + e.flows for e in erabs if e.flows)


def _read_flows(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        end = 3 + int.from_bytes(data[1:3])
        if end > len(data):
            raise Malformed("a bearer's service data flows are cut short")
        yield data[0], data[3:end]
        data = data[end:]
