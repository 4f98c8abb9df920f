"""The Nchf service, as clients that share no code with it see it."""

import json
import sqlite3
import subprocess
from contextlib import closing, suppress
from itertools import count

import h2.events
import pytest
from h2.settings import SettingCodes

import celltally
from support import chf
from support.checkers import needs_corpus, require
from support.chf import body, pdu_session, rated, triggers, used
from support.live import WITH_HTTP, Collector, eventually, run
from support.nchf import CREATE, OFFLINE_CREATE, WITH_NCHF, Frames, breaches, client
from support.whole_life.smf import charges_in_values

_IMSIS = (f"00101{number:010}" for number in count(1))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """One collector for all the tests that leave it running. Each has its own subscriber."""
    data = tmp_path_factory.mktemp("nchf") / "data"
    collector = Collector(data, "files.record_limit=1", options=[*WITH_NCHF, *WITH_HTTP])
    yield collector
    collector.stop()
    assert collector.is_balanced() and "Traceback" not in collector.log.read_text()


@pytest.fixture
def http(shared):
    with client(shared) as made:
        yield made


@pytest.fixture
def who():
    return {"subscriberIdentifier": f"imsi-{next(_IMSIS)}"}


def billed(collector, who, records=1):
    """The uplink volumes in each of this subscriber's records, once there are so many."""
    imsi = who["subscriberIdentifier"].removeprefix("imsi-")

    def found():
        every = (record for path in collector.out.iterdir() for record in celltally.read(path))
        theirs = [r for r in every if r["subscriberIdentifier"]["subscriptionIDData"] == imsi]
        theirs.sort(key=lambda record: record["localRecordSequenceNumber"])
        return len(theirs) >= records and [charges_in_values(record) for record in theirs]

    return eventually(found)


def test_a_session_by_curl(shared, who):
    def curl(url, members, protocol="--http2-prior-knowledge"):
        command = [require("curl", "curl"), "-qs", "--noproxy", "*", protocol, url]
        command += ["-H", "content-type: application/json", "-d", json.dumps(members)]
        command += ["-w", "\n%{http_code} %header{location}"]
        answer, _, end = subprocess.check_output(command, text=True).rpartition("\n")
        return *end.split(" "), answer

    url, session = f"http://{shared.nchf}{CREATE}", who | pdu_session()
    status, location, _ = curl(url, body(0, 1, **session))
    assert status == "201" and location.startswith(url + "/")
    assert curl(location + "/update", body(60, 2, **session, **rated(used(5, 6))))[0] == "200"
    assert curl(location + "/release", body(90, 3, **session, **rated(used(7, 8))))[0] == "204"
    assert billed(shared, who) == [[5, 7]]
    status, _, advice = curl(url, body(), "--http1.1")
    assert status == "505" and "HTTP/2" in advice


@pytest.mark.parametrize("route", [CREATE, CREATE.replace("v3", "v2"), OFFLINE_CREATE])
def test_a_repeat_changes_nothing_whether_flagged_or_not(shared, http, who, route):
    def twice(url, members, status):
        again = members | {"retransmissionIndicator": True, "invocationTimeStamp": chf.at(99)}
        answers = [http.post(url, json=each) for each in (members, members, again)]
        assert [answer.status_code for answer in answers] == [status] * 3
        [location] = {answer.headers.get("location") for answer in answers}
        return location

    session = who | pdu_session()
    location = twice(route, body(0, 1, **session), 201)
    assert route in location
    twice(location + "/update", body(60, 2, **session, **rated(used(5, 6))), 200)
    twice(location + "/release", body(90, 3, **session, **rated(used(7, 8))), 204)
    http.post(location + "/release", json=body(95, 4, **session, **rated(used(9, 1))))
    assert billed(shared, who, 2) == [[5, 7], [9]]


def test_an_unknown_reference_is_a_session(shared, http, who):
    members = body(60, 8, **who, **pdu_session(), **rated(used(5, 6)))
    assert http.post(f"{CREATE}/from-another-chf/release", json=members).status_code == 204
    assert billed(shared, who) == [[5]]


def test_a_sender_with_free5gcs_habits_is_billed_exactly(shared, http, who):
    moments = count(1)

    def report(location, operation, volume):
        trigger = triggers("FINAL" if operation == "release" else "QUOTA_THRESHOLD")
        time = f"2026-01-01T00:00:09.{next(moments):09}Z"
        container = {"quotaManagementIndicator": "OFFLINE_CHARGING", "localSequenceNumber": 0}
        container |= {"triggerTimestamp": time, "uplinkVolume": volume, "totalVolume": volume}
        usage = rated(container | trigger)
        usage["multipleUnitUsage"][0]["requestedUnit"] = {}
        answer = http.post(f"{location}/{operation}", json=body(9, **session, **usage, **trigger))
        assert answer.status_code == (204 if operation == "release" else 200)
        assert "multipleUnitInformation" not in answer.text  # It would stop interim reports.

    session = who | pdu_session(1) | {"chargingId": 1}
    first = http.post(CREATE, json=body(0, **session)).headers["location"]
    for volume in (500_000, 500_000, -(2**31)):
        report(first, "update", volume)
    report(first, "release", 7)
    # After a restart it gives out the same charging id.
    second = http.post(CREATE, json=body(5, **session)).headers["location"]
    assert second != first
    report(second, "update", 500_000)
    report(second, "release", 7)
    # After a create that failed it has no reference.
    session = who | pdu_session(2) | {"chargingId": 2}
    report(CREATE + "/", "update", 11)
    report(CREATE + "/", "release", 11)
    assert billed(shared, who, 3) == [[500_000, 500_000, 2**31, 7], [500_000, 7], [11, 11]]


def test_identical_events_are_two_unless_one_is_flagged(shared, http, who):
    event = body(node="NEF", oneTimeEvent=True, **who, **rated(used(1, 1)))
    last = event | rated(used(2, 1))
    for members in (event, event, event | {"retransmissionIndicator": True}, last):
        assert http.post(CREATE, json=members).status_code == 201
    assert billed(shared, who, 3) == [[1], [1], [2]]


@needs_corpus
def test_the_answers_pass_3gpps_openapi(http, who):
    quota = {"multipleUnitUsage": [{"ratingGroup": 1, "requestedUnit": {}}]}
    for route, file in [
        (OFFLINE_CREATE, "TS32291_Nchf_OfflineOnlyCharging"),
        (CREATE, "TS32291_Nchf_ConvergedCharging"),
    ]:
        created = http.post(route, json=body(0, 1, **who, **pdu_session(), **quota))
        updated = http.post(created.headers["location"] + "/update", json=body(9, 2, **quota))
        for number, answer in enumerate([created, updated], 1):
            assert answer.headers["content-type"] == "application/json"
            assert answer.json()["invocationSequenceNumber"] == number
            assert not breaches(answer.json(), file, "ChargingDataResponse")
    [granted] = updated.json()["multipleUnitInformation"]
    assert granted == {"ratingGroup": 1, "resultCode": "QUOTA_MANAGEMENT_NOT_APPLICABLE"}
    assert breaches(
        updated.json() | {"multipleUnitInformation": [{}]}, file, "ChargingDataResponse"
    )
    for refused in (http.post(CREATE, json={}), http.post("/", json={}), http.get(CREATE)):
        assert not breaches(refused.json(), "TS29571_CommonData", "ProblemDetails")


def test_bad_requests_get_a_problem_and_are_kept(shared, http):
    def kept():
        return len(json.loads(shared.get("/api/quarantine")[1]))

    before = kept()
    bad = [
        (CREATE, "{", 400, "not JSON"),
        (CREATE, "[" * 33 + "]" * 33, 400, "nests more than 32"),
        (CREATE, json.dumps(body(number=None)), 400, "/invocationSequenceNumber: it is missing"),
        (CREATE, json.dumps(body(**rated(used("many")))), 400, "uplinkVolume"),
        (CREATE, " " * (2**20 + 1), 413, "too long"),
        ("/nchf-convergedcharging/v9/chargingdata", json.dumps(body()), 404, CREATE),
    ]
    for path, content, status, said in bad:
        answer = http.post(path, content=content)
        assert answer.headers["content-type"] == "application/problem+json"
        assert answer.status_code == answer.json()["status"] == status
        assert said in answer.json()["detail"]
    multicast = body(node="MB_SMF", mBSSessionChargingInformation={})
    assert http.post(CREATE, json=multicast).status_code == 201
    assert kept() == before + len(bad) + 1
    assert shared.metric('answers_total{interface="nchf",result="413"}') == 1


def test_a_whole_request_is_stored_even_if_its_stream_is_reset(shared, who):
    members = body(60, 2, **who, **pdu_session(), **rated(used(5, 6)))
    with Frames(shared.nchf) as peer:
        peer.http.reset_stream(peer.post(f"{CREATE}/reset/release", json.dumps(members).encode()))
        peer.link.sendall(peer.http.data_to_send())
        assert billed(shared, who) == [[5]]


def test_streams_and_resets_are_limited(shared, http):
    with Frames(shared.nchf) as peer:
        assert peer.http.remote_settings[SettingCodes.MAX_CONCURRENT_STREAMS] == 1000
        for _ in range(2200):
            peer.http.reset_stream(peer.post(CREATE, b"", end=False))
        with suppress(ConnectionError):
            assert any(isinstance(e, h2.events.ConnectionTerminated) for e in peer.events())
    assert http.get(CREATE).status_code == 405


def test_send_and_load(shared, who, tmp_path):
    session = who | pdu_session()
    requests = [body(0, 1, **session), body(60, 2, **session, **rated(used(5, 6)))]
    requests.append(body(90, 3, **session, **rated(used(7, 8)), **triggers("FINAL")))
    (file := tmp_path / "session.json").write_text(json.dumps(requests, indent=1))
    said = run("send", file, file, "--nchf", shared.nchf).stdout
    assert said == "6 requests answered: 2 x 200, 2 x 201, 2 x 204\n"
    assert billed(shared, who) == [[5, 7]]

    options = "--sessions", 9, "--seed", 1, "--resends", 0.5, "--format", "json"
    sent = json.loads(run("load", "--nchf", shared.nchf, *options).stdout)

    def uplink():
        every = (record for path in shared.out.iterdir() for record in celltally.read(path))
        loaded = [
            r for r in every if "networkFunctionIPv4Address" in r["nFunctionConsumerInformation"]
        ]
        return len(loaded) >= 9 and sum(sum(charges_in_values(record)) for record in loaded)

    assert eventually(uplink) == sent["uplink"]


@pytest.mark.slow
def test_a_store_that_does_not_answer_gives_503_and_the_resend_counts_once(shared, http, who):
    url, members = f"{CREATE}/stalled/update", body(60, 2, **who, **rated(used(5, 6)))
    with closing(sqlite3.connect(shared.data / "ledger.sqlite", timeout=30)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        answer = http.post(url, json=members)
    assert (answer.status_code, answer.headers["retry-after"]) == (503, "1")
    eventually(lambda: http.post(url, json=members).status_code == 200)
    http.post(f"{CREATE}/stalled/release", json=body(90, 3, **who))
    assert billed(shared, who) == [[5]]


@pytest.mark.slow
def test_any_collector_on_postgresql_goes_on_with_any_session(serve, cluster, who):
    settings = f"store={cluster.new_database()}", "files.record_limit=1"
    one, two = (serve(*settings, options=WITH_NCHF) for _ in range(2))
    session = who | pdu_session()
    with client(one) as first, client(two) as second:
        created = [http.post(CREATE, json=body(0, 1, **session)) for http in (first, second)]
        [reference] = {answer.headers["location"].rpartition("/")[2] for answer in created}
        assert created[0].json()["sessionFailover"] == "FAILOVER_SUPPORTED"
        update = body(60, 2, **session, **rated(used(5, 6)))
        assert first.post(f"{CREATE}/{reference}/update", json=update).status_code == 200
        one.kill()
        second.post(f"{CREATE}/{reference}/update", json=update)
        second.post(f"{CREATE}/{reference}/release", json=body(90, 3, **who, **rated(used(7, 8))))
    assert billed(two, who) == [[5, 7]]
