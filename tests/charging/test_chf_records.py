"""From Nchf requests to CHF records: what a body may hold, and when a record closes."""

import json

import pytest

from celltally.charging.nchf.request import KEPT, MAX_DEPTH
from celltally.records import field_map, values
from celltally.records.record_type import Amount
from celltally.records.tables.chf import CHF_RECORD
from support import chf
from support.checkers import CORPUS, needs_corpus
from support.chf import (
    ABROAD,
    EVENT,
    HOME,
    INTERIM,
    PDU,
    START,
    STOP,
    Charging,
    at,
    body,
    flows,
    pdu_session,
    rated,
    read,
    secondary,
    triggers,
    used,
)  # fmt: skip
from support.requests import IMSI, T0

VECTORS = (
    "amf-registration nef-notification smf-partial smf-release smf-roaming-qbc smsf-submission"
)


def started(*settings, **session):
    return Charging(*settings).send(START, body(**pdu_session(**session)))


def containers(record):
    groups = record.get("listOfMultipleUnitUsage", [])
    return [container for group in groups for container in group["usedUnitContainers"]]


def uplinks(charging):
    return [[each["dataVolumeUplink"] for each in containers(r)] for r in charging.values()]


def only_record(**members):
    charging = started().send(STOP, body(60, 1, **members))
    [record] = charging.values()
    assert "_unknown" not in record
    return record, charging.warnings


@needs_corpus
@pytest.mark.parametrize("name", VECTORS.split())
def test_a_vector_comes_out_octet_for_octet(name):
    vector = json.loads((CORPUS / "nchf" / f"{name}.json").read_text())
    request, charging = vector["request"], Charging()
    kind = {"create": EVENT, "update": INTERIM, "release": STOP}[vector["operation"]]
    if kind != EVENT:
        opening = {"invocationTimeStamp": "2026-01-02T03:04:05Z", "invocationSequenceNumber": 1}
        charging.send(START, opening | {k: request[k] for k in ["nfConsumerIdentification"]})
    [record] = charging.send(kind, request).records
    assert record.hex() == vector["record"] and not charging.warnings
    assert values.encode(json.loads(json.dumps(values.decode(record)))) == record


def test_requests_add_to_every_list_and_fill_only_what_a_block_lacks():
    charging = started(pduType="IPV4")
    for n, type in ((1, "NR"), (2, "EUTRA")):
        session = pdu_session(report=secondary(type, n, n), pduType="IPV6", sscMode="SSC_MODE_2")
        charging.send(INTERIM, body(n, n, **session, **rated(used(n, 0)), **flows(used(n, 0))))
    [record] = charging.send(STOP, body(9, 3, **pdu_session(stopTime=at(9)))).values()
    block = record[PDU]
    assert uplinks(charging) == [[1, 2]]
    listed = record["roamingQBCInformation"]["multipleQFIcontainer"]
    assert [(f["dataVolumeUplink"], f["reportTime"]) for f in listed] == [(1, at(1)), (2, at(2))]
    reports = block["rANSecondaryRATUsageReport"]
    assert [report["nGRANSecondaryRATType"] for report in reports] == ["NR", "EUTRA"]
    assert (block["pDUType"], block["sSCMode"], block["pDUSessionstopTime"]) == ("iPv4", 2, at(9))
    assert (record["duration"], record["causeForRecClosing"]) == (9, "normalRelease")
    assert "incompleteCDRIndication" not in record and not charging.warnings


@pytest.mark.parametrize(
    ("sent", "cause"),
    [("TIME_LIMIT", "timeLimit"), ("VOLUME_LIMIT", "volumeLimit"), ("EVENT_LIMIT", "partialRecord"),
     ("MAX_NUMBER_OF_CHANGES_IN_CHARGING_CONDITIONS", "maxChangeCond"),
     ("MANAGEMENT_INTERVENTION", "managementIntervention"), ("UE_TIMEZONE_CHANGE", "mSTimeZoneChange"),
     ("QOS_CHANGE RAT_CHANGE PLMN_CHANGE", "sGSNPLMNIDChange"), ("RAT_CHANGE", "rATChange"),
     ("SESSION_AMBR_CHANGE", "aPNAMBRChange"), ("REMOVAL_OF_UPF", "partialRecord"),
     ("QOS_CHANGE USER_LOCATION_CHANGE SERVING_NODE_CHANGE QUOTA_THRESHOLD FINAL", None),
     ("A_TRIGGER_OF_A_LATER_RELEASE", None)],
)  # fmt: skip
def test_triggers_that_close_a_record(sent, cause):
    charging = started().send(INTERIM, body(60, 1, **rated(used(1, 0)), **triggers(*sent.split())))
    first, *rest = charging.send(STOP, body(90, 2, **rated(used(2, 0)))).values()
    assert uplinks(charging) == ([[1], [2]] if cause else [[1, 2]])
    assert first["causeForRecClosing"] == (cause or "normalRelease")
    for last in rest:
        assert (last["recordSequenceNumber"], last["recordOpeningTime"]) == (2, at(60))
        assert last[PDU] == first[PDU] and "triggers" not in last


def test_a_containers_own_limit_closes_nothing_but_its_move_does():
    charging = started().send(INTERIM, body(1, 1, **rated(used(1, 0, **triggers("TIME_LIMIT")))))
    assert not charging.records
    charging.send(INTERIM, body(2, 2, **rated(used(2, 0, **triggers("PLMN_CHANGE")))))
    [record] = charging.values()
    assert containers(record)[0]["triggers"] == [{"sMFTrigger": "ratingGroupDataTimeLimit"}]


def test_an_abnormal_release():
    record, _ = only_record(**triggers("ABNORMAL_RELEASE"))
    assert record["causeForRecClosing"] == "abnormalRelease"


def test_usage_stays_with_the_network_that_it_was_used_in_even_if_it_comes_late():
    charging = started(servingCNPlmnId=HOME)
    for second, number, network in ((60, 2, ABROAD), (30, 1, HOME)):  # Neither has a trigger.
        members = pdu_session(servingCNPlmnId=network) | rated(used(second, 0))
        charging.send(INTERIM, body(second, number, **members))
    charging.send(STOP, body(90, 3, **rated(used(90, 0))))
    networks = [record[PDU]["servingCNPLMNID"] for record in charging.values()]
    assert networks == ["001-01", "001-01", "310-410"] and uplinks(charging) == [[60], [30], [90]]


def test_usage_at_home_does_not_take_the_network_that_its_last_request_moves_to():
    def located(network, **session):
        return {PDU: pdu_session(**session)[PDU] | {"userLocationinfo": chf.place(network)}}

    abroad = located(ABROAD, servingCNPlmnId=ABROAD)
    charging = Charging().send(START, body(**located(HOME)))
    charging.send(INTERIM, body(1, 1, **abroad, **rated(used(1, 0)), **triggers("PLMN_CHANGE")))
    charging.send(STOP, body(2, 2, **rated(used(2, 0))))
    network = field_map.of_table(CHF_RECORD.name).serving_plmn
    assert [network.get(record) for record in charging.values()] == ["001-01", "310-410"]


def test_another_subscriber_under_the_same_reference_gets_another_record():
    charging = started().send(INTERIM, body(1, 1, **rated(used(1, 0))))
    charging.send(STOP, body(2, 2, subscriberIdentifier="nai-a@example", **rated(used(2, 0))))
    whose = [record["subscriberIdentifier"]["subscriptionIDData"] for record in charging.values()]
    assert whose == [IMSI, "a@example"] and uplinks(charging) == [[1], [2]]


@pytest.mark.parametrize(
    ("setting", "cause", "expected"),
    [("records.container_limit=2", "maxChangeCond", [[1, 2], [3, 4]]),
     ("records.volume_limit=1000", "volumeLimit", [[1, 2, 3], [4]]),
     ("records.time_limit=60s", "timeLimit", [[1, 2, 3], [4]])],
)  # fmt: skip
def test_our_own_limits(setting, cause, expected):
    three = rated(used(1, 0), used(2, 0), used(3, totalVolume=997))
    charging = started(setting).send(INTERIM, body(60, 1, **three))
    charging.send(STOP, body(61, 2, **rated(used(4, 0))))
    assert uplinks(charging) == expected and charging.values()[0]["causeForRecClosing"] == cause


@pytest.mark.parametrize("kind", [STOP, EVENT])
def test_a_request_larger_than_a_record_is_split_with_nothing_lost(kind):
    inner = {"chargingRuleBaseName": "x" * 900}
    many = rated(*(used(n, 0, pDUContainerInformation=inner) for n in range(150)))
    charging = Charging("records.container_limit=off").send(kind, body(**pdu_session(), **many))
    assert [n for part in uplinks(charging) for n in part] == [*range(150)]
    assert len(charging.records) > 2 and max(map(len, charging.records)) < 65_000


def test_a_record_says_which_requests_never_came():
    def losses(charging):
        return charging.values()[-1].get("incompleteCDRIndication")

    assert losses(Charging().send(STOP, body(9, 4))) == {"initialLost": True}
    assert losses(started().send(STOP, body(9, 4))) == {"updateLost": True}
    silent = started()
    assert losses(silent.keep(silent.session.abandon(T0))) == {"terminationLost": True}


def test_usage_after_the_release_makes_a_further_record():
    charging = started().send(STOP, body(9, 2)).send(INTERIM, body(5, 1, **rated(used(1, 0))))
    late = charging.values()[1]
    assert uplinks(charging) == [[], [1]] and late["recordSequenceNumber"] == 2
    assert late[PDU]["dataNetworkNameIdentifier"] == "internet"


def test_blanks_stand_in_for_what_a_block_requires():
    charging = Charging().send(STOP, body(**{PDU: {"uetimeZone": "+01:00"}}))
    block = charging.values()[0][PDU]
    assert block == {"pDUSessionChargingID": 0, "pDUSessionId": 0, "uETimeZone": "4000"}
    assert "pDUSessionChargingID was not sent" in charging.warnings
    charging = Charging().send(STOP, body(chargingId=9, **pdu_session(charging_id=None)))
    [record] = charging.values()
    assert record[PDU]["pDUSessionChargingID"] == 9 and "chargingID" not in record


def test_what_real_senders_do():
    wrapped = {"uplinkVolume": -(2**31), "downlinkVolume": "12", "totalVolume": None}
    wrapped["triggerTimestamp"] = "2026-01-02T05:04:05.123456789+02:00"
    record, warnings = only_record(
        multipleUnitUsage=[{"UsedUnitContainer": [wrapped, {}]}, {"ratingGroup": 2}, None]
    )
    assert record["listOfMultipleUnitUsage"] == [{"ratingGroup": 0, "usedUnitContainers": [{
        "triggerTimeStamp": "2026-01-02T03:04:05+00:00",
        "dataVolumeUplink": 2**31, "dataVolumeDownlink": 12,
    }]}]  # fmt: skip
    assert warnings == ["a negative volume was taken to have wrapped at 32 bits"]


def paths(value, path=()):
    inner = value.items() if isinstance(value, dict) else ()
    for step, each in enumerate(value) if isinstance(value, list) else inner:
        yield (*path, step)
        yield from paths(each, (*path, step))


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


def holds_the_bill(path):
    """Whether it is a volume or a rating group, or lies on the way to one."""
    names = {step for step in path if isinstance(step, str)}
    return names <= {
        *("multipleUnitUsage", "ratingGroup", "usedUnitContainer", "roamingQBCInformation"),
        *("multipleQFIcontainer", "uplinkVolume", "downlinkVolume", "totalVolume"),
    }


@pytest.mark.parametrize("bad", ["?", "é" * 30_000, -1e300, 2**70, [[1]], {"a": 1}, True])
def test_usage_is_never_refused_over_an_optional_member(bad):
    mandatory = ("invocationTimeStamp", "invocationSequenceNumber", "nodeFunctionality")
    for _, example in chf.examples():
        whole = read(example).amount.numbers()
        for path in paths(example):
            if path[-1] in (*mandatory, "nfConsumerIdentification") or holds_the_bill(path):
                continue
            [record] = Charging().send(STOP, replaced(example, path, bad)).records
            CHF_RECORD.measure(record, amount := Amount(1))
            assert amount.numbers() == whole and "_unknown" not in values.decode(record), path


@pytest.mark.parametrize(
    ("raw", "problem", "pointer"),
    [(b"", "INVALID_MSG_FORMAT", ""), (b"[]", "INVALID_MSG_FORMAT", ""),
     (b'{"a":"\xff"}', "INVALID_MSG_FORMAT", ""), (b"[" * 100_000, "INVALID_MSG_FORMAT", ""),
     (body(a=json.loads("[" * MAX_DEPTH + "]" * MAX_DEPTH)), "INVALID_MSG_FORMAT", ""),
     (body(invocationTimeStamp=None), "MANDATORY_IE_MISSING", "/invocationTimeStamp"),
     (body(invocationTimeStamp="noon"), "MANDATORY_IE_INCORRECT", "/invocationTimeStamp"),
     (body(number=2**32), "MANDATORY_IE_INCORRECT", "/invocationSequenceNumber"),
     (body(nfConsumerIdentification={}), "MANDATORY_IE_MISSING", "/nfConsumerIdentification/nodeFunctionality"),
     (body(**rated(used(1, 1), used(1, 2**64))), "OPTIONAL_IE_INCORRECT",
      "/multipleUnitUsage/0/usedUnitContainer/1/downlinkVolume"),
     (body(**rated(used(1, 1), group="web")), "OPTIONAL_IE_INCORRECT", "/multipleUnitUsage/0/ratingGroup"),
     (body(roamingQBCInformation=[]), "OPTIONAL_IE_INCORRECT", "/roamingQBCInformation")],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_a_refusal_names_its_place(raw, problem, pointer):
    request = read(raw)
    assert (request.refusal.code, request.problem, request.invalid_param) == (400, problem, pointer)
    assert not request.lacks_table and not request.lists


@pytest.mark.parametrize(
    ("members", "named"),
    [({"node": "MB_SMF"}, "MB_SMF"), ({"mBSSessionChargingInformation": {}}, "mBSSession"),
     ({"node": "CEF", "nSPAChargingInformation": {"singleNSSAI": {"sst": 1}}}, "nSPA")],
)  # fmt: skip
def test_a_service_with_no_table_is_kept(members, named):
    request = read(body(**members, **rated(used(1, 1))))
    assert request.refusal.code == KEPT and request.lacks_table and named in request.refusal.reason


def test_who_wants_quota():
    offline = [used(1, 1, quotaManagementIndicator="OFFLINE_CHARGING")]
    usage = [{"ratingGroup": n, "requestedUnit": {"totalVolume": 5}} for n in (1, 2, 1)]
    usage[1]["usedUnitContainer"] = offline
    request = read(body(multipleUnitUsage=[*usage, {"ratingGroup": 3}]))
    assert request.wants_quota == [1] and request.amount.numbers() == [1, 0, 0, 1, 1]
