"""A node's events as accounting requests (TS 32.278 6.1.1), less the fields that are switched off."""

from collections.abc import Iterator, Sequence
from enum import IntEnum

from celltally.charging.rf.monitoring_events import CONFIGURATION, REPORT
from celltally.monitoring import events
from celltally.monitoring.events import Cause, Configuration, Failure, Location, Report
from celltally.monitoring.watch import Watch
from celltally.records.conversions import END_USER_IMSI
from celltally.settings.monitoring import ChargingNodeSettings
from celltally.wire import avps, diameter
from celltally.wire.acr import AcrBuilder
from celltally.wire.diameter import Avp
from celltally.wire.monitoring_avps import RECORD_EXTENSION

SERVICE_CONTEXT = "32278@3gpp.org"
# The CDF fills these in by itself if the node does not send them.
ONLY_THE_CDF_OMITS = frozenset({
    "retransmission", "nodeID", "recordTimeStamp", "localRecordSequenceNumber", "eventTimestamp",
    "reachabilityType",
})  # fmt: skip

_FAILURE_AVPS = {
    "s1ap": avps.S1AP_CAUSE,
    "ranap": avps.RANAP_CAUSE,
    "bssgp": avps.BSSGP_CAUSE,
    "gmm": avps.GMM_CAUSE,
    "sm": avps.SM_CAUSE,
}
_IN_EXTENSION = {"suggestedNumberOfDownlinkPackets", "cause"}


class Activity(IntEnum):
    """The Monitoring-Event-Configuration-Activity: what was done to a configuration."""

    CREATE = 0
    TRANSFER = 1
    UPDATE = 2
    DELETE = 3


class Requests:
    """The maker of one node's accounting requests, for configurations and for reports.

    `identity` keeps this node's Session-Ids apart from those of an earlier one of its name.
    """

    def __init__(self, settings: ChargingNodeSettings, identity: int) -> None:
        node, omit = settings.node, settings.output.omit
        self._omit = omit | _IN_EXTENSION if "recordExtensions" in omit else omit
        self._host = node.host
        self._identity = identity
        self._node_id = avps.PS_INFORMATION(avps.NODE_ID(node.name))
        cdf_realm = settings.monitoring.cdf_realm or node.realm
        self._builder = AcrBuilder(
            node.host, node.realm, cdf_realm, SERVICE_CONTEXT, record_first=True
        )

    def configuration(
        self,
        number: int,
        activity: Activity,
        asked: Configuration,
        cause: Cause,
        time: float,
        now: float,
        extensions: Sequence[bytes] = (),
    ) -> bytes:
        key = avps.SCEF_REFERENCE_ID(asked.reference) + avps.SCEF_ID(asked.scef_id)
        event = avps.MONITORING_EVENT_INFORMATION(
            avps.MONITORING_EVENT_FUNCTIONALITY(CONFIGURATION),
            avps.EVENT_TIMESTAMP(int(time)),
            avps.MONITORING_EVENT_CONFIGURATION_ACTIVITY(activity),
            key,
            avps.MONITORING_TYPE(events.MONITORING_TYPES[asked.monitoring_type]),
            *self._parameters(asked),
            avps.MONITORING_EVENT_CONFIG_STATUS(_service_report(cause), key),
            self._extensions(extensions),
        )
        return self._request(number, now, self._user(asked.monitored_user), event)

    def report(self, watch: Watch, report: Report, time: float) -> bytes:
        """One Monitoring-Event-Report-Data, numbered as the watch's latest."""
        kind = events.MONITORING_TYPES[watch.monitoring_type]
        reachability = events.REACHABILITIES.get(report.reachability or "")
        return avps.MONITORING_EVENT_REPORT_DATA(
            self._optional("eventTimestamp", avps.EVENT_TIMESTAMP, int(time)),
            avps.SCEF_REFERENCE_ID(watch.reference),
            avps.SCEF_ID(watch.scef_id),
            avps.MONITORING_EVENT_REPORT_NUMBER(watch.reports),
            self._optional("chargeablePartyIdentifier", avps.CHARGED_PARTY, watch.chargeable_party),
            self._user(watch.monitored_user),
            self._optional("monitoringType", avps.MONITORING_TYPE, kind),
            self._optional("reachabilityInformation", avps.REACHABILITY_INFORMATION, reachability),
            *(octets for field, octets in _findings(report) if field not in self._omit),
            self._extensions(report.extensions),
        )

    def reports(self, number: int, reports: Sequence[bytes], now: float) -> bytes:
        listed = () if "listofMonitoringEventReportData" in self._omit else reports
        event = avps.MONITORING_EVENT_INFORMATION(
            avps.MONITORING_EVENT_FUNCTIONALITY(REPORT), *listed
        )
        return self._request(number, now, b"", event)

    def _parameters(self, asked: Configuration) -> Iterator[bytes]:
        expires = int(asked.expires.timestamp()) if asked.expires else None
        location_type = events.LOCATION_TYPES.get(asked.location_type or "")
        for field, avp, value in [
            ("maximumNumberofReports", avps.MAXIMUM_NUMBER_OF_REPORTS, asked.maximum_reports),
            ("monitoringDuration", avps.MONITORING_DURATION, expires),
            ("chargeablePartyIdentifier", avps.CHARGED_PARTY, asked.chargeable_party),
            ("maximumDetectionTime", avps.MAXIMUM_DETECTION_TIME, asked.maximum_detection_time),
            ("reachabilityConfiguration", avps.UE_REACHABILITY_CONFIGURATION, self._reachability(asked)),
            ("locationType", avps.MONTE_LOCATION_TYPE, location_type),
            ("accuracy", avps.ACCURACY, events.ACCURACIES.get(asked.accuracy or "")),
        ]:  # fmt: skip
            yield self._optional(field, avp, value)
        for location in asked.locations or ():
            avp = avps.NUMBER_OF_UE_PER_LOCATION_CONFIGURATION
            yield self._optional("listofLocations", avp, _location(location))

    def _reachability(self, asked: Configuration) -> bytes | None:
        """The type is always sent: without it the rest would read as being for SMS."""
        kind = events.REACHABILITY_TYPES.get(asked.reachability_type or "")
        if asked.reachability_type == "both" and "recordExtensions" in self._omit:
            kind = events.REACHABILITY_TYPES["data"]
        packets = avps.DL_BUFFERING_SUGGESTED_PACKET_COUNT
        return b"".join([
            b"" if kind is None else avps.REACHABILITY_TYPE(kind),
            self._optional("maximumLatency", avps.MAXIMUM_LATENCY, asked.maximum_latency),
            self._optional("maximumResponseTime", avps.MAXIMUM_RESPONSE_TIME, asked.maximum_response_time),
            self._optional("suggestedNumberOfDownlinkPackets", packets, asked.suggested_packets),
        ]) or None  # fmt: skip

    def _user(self, imsi: str | None) -> bytes:
        if imsi is None or "monitoredUser" in self._omit:
            return b""
        return avps.SUBSCRIPTION_ID(
            avps.SUBSCRIPTION_ID_TYPE(END_USER_IMSI), avps.SUBSCRIPTION_ID_DATA(imsi)
        )

    def _extensions(self, extensions: Sequence[bytes]) -> bytes:
        return b"".join(self._optional("recordExtensions", RECORD_EXTENSION, e) for e in extensions)

    def _optional(self, field: str, avp: Avp, value: int | str | bytes | None) -> bytes:
        return b"" if value is None or field in self._omit else avp(value)

    def _request(self, number: int, now: float, user: bytes, event: bytes) -> bytes:
        high, low = divmod(number, 1 << 32)
        session_id = f"{self._host};{high};{low};{self._identity:x}"  # RFC 6733 8.8
        time = int(now)  # By this a CDF judges whether it may be a repeat.
        service = user, self._node_id, event
        return self._builder.request(
            session_id, diameter.EVENT, 0, time, *service, identifier=self._identity + number
        )


def _findings(report: Report) -> Iterator[tuple[str, bytes]]:
    if report.location:
        yield "reportedLocation", _location(report.location)
    if report.failure:
        yield "communicationFailureInformation", _failure(report.failure)
    for location, count in (report.ue_counts or {}).items():
        counted = avps.NUMBER_OF_UE_PER_LOCATION_REPORT(_location(location), avps.UE_COUNT(count))
        yield "listOfNumberOfUEPerLocationReport", counted
    if report.cause:
        yield "cause", _service_report(report.cause)


def _service_report(cause: Cause) -> bytes:
    vendor = avps.VENDOR_ID(cause.vendor) if cause.vendor else b""
    return avps.SERVICE_REPORT(avps.SERVICE_RESULT(vendor, avps.SERVICE_RESULT_CODE(cause.code)))


def _failure(failure: Failure) -> bytes:
    group = avps.CAUSE_TYPE(events.S1AP_GROUPS[failure.group]) if failure.group else b""
    return avps.COMMUNICATION_FAILURE_INFORMATION(
        group, _FAILURE_AVPS[failure.protocol](failure.code)
    )


def _location(location: Location) -> bytes:
    """Each identity begins with the PLMN's three octets (TS 29.272 7.3.117 to 7.3.122)."""
    digits = location.plmn.ljust(6, "f")
    plmn = bytes.fromhex("".join(digits[place] for place in (1, 0, 5, 2, 4, 3)))
    if location.location_area is None:
        group, identities = avps.MME_LOCATION_INFORMATION, [
            (avps.E_UTRAN_CELL_GLOBAL_IDENTITY, plmn, location.eutran_cell, 4),
            (avps.TRACKING_AREA_IDENTITY, plmn, location.tracking_area, 2),
            (avps.ENODEB_ID, plmn, location.enb, 3),
        ]  # fmt: skip
    else:
        area = plmn + location.location_area.to_bytes(2)
        group, identities = avps.SGSN_LOCATION_INFORMATION, [
            (avps.CELL_GLOBAL_IDENTITY, area, location.cell, 2),
            (avps.LOCATION_AREA_IDENTITY, plmn, location.location_area, 2),
            (avps.SERVICE_AREA_IDENTITY, area, location.service_area, 2),
            (avps.ROUTING_AREA_IDENTITY, area, location.routing_area, 1),
        ]  # fmt: skip
    parts = [avp(head + n.to_bytes(size)) for avp, head, n, size in identities if n is not None]
    if location.age is not None:
        parts.append(avps.AGE_OF_LOCATION_INFORMATION(location.age))
    return avps.EPS_LOCATION_INFORMATION(group(*parts))
