"""RANAP's PrivateMessage (TS 25.413 9.1.44, 9.3.1), which carries the MBMS messages on Iu.

In aligned PER the message is a fixed frame round opaque values, so it needs no ASN.1 library.
"""

from celltally.errors import Malformed
from celltally.wire.mbms import Unknown
from celltally.wire.per import read_sized, sized

_INITIATING_PRIVATE = b"\x00\x19"  # initiatingMessage, procedure 25
_IGNORE = b"\x40"  # Criticality: a node without the feature drops the message.
_GLOBAL = b"\x80"  # The IE's id is an object identifier, not a local number.
_EXTENDED = 0x80


def wrap(oid: bytes, value: bytes) -> bytes:
    """A message with one IE. `oid` is the content octets of its object identifier."""
    one_ie = b"\0\0\0"  # No extension, and the number of IEs less one.
    ies = one_ie + _GLOBAL + sized(oid) + _IGNORE + sized(value)
    return _INITIATING_PRIVATE + _IGNORE + sized(ies)


def unwrap(oid: bytes, pdu: bytes) -> bytes:
    """The value of the one IE with this id. Raises Malformed, or its subclass Unknown."""
    if len(pdu) < 4:
        raise Malformed("the RANAP message is cut short")
    if not pdu.startswith(_INITIATING_PRIVATE):
        raise Unknown("not a RANAP PrivateMessage")
    ies, end = read_sized(pdu, 3)
    if end != len(pdu) or len(ies) < 3:
        raise Malformed("the RANAP message has the wrong length")
    values = []
    at = 3
    for _ in range(int.from_bytes(ies[1:3], "big") + 1):
        if ies[at : at + 1] == _GLOBAL:
            identifier, at = read_sized(ies, at + 1)
        else:
            identifier, at = None, at + 3
        value, at = read_sized(ies, at + 1)
        if identifier == oid:
            values.append(value)
    if at != len(ies) and not ies[0] & _EXTENDED:
        raise Malformed("other octets follow the IEs")
    if not values:
        raise Unknown("the PrivateMessage has no IE for volume counting")
    if len(values) > 1:
        raise Malformed("the IE for volume counting occurs twice")
    return values[0]
