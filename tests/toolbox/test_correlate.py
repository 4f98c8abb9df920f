import random

import pytest

from support.volumes import (
    ENB,
    IMSI,
    OTHER_IMSI,
    PGW,
    SPLIT,
    VOLUMES,
    at,
    enb,
    entry,
    invoke,
    listed,
    pgw,
    report,
    saved,
    sgw,
    traffic,
    tunnel,
)

TRAFFIC = traffic(60, 100, 1000)
ENTRIES = entry("primary", 70, 600), entry("lAA", 30, 400)
WHOLE = report(0, 60, *ENTRIES)
FIRST, EMPTY_LAST = report(0, 50, *ENTRIES, last=False), report(50, 60, since=0, number=2)


@pytest.fixture
def correlate(tmp_path):
    def run(*records, options=()):
        return invoke("correlate", saved(tmp_path / "cdr", *records), *options)

    return run


def gateways(*stays, **options):
    return sgw(0, 60, TRAFFIC, s1uTunnels=[tunnel(0, 60), *stays], **options), pgw(0, 60, TRAFFIC)


def stay(second, teid):
    return tunnel(0, eNBAddress=ENB, eNBTEID=teid, connectedAt=at(second))


def test_a_bearer_is_one_row_whichever_records_hold_its_reports(correlate):
    signalled = WHOLE | {"signallingUplink": 3, "signallingDownlink": 4}
    through_core = [make(0, 60, TRAFFIC, ranReports=[signalled]) for make in (sgw, pgw)]
    expected = {
        "imsi": IMSI,
        "pgw_address": PGW,
        "charging_id": 1,
        **dict(zip(VOLUMES, (100, 1000, 70, 600, 30, 400), strict=True)),
        "primary_basis": "measured",
        "signalling_uplink": 3,
        "signalling_downlink": 4,
        "status": "matched",
        "detail": None,
        "unlicensed_uplink": 30,
        "unlicensed_downlink": 400,
        "opened": "2026-01-01T00:00:00Z",
    }
    assert correlate(*through_core).rows == [expected]
    assert correlate(enb(signalled), *gateways(), enb(signalled, number=2)).rows == [expected]


@pytest.mark.parametrize(
    ("records", "status", "detail"),
    [
        (gateways(), "missing_report", "no RAN report"),
        (
            [*gateways(), enb(report(0, 60, entry("primary", 100, 990)))],
            "missing_report",
            "downlink octets in no report: 10",
        ),
        (
            [*gateways(), enb(report(0, 60, *ENTRIES, number=3))],
            "missing_report",
            "report numbers skipped: 2",
        ),
        (
            [*gateways(), enb(report(0, 60, *ENTRIES, last=False))],
            "missing_report",
            "stays at an eNB with no last report: 1",
        ),
        (
            [*gateways(stay(0, 1), stay(30, 2)), enb(WHOLE)],
            "missing_report",
            "stays at an eNB with no report: 1",
        ),
        (
            [gateways()[0], pgw(0, 30, traffic(30, 99, 990), last=False), enb(WHOLE)],
            "missing_report",
            "octets in no PGW-CDR: 11",
        ),
        (
            [sgw(0, 60, TRAFFIC, ranReports=[FIRST, EMPTY_LAST]), pgw(0, 60, TRAFFIC, ranReports=[FIRST])],
            "missing_report",
            "reports in no PGW-CDR: 1",
        ),
        (
            [make(0, 60, TRAFFIC, secondary=[listed(0, 60, n, 0)]) for make, n in ((sgw, 9), (pgw, 2))],
            "missing_report",
            "secondary octets at one gateway only: 7",
        ),
        (
            [*gateways(), enb(report(0, 60, *ENTRIES, entry("wLAN", 1, 0)))],
            "excess",
            "uplink octets reported above the total: 1",
        ),
        (
            gateways(secondary=[listed(0, 60, 0, 1001)]),
            "excess",
            "downlink octets reported above the total: 1",
        ),
        (
            gateways(secondary=[listed(0, 20, 1, 1), listed(45, 60, 1, 1)]),
            "matched",
            "seconds between secondary reports: 25",
        ),
        ([sgw(0, 60, TRAFFIC, last=False, ranReports=[FIRST])], "matched", None),
    ],
)  # fmt: skip
def test_each_kind_of_mismatch_is_named(correlate, records, status, detail):
    assert correlate(*records).cells("status", "detail") == [(status, detail)]


def test_radio_loss_can_be_tolerated(correlate):
    records = *gateways(), enb(report(0, 60, entry("primary", 100, 990)))
    assert correlate(*records, options=["--tolerance", "1"]).cells("status") == [("matched",)]
    assert "1 missing_report" in correlate(*records, options=["--tolerance", "0.9"]).errors


def test_orphans_are_shown_and_add_nothing_to_the_total(correlate):
    too_late = report(91, 120, entry("lAA", 1, 2))
    found = correlate(*gateways(), enb(WHOLE, too_late), pgw(0, 60, TRAFFIC, id=2))
    assert found.cells("charging_id", "uplink", "secondary_uplink", "status") == [
        (1, 100, 30, "matched"),
        (2, 100, None, "orphan"),
        (None, None, 1, "orphan"),
    ]
    assert "192.0.2.1 TEID 1" in found.rows[2]["detail"]


def test_a_teid_whose_release_is_missing_does_not_claim_later_traffic(correlate):
    first_part = sgw(0, 60, TRAFFIC, last=False, s1uTunnels=[tunnel(0)])
    found = correlate(first_part, enb(WHOLE, report(500, 560, *ENTRIES)))
    assert found.cells("imsi", "status") == [(IMSI, "matched"), (None, "orphan")]


def test_standard_reports_give_a_derived_primary_that_is_never_negative(correlate):
    unnamed, named = gateways(secondary=[listed(0, 60, 101, 400, secondaryRATType=0)])
    del unnamed["p-GWAddressUsed"]
    found = correlate(unnamed, named).cells("pgw_address", *SPLIT, "primary_basis")
    assert found == [(PGW, 0, 600, 101, 400, "derived")]


def test_a_charging_id_that_is_reused_gives_a_row_for_each_subscriber(correlate):
    found = correlate(pgw(0, 60, TRAFFIC), pgw(99, 160, TRAFFIC, imsi=OTHER_IMSI))
    assert found.cells("imsi", "uplink") == [(IMSI, 100), (OTHER_IMSI, 100)]


def test_a_charging_id_that_starts_again_is_another_bearer(correlate):
    lives = [(0, 60, 1), (60, 120, 20), (900, 960, 300)]
    records = [
        make(start + skew, end + skew, traffic(end + skew, uplink, 0))
        for make, skew in ((sgw, 2), (pgw, 0))
        for start, end, uplink in lives
    ]
    late = pgw(970, 980, traffic(980, 4000, 0)) | {"recordSequenceNumber": 2}
    assert correlate(*records, late).cells("opened", "uplink") == [
        ("2026-01-01T00:00:00Z", 1),
        ("2026-01-01T00:01:00Z", 20),
        ("2026-01-01T00:15:00Z", 4300),
    ]


def test_a_p_gw_with_two_addresses_is_one(correlate):
    anchor = pgw(0, 60, TRAFFIC) | {"p-GWiPv6AddressUsed": "2001:db8::3"}
    serving = sgw(0, 60, TRAFFIC) | {"p-GWAddressUsed": "2001:db8::3"}
    assert correlate(anchor, serving).cells("pgw_address", "uplink") == [(PGW, 100)]


def test_a_record_for_a_whole_session_is_split_by_bearer(correlate):
    containers = traffic(60, 1, 10, chargingID=1), traffic(60, 2, 20, chargingID=2)
    session = pgw(0, 60, *containers, secondary=[listed(0, 60, 1, 5, chargingID=2)])
    found = correlate(session, session).cells("charging_id", "downlink", "secondary_downlink")
    assert found == [(1, 10, None), (2, 20, 5)]


@pytest.mark.parametrize("seed", range(3))
def test_partial_records_handovers_and_teids_reused_at_once_in_any_order(correlate, seed):
    """The eNBs' clocks are up to 3 s out, and each TEID is taken again the second it is freed."""
    rng = random.Random(seed)
    records, truth, free_at = [], {}, [0] * 4
    for id in range(1, 101):
        teid, parts, split = rng.randrange(4), rng.randint(1, 3), [0] * 4
        first = free_at[teid]
        for part in range(parts):
            start, end = free_at[teid], free_at[teid] + rng.randint(10, 300)
            octets = [rng.randrange(1 << 40) for _ in range(4)]
            container = traffic(end, octets[0] + octets[2], octets[1] + octets[3])
            common = {"id": id, "last": part == parts - 1}
            held = [tunnel(first, end if common["last"] else None, teid)]
            entries, skew = (
                (entry("primary", *octets[:2]), entry("lAA", *octets[2:])),
                rng.randint(-3, 3),
            )
            records += [
                sgw(start, end, container, s1uTunnels=held, **common),
                pgw(start, end, container, **common),
                enb(report(start + skew, end + skew, *entries, teid=teid, enb_teid=part)),
            ]
            split, free_at[teid] = [a + b for a, b in zip(split, octets, strict=True)], end
        truth[id] = (id, *split, "matched")
    records += rng.sample(records, 30)
    rng.shuffle(records)
    assert correlate(*records).cells("charging_id", *SPLIT, "status") == list(truth.values())
