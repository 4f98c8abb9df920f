"""An operator's own record extensions, which are carried into a record and never interpreted."""

from celltally.errors import Malformed
from celltally.records.schema import value_of
from celltally.records.tables.common import MANAGEMENT_EXTENSION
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
    value = value_of(MANAGEMENT_EXTENSION, element, is_tagged=True)
    is_sequence = element.startswith(MANAGEMENT_EXTENSION.identifier)
    if not is_sequence or not isinstance(value, dict) or "identifier" not in value:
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
