"""CDR files in each framing, put together by hand from TS 32.297 and X.690."""

import io
import struct
import tarfile
import zipfile

from celltally.records import values

TIME = "2026-01-02T03:04:05+00:00"


def container(uplink=100, downlink=200, **more):
    return {"dataVolumeGPRSUplink": uplink, "dataVolumeGPRSDownlink": downlink,
            "changeCondition": "recordClosure", "changeTime": TIME} | more  # fmt: skip


def sgw(number=1, **more):
    """The values of a sound SGW-CDR. A field given as None is left out."""
    record = {
        "_type": "sGWRecord", "recordType": 84, "servedIMSI": f"00101{number:010}",
        "s-GWAddress": "192.0.2.1", "chargingID": number, "servingNodeAddress": ["192.0.2.2"],
        "listOfTrafficVolumes": [container()], "recordOpeningTime": TIME, "duration": 60,
        "causeForRecClosing": "normalRelease", "nodeID": "gw", "localSequenceNumber": number,
        "chargingCharacteristics": "0800", "servingNodeType": ["mME"],
    } | more  # fmt: skip
    return {name: value for name, value in record.items() if value is not None}


def encoded(count):
    return [values.encode(sgw(number)) for number in range(1, count + 1)]


def plain(records):
    return [
        {k: v for k, v in record.items() if k not in ("_file", "_offset")} for record in records
    ]


def tlv(identifier, content):
    size = len(content)
    length = bytes([size]) if size < 128 else b"\x83" + size.to_bytes(3)
    return bytes.fromhex(identifier) + length + content


def indefinite(identifier, content):
    return bytes.fromhex(identifier) + b"\x80" + content + b"\0\0"


def headed(records, tail="eb2706"):
    return b"".join(len(record).to_bytes(2) + bytes.fromhex(tail) + record for record in records)


def standard(records, releases="ebeb", rest="00000606", tail="eb2706", filter=b"", **stated):
    """`rest` follows the routeing filter. `stated` overrides what the header says."""
    body = headed(records, tail)
    ending = len(filter).to_bytes(2) + filter + bytes.fromhex(rest)
    size = 48 + len(ending)
    says = {"length": size + len(body), "count": len(records), "sequence": 1, "lost": 0} | stated
    address = bytes.fromhex("ffffffff00000000000000000000ffffc0000201")
    fixed = struct.pack(
        ">II2sIIIIB20sB", says["length"], size, bytes.fromhex(releases), 0x110C4800, 0x110C4800,
        says["count"], says["sequence"], 0, address, says["lost"],
    )  # fmt: skip
    return fixed + ending + body


def call_event_file(records, wrap=tlv):
    stamp = tlv("80", bytes.fromhex("2601020304052b0000"))
    trailer = wrap("a2", stamp + tlv("84", len(records).to_bytes(2)))
    return wrap("30", wrap("a0", stamp) + wrap("a1", b"".join(records)) + trailer + wrap("a3", b""))


def tar(members):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            (info := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()
