"""An operator's own record extensions, which are carried into a record and never interpreted."""

from celltally.errors import Malformed
from celltally.records.tables.common import MANAGEMENT_EXTENSION
from celltally.records.types import Kept
from celltally.wire import ber

_MAX_DEPTH = 16


def encode(identifier: str, information: bytes, significant: bool) -> bytes:
    """One whole ManagementExtension. Raises Malformed if a reader could not read it."""
    _check_one_element(information)
    value = {
        "identifier": identifier,
        "significance": significant or None,
        "information": information.hex(),
    }
    element = MANAGEMENT_EXTENSION.untagged(MANAGEMENT_EXTENSION.encode(value))
    check(element)
    return element


def check(element: bytes) -> None:
    """Raises Malformed unless this is a whole ManagementExtension, and not one of the project's."""
    _check_one_element(element)
    _, start, end, _ = ber.element(element, 0, len(element))
    unread: list[Kept] = []
    is_sequence = element.startswith(MANAGEMENT_EXTENSION.identifier)
    value = MANAGEMENT_EXTENSION.decode_members(element[start:end], unread) if is_sequence else {}
    if unread or "identifier" not in value:
        raise Malformed("it is not a ManagementExtension")
    if not isinstance(value.get("information"), str):
        raise Malformed("its information is missing, or passes for celltally's own")


def _check_one_element(octets: bytes, depth: int = 0) -> None:
    if not octets or ber.element(octets, 0, len(octets))[3] != len(octets):
        raise Malformed("its information is not one whole BER element")
    if depth > _MAX_DEPTH:
        raise Malformed(f"its information is nested more than {_MAX_DEPTH} deep")
    if octets[0] & ber.CONSTRUCTED:
        _, start, end, _ = ber.element(octets, 0, len(octets))
        for member in ber.split(octets[start:end]):
            _check_one_element(member, depth + 1)
