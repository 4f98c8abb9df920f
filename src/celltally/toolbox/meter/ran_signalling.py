"""The secondary RAT reports in any vendor's S1AP and X2AP, and whose they are.

Neither protocol names the subscriber in a report. A UE's connection is named by the IMSI in its
NAS messages, or by the S-GW's tunnel that it is given.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from ipaddress import ip_address
from typing import Any

from celltally.errors import Malformed
from celltally.toolbox.meter.tunnels import Tunnels
from celltally.wire import diameter
from celltally.wire.gtpv2_values import NR, UNLICENSED, UsageReport
from celltally.wire.s1ap_container import item_values, read_endpoint

S1AP, X2AP = "S1AP", "X2AP"

# Procedure codes (TS 36.413 9.3.6, TS 36.423 9.3.7): those that may hold reports, and the others
# that tell whose a connection is.
_REPORTING = {S1AP: {6, 7, 8, 18, 23, 50, 55, 62}, X2AP: {38}}
_NAMING = {S1AP: {0, 1, 3, 5, 9, 12, 13}, X2AP: {27}}
_GIVE_TUNNELS = {
    "InitialContextSetupRequest", "E-RABSetupRequest", "HandoverRequest",
    "PathSwitchRequestAcknowledge", "SgNBAdditionRequest",
}  # fmt: skip

# Element ids
_MME_ID, _ENB_ID, _NAS, _SOURCE_MME_ID, _MASTER_ENB_ID = 0, 8, 26, 88, 111
_HANDOVER_CONTAINER = 104
_USAGE = {S1AP: 264, X2AP: 265}

_RAT_TYPES = {"nR": NR, "nr": NR, "unlicensed": UNLICENSED, "nR-unlicensed": UNLICENSED}
_PLAIN_NAS, _ATTACH = b"\x07", b"\x07\x41"
_SECURITY_HEADER = 6  # Octets (TS 24.301 9.1).
_IDENTITY_AT = {_ATTACH: 3, b"\x07\x45": 3, b"\x07\x56": 2}  # Attach, detach, identity response
_IMSI = re.compile("[19]([0-9]{6,15})f?")  # The first nibble is the type (TS 24.008 10.5.1.4).

Link = frozenset[bytes]  # The addresses of its two ends.


@dataclass(eq=False, slots=True)
class Connection:
    """One UE's connection over S1 or X2."""

    imsi: str | None = None
    is_attaching: bool = False  # Its tunnel is new, though another may once have had the TEID.
    is_presumed: bool = False  # Its name is that of whoever last had its tunnel.

    def name_as(self, other: "Connection") -> None:
        self.imsi, self.is_presumed = other.imsi, other.is_presumed


def may_report(protocol: str, message: bytes) -> bool:
    return len(message) > 1 and message[1] in _REPORTING[protocol]


class RanSignalling:
    """A follower of the UE connections in a capture."""

    def __init__(self, tunnels: Tunnels) -> None:
        self._tunnels = tunnels
        self._by_tunnel: dict[bytes, Connection] = {}  # For names, where there is no GTPv2-C.
        self._half_open: dict[tuple[Link, int, int], Connection] = {}  # By one end's element.
        self._open: dict[tuple[Link, int | None, int | None], Connection] = {}
        self._by_mme_id: dict[tuple[bytes, int], Connection] = {}
        self._leaving: dict[str, Connection | None] = {}  # By handover container.

    def read(
        self, protocol: str, source: bytes, destination: bytes, message: bytes
    ) -> tuple[Connection, list[UsageReport]]:
        """Raises Malformed for a message that matters and cannot be read."""
        if len(message) < 2 or message[1] not in _REPORTING[protocol] | _NAMING[protocol]:
            return Connection(), []
        try:
            name, elements = _decoded(protocol, message)
            reports = list(_reports(elements.get(_USAGE[protocol], [])))
            tunnels = list(_tunnels_in(list(elements.values()))) if name in _GIVE_TUNNELS else []
        except Exception as error:  # pycrate raises many kinds.
            raise Malformed(f"not a whole {protocol} message: {error}") from None
        link = frozenset([source, destination])
        if protocol == S1AP:
            connection = self._on_s1(link, destination, name, elements)
            _read_nas(connection, elements.get(_NAS))
            self._follow_handover(connection, name, elements.get(_HANDOVER_CONTAINER))
        else:
            key = link, None, _number(elements, _MASTER_ENB_ID)
            if name == "SgNBAdditionRequest" or key not in self._open:
                self._open[key] = Connection()
            connection = self._open[key]
        self._name_by_tunnels(connection, tunnels, protocol == S1AP)
        return connection, reports

    def _on_s1(
        self, link: Link, receiver: bytes, name: str, elements: dict[int, Any]
    ) -> Connection:
        """A connection begins with one end's id, and is known by both once the other has answered."""
        mme_id, enb_id = _number(elements, _MME_ID), _number(elements, _ENB_ID)
        if mme_id is None or enb_id is None:
            moved = self._by_mme_id.get((receiver, _number(elements, _SOURCE_MME_ID) or 0))
            connection = moved if moved and _SOURCE_MME_ID in elements else Connection()
            if enb_id is not None:
                self._half_open[link, _ENB_ID, enb_id] = connection
            elif mme_id is not None:
                self._half_open[link, _MME_ID, mme_id] = connection
            return connection
        for half in (link, _MME_ID, mme_id), (link, _ENB_ID, enb_id):
            if half in self._half_open:
                self._open[link, mme_id, enb_id] = self._half_open.pop(half)
        connection = self._open.setdefault((link, mme_id, enb_id), Connection())
        if name == "UEContextReleaseComplete":
            del self._open[link, mme_id, enb_id]
        else:
            self._by_mme_id.update({(address, mme_id): connection for address in link})
        return connection

    def _follow_handover(self, connection: Connection, name: str, container: object) -> None:
        """The MME passes the source eNB's container on unchanged. Two that are equal name nobody."""
        key = repr(container)
        if name == "HandoverRequired":
            self._leaving[key] = None if key in self._leaving else connection
        elif name == "HandoverRequest" and (source := self._leaving.pop(key, None)):
            connection.name_as(source)

    def _name_by_tunnels(
        self, connection: Connection, endpoints: list[bytes], is_on_s1: bool
    ) -> None:
        for endpoint in endpoints:
            if connection.imsi is None and (owner := self._tunnels.by_endpoint.get(endpoint)):
                connection.imsi = owner.bearer.session.imsi
            earlier = self._by_tunnel.get(endpoint)
            if connection.imsi is None and not connection.is_attaching and earlier and earlier.imsi:
                connection.name_as(earlier)
                connection.is_presumed |= is_on_s1
        self._by_tunnel.update(dict.fromkeys(endpoints, connection))


@cache
def _pdu(protocol: str) -> Any:
    module = import_module(f"pycrate_asn1dir.{protocol}")
    return getattr(getattr(module, f"{protocol}_PDU_Descriptions"), f"{protocol}_PDU")


def _decoded(protocol: str, message: bytes) -> tuple[str, dict[int, Any]]:
    pdu = _pdu(protocol)
    pdu.from_aper(message)
    name, body = pdu.get_val()[1]["value"]
    return name, {element["id"]: element["value"][1] for element in body["protocolIEs"]}


def _number(elements: dict[int, Any], id: int) -> int | None:
    value = elements.get(id)
    return value if isinstance(value, int) else None


def _reports(listed: Any) -> Iterator[UsageReport]:
    for item in item_values(listed):
        for spelt in item_values(item["e-RABUsageReportList"]):
            interval = {name.lower(): value for name, value in spelt.items()}  # The two differ.
            yield UsageReport(
                bearer_id=item["e-RAB-ID"],
                rat_type=_RAT_TYPES[item["secondaryRATType"]],
                start=diameter.unix_time(interval["starttimestamp"]),
                end=diameter.unix_time(interval["endtimestamp"]),
                uplink=interval["usagecountul"],
                downlink=interval["usagecountdl"],
            )


def _tunnels_in(value: Any) -> Iterator[bytes]:
    """Each tunnel's end at any depth, as its address and then its TEID."""
    if isinstance(value, dict) and {"transportLayerAddress", "gTP-TEID"} <= value.keys():
        address, teid = read_endpoint(value)
        yield ip_address(address).packed + teid.to_bytes(4)
    elif isinstance(value, dict | list | tuple):
        for name, member in value.items() if isinstance(value, dict) else enumerate(value):
            if not str(name).startswith("meNB-DL"):  # The eNB's own end names nobody.
                yield from _tunnels_in(member)


def _read_nas(connection: Connection, nas: object) -> None:
    """A ciphered message shows nothing, and does not begin as these do."""
    if not isinstance(nas, bytes):
        return
    plain = nas if nas.startswith(_PLAIN_NAS) else nas[_SECURITY_HEADER:]
    connection.is_attaching |= plain.startswith(_ATTACH)
    at = _IDENTITY_AT.get(plain[:2], len(plain))
    if at < len(plain):
        identity = plain[at + 1 : at + 1 + plain[at]]
        if match := _IMSI.fullmatch(identity[::-1].hex()[::-1]):
            connection.imsi, connection.is_presumed = match[1], False
