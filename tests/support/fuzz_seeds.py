"""Well-formed inputs for each fuzz target to start from."""

import bz2
import gzip
import io
import json
import lzma
from random import Random

from celltally.records import catalogue, values
from celltally.settings import configuration
from celltally.traffic.gateway import Traffic
from celltally.wire import avps, cdr_file, diameter, gtpu, gtpv2, mbms, ranap, s1ap, sdf_rules, x2ap
from celltally.wire import gtpv2_values as ies
from celltally.wire.pcap_writer import CaptureWriter, Sctp, Tcp, Udp
from celltally.wire.release import OWN_RELEASE
from celltally.wire.s1ap_container import Endpoint, Erab, Message
from support import chf, ga, generated, packets
from support import requests as rf
from support.cdr_files import tar, zipped
from support.fuzz_targets import OID
from support.schemas import EVERY_FORM, SLOPPY

IMSI, SGW, UE = rf.IMSI, "192.0.2.1", "10.0.0.1"
RULE = "permit out 6 from 198.51.100.0/24 80,8000-8080 to 2001:db8::/32"
USAGE = ies.UsageReport(bearer_id=5, start=rf.T0, end=rf.T0 + 60, uplink=10, downlink=20)


def seeds():
    types = [type for type in generated.STANDARD if catalogue.place(type.number)[0] not in (9, 14)]
    records = [generated.record(type, Random(1), share=0.3)[0] for type in types]
    encoded = [values.encode(record) for record in records]
    sessions, transfers, captures = _sessions(), _transfers(encoded[0]), _captures()
    bodies = [json.dumps(body).encode() for _, body in chf.examples()]
    of_5g = [chf.Charging().send(chf.STOP, body).records[0] for body in bodies]
    return {
        "ber-record": encoded + of_5g,
        "cdr-file": [*_files([*Traffic(2, seed=1).records()]), *encoded, *of_5g, *captures[:2]],
        "archive": _archives(encoded[0]),
        "asn1-schema": [
            SLOPPY.encode() + bytes.fromhex("00bf2811830100840101a709300780016481020001"),
            EVERY_FORM.format(tagging="EXPLICIT").encode() + bytes.fromhex("00a0073105a703020107"),
        ],
        "json-lines": [json.dumps(record).encode() for record in records],
        "diameter-peer": [*sessions, rf.capabilities(), rf.base(280), rf.base(282)],
        "diameter-batch": sessions,
        "nchf-body": bodies,
        "nchf-batch": bodies[1::2],
        "gtp-prime-message": [*transfers, ga.message(1, 1), ga.message(4, 1, first=0x0E)],
        "gtp-prime-batch": [*transfers, b"".join(transfers)],
        "gtpv2-c": _signalling(),
        "gtp-u": [_tunnelled(), _tunnelled(sequence=1, extensions=(gtpu.Extension(0x85, b"12"),))],
        "pcap-capture": captures,
        "flow-filters": [RULE.encode(), _tft()],
        "mbms-message": [*_mbms(), *(ranap.wrap(OID, message) for message in _mbms())],
        "s1ap-x2ap": _radio(),
        "settings-file": _settings(),
    }


def _files(records):
    body = b"".join(cdr_file.cdr_header(len(each), OWN_RELEASE, 7) + each for each in records)
    marks = {"sequence": 1, "closure": cdr_file.Closure.NORMAL, "opened": 0, "appended": 0}
    file = cdr_file.file_header([OWN_RELEASE], len(records), len(body), node_address=SGW, **marks)
    file += body
    bare = b"".join(records)
    indefinite = b"\x30\x80" + bare + b"\0\0"
    packed = [gzip.compress(file, mtime=0), bare.hex(" ").encode()]
    return [file, file * 2, file[54:], bare, indefinite, *packed]


def _archives(record):
    members = {"a": record, "b.gz": gzip.compress(record, mtime=0)}
    packed = [bz2.compress(record), lzma.compress(tar(members))]
    return [tar(members).rstrip(b"\0") + bytes(1536), zipped(members), *packed]


def _sessions():
    secondary = rf.tgpp(1302, rf.raw(1304, b"\1"), rf.ietf(363, 1), rf.ietf(364, 2))
    usage = [rf.traffic(1, 2), rf.service_data(1, 1, 2), secondary]
    found = [
        b"".join(Traffic(1, seed=1).requests()),
        b"".join(Traffic(1, seed=1).requests(gy=True)),
        rf.sgw(rf.START, 0) + rf.sgw(rf.STOP, 1, *usage),
        rf.pgw(rf.INTERIM, 1, *usage),
        rf.acr(rf.EVENT, 0, rf.configuration()),
        rf.acr(rf.EVENT, 0, rf.reports(rf.report(1), rf.report(2))),
    ]
    call = rf.tgpp(873, rf.tgpp(876, rf.tgpp(862, 0), rf.tgpp(831, "sip:a@b"), rf.tgpp(841, "1")))
    found.append(rf.acr(rf.START, 0, call) + rf.acr(rf.STOP, 1, call))
    for marker in {type.marker for type in catalogue.RECORD_TYPES if type.marker}:
        body = rf.acr(rf.STOP, 0)[20:] + avps.SERVICE_INFORMATION(marker.example())
        found.append(diameter.encode(0xC0, 271, 3, bytes(8), body))
    return found


def _transfers(record):
    return [
        ga.transfer(1, ga.record(1), record),
        ga.transfer(2, ga.record(2), command=ga.DIVERT),
        ga.transfer(3, ga.record(3), command=ga.DIVERT, first=0x0E),
        ga.resolve(ga.RELEASE, 2),
        ga.resolve(ga.CANCEL, 3),
        ga.probe(4),
    ]


def _tft():
    return sdf_rules.encode_tft([sdf_rules.parse("permit out 17 from 198.51.100.1 53 to any")])


def _signalling():
    def end(interface, teid):
        return ies.FTeid(interface, teid, SGW).ie()

    bearer = [ies.ebi(5), ies.charging_id(1), ies.bearer_qos(9), gtpv2.Ie(84, _tft())]
    request = [ies.imsi(IMSI), ies.apn("a.b"), end(10, 70), ies.uli(b"\0\xf1\x10", 1, 1)]
    response = [ies.cause(16), end(11, 80), ies.paa(UE), ies.bearer_context(*bearer, end(1, 1))]
    return [
        gtpv2.Message(32, 0, 1, [*request, ies.bearer_context(*bearer)]).encode(),
        gtpv2.Message(33, 70, 1, response).encode(),
        gtpv2.Message(36, 80, 2, [USAGE.ie(), ies.private_extension(1, b"x")]).encode(),
    ]


def _tunnelled(**options):
    return gtpu.encode(gtpu.Packet(1, packets.udp(UE, 9, "198.51.100.1", 53, b"?"), **options))


def _captures():
    found = []
    for carrier, message in [
        (Udp(3386), ga.transfer(1, ga.record(1))),
        (Tcp(3386), ga.transfer(1, ga.record(1))),
        (Tcp(3868), rf.base(280)),
        (Sctp(3868, 46), rf.base(280)),
    ]:
        file = io.BytesIO()
        writer = CaptureWriter(file.write)
        for _ in range(2):
            writer.add(rf.T0, carrier, bytes(4), b"\1" * 4, message)
        found.append(file.getvalue())
    control = [packets.udp(SGW, 2123, SGW, 2123, message) for message in _signalling()]
    user = packets.udp(SGW, 2152, SGW, 2152, _tunnelled())
    pieces = packets.fragments("::1", "::2", 17, packets.udp_header(2152, 2152, _tunnelled()), 24)
    ethernet = bytes(12) + bytes.fromhex("810000020800") + user
    return [*found, packets.pcap([*control, user]), packets.pcap(pieces), packets.pcap([ethernet], 1)]  # fmt: skip


def _mbms():
    tmgi, entry = bytes(6), mbms.Entry(IMSI, (mbms.Total(1, 2),))
    messages = [
        mbms.Report(tmgi, IMSI, 1, 2, 3),
        mbms.Reset(tmgi, IMSI, 1, 2),
        mbms.Request(tmgi, 1, next(iter(mbms.Reason)), (IMSI,)),
        mbms.Response(tmgi, 1, (entry,)),
        mbms.Transfer(tmgi, True, (entry,)),
        mbms.Context(tmgi, 1, entry),
    ]
    return [mbms.encode(message) for message in messages]


def _radio():
    erabs = (Erab(5, 9, Endpoint(SGW, 1), b"flows"),)
    whole = {"mme_id": 1, "enb_id": 2, "target_id": 3, "cell": 4, "erabs": erabs}
    whole |= {"cause": ("radioNetwork", "unspecified"), "usage": (USAGE,), "records": b"\x30\0"}
    found = []
    for name in ("InitialContextSetupRequest", "UEContextReleaseRequest", "HandoverRequired"):
        found.append(s1ap.encode(Message(name, **whole)))
    found.append(x2ap.encode(Message("HandoverRequest", **whole)))
    return found


def _settings():
    return [
        f"{key}: '{declared.default}'\n".encode()
        for key, declared in configuration.declarations().items()
    ] + [b"rf:\n  listen: '[::1]:3868'\nfiles:\n  streams: {packet: p}\n"]
