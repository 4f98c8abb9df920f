"""The least NAS (TS 24.301) that the S1AP messages must carry. It uses the null algorithms."""

from celltally.errors import Malformed
from celltally.records.telecom_types import read_tbcd, tbcd
from celltally.wire.s1ap_container import PLMN

SERVICE_REQUEST = b"\xc7\0\0\0"

_ATTACH = b"\x07\x41\x71"  # EPS attach, with no key.
_PROTECTED = b"\x27" + bytes(5)
_CAPABILITY = b"\x02\xe0\xe0"
_PDN_CONNECTIVITY = b"\0\4\x02\x01\xd0\x31"


def attach_request(imsi: str) -> bytes:
    identity = tbcd(("9" if len(imsi) % 2 else "1") + imsi)  # The first nibble: IMSI, odd or even.
    return _ATTACH + bytes([len(identity)]) + identity + _CAPABILITY + _PDN_CONNECTIVITY


def attaching_imsi(message: bytes) -> str:
    if not message.startswith(_ATTACH) or len(message) < 5:
        raise Malformed("a UE with no S-TMSI must attach")
    return read_tbcd(message[4 : 4 + message[3]])[1:]


def tracking_area_update(tmsi: int) -> bytes:
    """With the active flag, which asks for the bearers to be set up."""
    return b"\x07\x48\x08\x0b\xf6" + PLMN + b"\0\1\1" + tmsi.to_bytes(4)


def activate_dedicated_bearer(bearer_id: int, linked_id: int, qci: int, template: bytes) -> bytes:
    head = bytes([bearer_id << 4 | 2, 0, 0xC5, linked_id, 1, qci, len(template)])
    return _PROTECTED + head + template


def modify_bearer(bearer_id: int, qci: int) -> bytes:
    return _PROTECTED + bytes([bearer_id << 4 | 2, 0, 0xC9, 0x5B, 1, qci])
