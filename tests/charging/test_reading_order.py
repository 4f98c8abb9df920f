"""The reader remembers what it has converted. That must never show in another request."""

from random import Random

from celltally.charging.rf.request import Request
from celltally.records.tables.packet import PGW_RECORD
from celltally.traffic.gateway import Traffic
from celltally.wire import avps
from celltally.wire.diameter import Message
from support import requests as rf

TAGS = {field.name: field.tag for field in PGW_RECORD.structure.fields}


def read(raw, now=rf.T0):
    request = Request(Message(raw), "peer", b"\x2b\x06", now).read()
    assert request.refusal is None
    return request


def with_ps(*members):
    ps = avps.PS_INFORMATION(*members)
    body = rf.acr(rf.INTERIM, 1)[20:] + avps.SERVICE_INFORMATION(avps.NODE_FUNCTIONALITY(9), ps)
    return b"\1" + (20 + len(body)).to_bytes(3) + rf.acr(rf.INTERIM, 1)[4:20] + body


def test_a_request_reads_the_same_whatever_came_before_it():
    requests = list(Traffic(40, seed=1, rating_groups=3, mixed=True).requests())
    first = {raw: read(raw) for raw in requests}
    Random(1).shuffle(requests)
    for raw in requests:
        again = read(raw)
        for name in ("fields", "lists", "closing", "cause", "size", "time", "warnings"):
            assert getattr(again, name) == getattr(first[raw], name)


def test_a_field_comes_and_goes_with_its_value():
    tag = TAGS["dynamicAddressFlag"]
    flags = [read(with_ps(avps.DYNAMIC_ADDRESS_FLAG(n))).fields.get(tag) for n in (1, 0, 0, 1, 0)]
    assert flags == [b"\xff", None, None, b"\xff", None]


def test_a_long_field_is_whole_each_time():
    for data in (b"a" * 300, b"a" * 300, b"b" * 300, b""):
        assert (
            read(with_ps(avps.BSID(data))).fields[TAGS["threeGPP2UserLocationInformation"]] == data
        )


def test_a_warning_is_given_each_time():
    qos = avps.QOS_INFORMATION(avps.MAX_REQUESTED_BANDWIDTH_UL(1))
    raw = with_ps(qos, avps.SGSN_MCC_MNC("?"))
    expected = [
        f"{avps.SGSN_MCC_MNC.name} does not fit servingNodePLMNIdentifier, and was left out",
        "qCI was not sent",
    ]
    assert [read(raw).warnings for _ in range(2)] == [expected] * 2


def test_a_repeated_container_takes_the_time_of_its_own_request():
    container = avps.TRAFFIC_DATA_VOLUMES(
        avps.CHANGE_TIME(rf.T0), avps.RELATED_CHANGE_CONDITION_INFORMATION(avps.RAT_TYPE(b"\6"))
    )
    raw = with_ps(container)
    later = raw.replace(avps.EVENT_TIMESTAMP(read(raw).time), avps.EVENT_TIMESTAMP(rf.T0 + 86_400))
    assert read(raw).lists != read(later).lists
