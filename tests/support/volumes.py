"""Gateway and eNB records with chosen volumes, and commands run in this process."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime

from click.testing import CliRunner

from celltally.cli import celltally
from celltally.records import values

T0 = 1767225600  # 2026-01-01T00:00:00Z
IMSI, OTHER_IMSI = "001010000000001", "001010000000002"
SGW, PGW, ENB = "192.0.2.1", "192.0.2.2", "192.0.2.3"
SPLIT = ("primary_uplink", "primary_downlink", "secondary_uplink", "secondary_downlink")
VOLUMES = ("uplink", "downlink", *SPLIT)


@dataclass
class Outcome:
    rows: list
    errors: str

    def cells(self, *names):
        return [tuple(row[name] for name in names) for row in self.rows]


def invoke(*arguments, status=0, format="jsonl"):
    words = [*map(str, arguments), *(["--format", format] if format else [])]
    done = CliRunner().invoke(celltally, words, standalone_mode=False, catch_exceptions=False)
    assert done.return_value == status, done.stderr
    return Outcome([json.loads(line) for line in done.stdout.splitlines()], done.stderr)


def saved(path, *records):
    path.write_bytes(b"".join(r if isinstance(r, bytes) else values.encode(r) for r in records))
    return path


def at(second):
    return datetime.fromtimestamp(T0 + second, UTC).isoformat()


def traffic(end, uplink, downlink, **more):
    volumes = {"dataVolumeGPRSUplink": uplink, "dataVolumeGPRSDownlink": downlink}
    return {**volumes, "changeCondition": "recordClosure", "changeTime": at(end), **more}


def service(rating_group, uplink, downlink, **more):
    volumes = {"datavolumeFBCUplink": uplink, "datavolumeFBCDownlink": downlink}
    return {"ratingGroup": rating_group, **volumes, **more}


def listed(start, end, uplink, downlink, **more):
    times = {"rANStartTime": at(start), "rANEndTime": at(end)}
    return {"dataVolumeUplink": uplink, "dataVolumeDownlink": downlink, **times, **more}


def entry(cell_type, uplink, downlink, **more):
    return {"cellType": cell_type, "uplink": uplink, "downlink": downlink, **more}


def report(start, end, *entries, teid=1, enb_teid=1, number=1, last=True, since=None, **more):
    times = {"startTime": at(start), "endTime": at(end)}
    return {
        "eNBAddress": ENB,
        "eNBTEID": enb_teid,
        "sGWAddress": SGW,
        "sGWTEID": teid,
        "accountingStart": at(start if since is None else since),
        "reportNumber": number,
        "entries": [times | each for each in entries],
        **({"lastReport": True} if last else {}),
        **times,
        **more,
    }


def tunnel(start, end=None, teid=1, **more):
    until = {} if end is None else {"validUntil": at(end)}
    return {"sGWAddress": SGW, "sGWTEID": teid, "validFrom": at(start), **until, **more}


def _gateway(start, end, *containers, imsi=IMSI, id=1, last=True, secondary=(), **extension):
    """As from a gateway, the secondary entries of `ranReports` are in the standard list too."""
    secondary = list(secondary) + [
        listed(start, end, each["uplink"], each["downlink"], secondaryRATType=1)
        for report in extension.get("ranReports", ())
        for each in report["entries"]
        if each["cellType"] != "primary"
    ]
    information = {"identifier": "1.3.6.1.4.1.32473", "information": {"version": 1, **extension}}
    record = {
        "servedIMSI": imsi,
        "chargingID": id,
        "accessPointNameNI": "internet",
        "recordOpeningTime": at(start),
        "duration": end - start,
        "causeForRecClosing": "normalRelease" if last else "timeLimit",
        "listOfTrafficVolumes": list(containers),
        "listOfRANSecondaryRATUsageReports": secondary,
        "recordExtensions": [information] if extension else [],
    }
    return {name: value for name, value in record.items() if value != []}


def sgw(*arguments, **options):
    addresses = {"s-GWAddress": SGW, "p-GWAddressUsed": PGW}
    return {"_type": "sGWRecord", **addresses, **_gateway(*arguments, **options)}


def pgw(*arguments, **options):
    return {"_type": "pGWRecord", "p-GWAddress": PGW, **_gateway(*arguments, **options)}


def enb(*reports, number=1):
    identity = {"nodeID": "enb", "localSequenceNumber": number}
    return {"_type": "eNBRecord", **identity, "ranReports": list(reports)}
