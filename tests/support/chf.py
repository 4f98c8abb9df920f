"""Nchf request bodies, and a session that makes records of them with no store or server."""

import json
from datetime import UTC, datetime

from celltally.charging.cdf.charge import EVENT, INTERIM, START, STOP
from celltally.charging.cdf.session import Limits, Session
from celltally.charging.nchf.request import Request
from celltally.records import values
from celltally.settings import configuration
from support.requests import IMSI, T0

__all__ = ["EVENT", "INTERIM", "START", "STOP"]

OWN_ID = b"00000000-0000-4000-8000-000000000001"
HOME, ABROAD = {"mcc": "001", "mnc": "01"}, {"mcc": "310", "mnc": "410"}
PDU = "pDUSessionChargingInformation"


def at(second):
    return datetime.fromtimestamp(T0 + second, UTC).isoformat()


def body(second=0, number=0, node="SMF", **members):
    return {
        "subscriberIdentifier": f"imsi-{IMSI}",
        "nfConsumerIdentification": {"nodeFunctionality": node, "nFName": node.lower()},
        "invocationTimeStamp": at(second),
        "invocationSequenceNumber": number,
    } | members


def pdu_session(charging_id=7, report=None, **session):
    slice = {"sNSSAI": {"sst": 1, "sd": "010203"}}
    usual = {"pduSessionID": 5, "dnnId": "internet", "networkSlicingInfo": slice}
    return {
        PDU: {
            "chargingId": charging_id,
            "userInformation": {"servedGPSI": "msisdn-15550000001"},
            "pduSessionInformation": usual | session,
            "rANSecondaryRATUsageReport": report,
        }
    }


def used(uplink=None, downlink=None, **members):
    return {"uplinkVolume": uplink, "downlinkVolume": downlink, **members}


def rated(*containers, group=10):
    return {"multipleUnitUsage": [{"ratingGroup": group, "usedUnitContainer": [*containers]}]}


def flows(*containers):
    return {"roamingQBCInformation": {"multipleQFIcontainer": [*containers]}}


def secondary(type, uplink, downlink, first=0, last=60):
    times = {"startTimestamp": at(first), "endTimestamp": at(last)}
    return {"rANSecondaryRATType": type, "qosFlowsUsageReports": [used(uplink, downlink, **times)]}


def triggers(*types):
    return {"triggers": [{"triggerType": type} for type in types]}


def place(network):
    return {"nrLocation": {"tai": {"plmnId": network, "tac": "000001"}}}


def read(members, kind=INTERIM, reference=b"r1"):
    raw = members if isinstance(members, bytes) else json.dumps(members).encode()
    request = Request(raw, "192.0.2.9", T0)
    request.parse(raw)
    request.digest = bytes(16)
    return request.bind(kind, reference, OWN_ID)


class Charging:
    """One session. `records` are those that it has finished, numbered from `first`."""

    def __init__(self, *settings, first=1, reference=b"r1"):
        self.limits = Limits(configuration.build(configuration.from_assignments(settings)))
        self.session = Session("nchf", "smf", -1)
        self.records, self.warnings = [], []
        self._first, self._reference = first, reference

    def send(self, kind, members):
        request = read(members, kind, self._reference)
        assert request.refusal is None, request.refusal.reason
        self.warnings += request.warnings
        return self.keep(self.session.take(request, self.limits, T0))

    def keep(self, drafts):
        for draft in drafts:
            self.records.append(draft.seal(self._first + len(self.records)))
            self.warnings += draft.warnings
        return self

    def values(self):
        return [values.decode(record) for record in self.records]


def examples():
    """A request for each block, with its kind."""
    flow = used(1, 2, qFIContainerInformation={"qFI": 1, "reportTime": at(60)})
    inner = {"timeofFirstUsage": at(0), "rATType": "NR", "userLocationInformation": place(HOME)}
    container = used(1, 2, totalVolume=3, pDUContainerInformation=inner, **triggers("QOS_CHANGE"))
    address = {"pduIPv4Address": "10.0.0.1", "pduIPv6AddresswithPrefix": "2001:db8::"}
    session = pdu_session(report=secondary("NR", 1, 1), pduAddress=address, ratType="NR")
    session[PDU]["uetimeZone"] = "-04:00+1"
    session[PDU]["userInformation"]["servedPEI"] = "imei-012345678901234"
    event = {"oneTimeEvent": True}
    sms = {"originatorInfo": {"originatorGPSI": "msisdn-15550000001"}, "sMSresult": 0}
    sms |= {"recipientInfo": [{"recipientGPSI": "msisdn-15550000002"}], "sMSCAddress": "1555"}
    nef = {"aPIName": "3gpp-monitoring-event", "aPIDirection": "NOTIFICATION", "aPIResultCode": 204}
    amf = {"registrationMessagetype": "MOBILITY", "5GMMCapability": "AQ=="}
    return [
        (START, body(**pdu_session())),
        (INTERIM, body(60, 1, **session, **rated(container), **flows(flow), **triggers("RAT_CHANGE"))),
        (STOP, body(90, 2, **pdu_session(stopTime=at(90)), **rated(used(totalVolume=9)))),
        (EVENT, body(node="SMSF", **event, sMSChargingInformation=sms)),
        (EVENT, body(node="NEF", **event, nEFChargingInformation=nef)),
        (EVENT, body(node="AMF", **event, registrationChargingInformation=amf)),
    ]  # fmt: skip
