"""Each parser, as a function of any octets. It returns, unless it has found a fault of ours."""

import io
import json
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from celltally.charging.ga.transfer import Transfer, is_transfer, respond_at_once
from celltally.charging.nchf import routes
from celltally.charging.nchf.request import OUR_FAULT
from celltally.charging.rf.credit_control import Grant
from celltally.charging.rf.identity import Identity
from celltally.charging.rf.peer import Peer
from celltally.charging.rf.request import Request
from celltally.collector.core import Parcel
from celltally.errors import CelltallyError, Malformed
from celltally.records import catalogue, values
from celltally.records.record_type import Amount
from celltally.records.tables.chf import CHF_RECORD
from celltally.settings import Settings, configuration
from celltally.toolbox import schemas
from celltally.toolbox.files import framing, writing
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.meter.metering import Meter
from celltally.toolbox.verify.verification import Verification
from celltally.traffic.gateway import Traffic
from celltally.wire import (
    capture,
    diameter,
    gtp_prime,
    gtpu,
    gtpv2,
    gtpv2_values,
    mbms,
    pcap,
    ranap,
    s1ap,
    sdf_rules,
    x2ap,
)
from support import chf, ga, requests
from support.offline import Offline

TARGETS = {}
OID = Settings().records.extension_oid

_GREETING = requests.capabilities()
_INNOCENT = list(Traffic(2, seed=99).requests())
_IE_READERS = [
    *(read for name, read in vars(gtpv2_values).items() if name.startswith("read_")),
    gtpv2_values.FTeid.read,
    gtpv2_values.UsageReport.read,
]


def target(function):
    TARGETS[function.__name__.replace("_", "-")] = function
    return function


def ours():
    return suppress(Malformed, CelltallyError)


@contextmanager
def _saved(data):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        yield Path(file.name)


@contextmanager
def _ledger():
    """Whatever it is given, it must restart, run its timers, publish and balance."""
    with tempfile.TemporaryDirectory() as folder:
        offline = Offline(Path(folder), "records.container_limit=2")
        with closing(offline.database):
            yield offline
            offline.restart()
        with closing(offline.database):
            offline.replay()
            offline.wait(3 * 86400)
            offline.published = offline.records()
            assert offline.is_balanced()


def _read(raw):
    request = Request(diameter.Message(raw), "192.0.2.9", OID, requests.T0, gy=True).read()
    # Reading catches every exception, so that the batch is safe. Here it must not need to.
    assert not (request.refusal and request.refusal.reason.startswith("could not be read")), (
        request.refusal.reason
    )
    return request


@target
def ber_record(data):
    with ours():
        values.encode(json.loads(json.dumps(values.decode(data))))


@target
def cdr_file(data):
    with _saved(data) as path, ours():
        list(Verification(Reader([str(path)], lambda _: None), True).findings())


@target
def archive(data):
    for scan in framing.scans(
        "x", io.BytesIO(data).read, lambda _: None, framing.Manner(None, True)
    ):
        list(scan)


@target
def asn1_schema(data):
    """Text up to a zero octet, and then a record to read by it."""
    text, _, record = data.partition(b"\0")
    with ours():
        schema = schemas.from_texts("x", {"x": text.decode(errors="replace")}, None, [])
        with catalogue.using(schema):
            cdr_file(record)
        values.encode(json.loads(json.dumps(values.decode(record, None, schema))), schema)


@target
def json_lines(data):
    writer = writing.Writer(io.BytesIO())
    with ours():
        for _, record in writing.json_records(io.BufferedReader(io.BytesIO(data))):
            with ours():
                writer.add(record)
        writer.finish(io.BytesIO())


@target
def diameter_peer(data):
    """Every request gets one whole answer."""
    identity = Identity("cdf.example", "example", 900, Grant(1000, 60))
    for greeting in (b"", _GREETING):
        peer = Peer(identity, "127.0.0.1", 30, 0, 1)
        for raw in peer.receive(greeting + data[:30], 0) + peer.receive(data[30:], 0):
            request = _read(raw)
            for refusal in (None, request.refusal):
                answer = identity.answer(request.message, refusal)
                assert diameter.Framer().feed(answer) == [answer]
        if peer.broken:
            identity.answer(diameter.Message(peer.broken[0]), peer.broken[1])


@target
def diameter_batch(data):
    """A poisonous request fails no other in its batch, and makes no unreadable record."""
    batch = [_INNOCENT[0], *diameter.Framer().feed(data), *_INNOCENT[1:]]
    with _ledger() as offline:
        for _ in range(2):
            for raw in batch:
                _read(raw)
            refusals = [outcome.value for outcome in offline.take("rf", batch).outcomes]
            assert not refusals[0] and not any(refusals[1 - len(_INNOCENT) :])
    records = [values.decode(record) for record in offline.published]
    assert sum(record.get("nodeID") == "pgw-99" for record in records) >= 2
    assert not [record["_unknown"] for record in records if "_unknown" in record]


@target
def nchf_body(data):
    """As each kind of request, it is refused for a reason or makes sound records with its octets."""
    for kind in (chf.START, chf.INTERIM, chf.STOP, chf.EVENT):
        request = chf.read(data, kind)
        if request.refusal:
            assert request.refusal.code != OUR_FAULT, request.refusal.reason
            return
        charging, billed = chf.Charging("records.container_limit=2"), Amount(1)
        charging.keep(charging.session.take(request, charging.limits, requests.T0))
        if charging.session.is_open():
            charging.keep(charging.session.abandon(requests.T0))
        for record in charging.records:
            CHF_RECORD.measure(record, billed)
            shown = values.decode(record)
            assert len(record) < 65_000 and "_unknown" not in shown, shown
            assert values.encode(shown) == record
        assert billed.numbers() == request.amount.numbers()


@target
def nchf_batch(data):
    """A poisonous body, on any route, fails no other request in its batch."""
    paths = [routes.path_of(kind, b"r") for kind in (chf.START, chf.INTERIM, chf.STOP)]
    paths.append(routes.path_of(chf.INTERIM, b""))
    innocent = json.dumps(chf.body(**chf.rated(chf.used(1, 2)))).encode()
    batch = [routes.message(path, data) for path in paths]
    batch.append(routes.message(routes.path_of(chf.STOP, b"innocent"), innocent))
    with _ledger() as offline:
        for _ in range(2):
            statuses = [outcome.code for outcome in offline.take("nchf", batch).outcomes]
            assert statuses[-1] == 204 and OUR_FAULT not in statuses
    records = [values.decode(record) for record in offline.published]
    assert sum(record.get("chargingSessionIdentifier") == "innocent" for record in records) == 1


@target
def gtp_prime_message(data):
    for raw in [data, *gtp_prime.Framer().feed(data)]:
        try:
            message = gtp_prime.Message.parse(raw)
        except Malformed:
            continue
        if is_transfer(message):
            Transfer.read(message, "192.0.2.9").response(128)
        else:
            respond_at_once(message, 1)


@target
def gtp_prime_batch(data):
    messages = map(gtp_prime.Message.parse, gtp_prime.Framer().feed(data))
    packets = [message.raw for message in messages if is_transfer(message)]
    with _ledger() as offline:
        parcels = [
            Parcel("ga", "192.0.2.8", packets),
            Parcel("ga", "::1", [ga.transfer(1, ga.record(99))]),
        ]
        for parcel in parcels:
            offline.collector.read(parcel, offline.now)
        assert offline.collector.store(parcels, offline.now) is None
        assert parcels[1].outcomes[0].code == 128
        offline.ga(*packets, sender="192.0.2.8")
    assert ga.record(99) in offline.published


@target
def gtpv2_c(data):
    def read(holder, depth):
        for ie in holder.find_all(gtpv2.IeType.BEARER_CONTEXT, None) if depth else ():
            read(ie, depth - 1)
        for ie in (ie for type in gtpv2.IeType for ie in holder.find_all(type, None)):
            for reader in _IE_READERS:
                with ours():
                    reader(ie)

    with ours():
        for message in gtpv2.decode_all(data):
            read(message, 2)


@target
def gtp_u(data):
    with ours():
        gtpu.decode(data)
    with ours():
        if gtpu.is_gtpu(data):
            gtpu.payload_offset(data)


@target
def pcap_capture(data):
    meter = Meter([("dns", sdf_rules.parse("permit out 17 from any 53 to any"))], True)
    with ours():
        meter.count(pcap.frames(io.BytesIO(data).read))
    meter.rows(), meter.uncounted(), meter.warnings()
    with ours():
        list(capture.diameter_messages(pcap.frames(io.BytesIO(data).read)))
    with ours():
        list(framing.transfers(data))


@target
def flow_filters(data):
    with ours():
        for filter in sdf_rules.decode_tft(data):
            sdf_rules.text(filter)
    with ours():
        sdf_rules.text(sdf_rules.parse(data.decode(errors="replace")))


@target
def mbms_message(data):
    with ours():
        mbms.decode(data)
    with ours():
        mbms.decode(ranap.unwrap(OID, data))


@target
def s1ap_x2ap(data):
    for protocol in (s1ap, x2ap):
        with ours():
            protocol.decode(data)


@target
def settings_file(data):
    with _saved(data) as path, suppress(CelltallyError):
        configuration.build(configuration.from_file(path))
