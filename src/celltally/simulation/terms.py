"""The terms that reports use. Each report explains those that occur in it."""
# ruff: noqa: E501

import re

TERMS = {
    "3GPP": "The partnership that writes the standards of mobile networks.",
    "ACR": "Accounting request: a node's message on Rf, at a session's start, in between (interim), at its stop, or for a single event.",
    "availabilityAfterDDNFailure": "The event that a device can be reached again, after a downlink data notification failed.",
    "bearer": "One data connection of a device, with a tunnel and a record of its own.",
    "burst": "Reports that a node gathers for a short time (the burst window) and charges in one record.",
    "CDF": "Charging data function: it turns a node's requests into CDRs.",
    "CDR": "Charging data record: what billing reads.",
    "CGF": "Charging gateway function: it collects CDRs, and writes them to files.",
    "chargeable party": "The customer who asked for the monitoring, and pays for it.",
    "configuration request": "A request to create, update or delete a device's monitoring, or its transfer to another node.",
    "correlate": "The celltally command that joins the nodes' CDRs into one row for each bearer, and flags a row that does not add up.",
    "cut off": "Put out of the service for being silent. It is wrong if the UE was alive, and only its reports were lost.",
    "eNB": "A 4G base station.",
    "fade": "A few seconds in which a UE's radio loses everything.",
    "G-PDU": "A packet in a GTP-U tunnel.",
    "Ga": "The interface on which finished CDRs go to a CGF.",
    "GTP-C": "The gateways' signalling protocol. A request is repeated until it is answered, or its tries run out.",
    "GTP-U": "The protocol of the tunnels that carry users' packets. Nothing in it is acknowledged.",
    "handover": "A connected device's move to another eNB, arranged between the two (X2) or through the MME (S1).",
    "Iu": "The interface between an RNC and its SGSN.",
    "IWK-SCEF": "The node that relays monitoring reports from a visited network to the SCEF at home.",
    "LAA": "Licensed-assisted access: 4G radio on unlicensed spectrum.",
    "MBMS": "Multimedia broadcast/multicast service: one stream, sent once to many devices.",
    "ME-RE-CDR": "The CDR that holds one or more Monitoring Event reports.",
    "MME": "Mobility management entity: the 4G core's signalling node.",
    "Monitoring Event": "Something about a device that a customer has asked to be told of, such as its location or its loss of contact.",
    "octet": "A byte.",
    "online charging": "Charging against a balance while the service is used, so that it can be stopped.",
    "P-GW": "Packet gateway: the core's exit to the internet.",
    "QoS": "Quality of service: a bearer's priority and speed.",
    "RAN": "Radio access network: the base stations.",
    "RANAP": "The signalling protocol on Iu.",
    "Rf": "The interface on which a node sends accounting requests to a CDF.",
    "RNC": "Radio network controller: it runs a group of 3G base stations.",
    "S-GW": "Serving gateway: it carries packets between the eNBs and the P-GW.",
    "S1": "The interfaces between an eNB and the core: S1-MME to the MME, and S1-U to the S-GW. An S1 release makes a device idle.",
    "S11": "The interface between the MME and an S-GW.",
    "S5": "The interface between an S-GW and the P-GW.",
    "SCEF": "Service capability exposure function: it asks the network for monitoring on a customer's behalf.",
    "SDF": "Service data flow: the part of a bearer's traffic that belongs to one service.",
    "secondary": "Carried by a cell on unlicensed spectrum (LAA or WLAN), not by the device's licensed, primary cell.",
    "SGSN": "Serving GPRS (packet radio) support node: the 3G core node that keeps track of devices, and charges them.",
    "SGW-CDR": "An S-GW's CDR.",
    "subscription": "One subscriber in one service.",
    "TAU": "Tracking area update: an idle device says that it has moved.",
    "trigger": "What makes an eNB send a report.",
    "truth": "What the devices really did, counted by the traffic source with no node's code.",
    "TS": "Technical specification: a numbered 3GPP document.",
    "UE": "User equipment: a device.",
    "uplink": "From the device towards the network. Downlink is the other way.",
    "watchdog": "A message that only checks that an idle connection is alive.",
    "watermark": "The part of a UE's total that the SGSN has already billed.",
    "WLAN": "Wi-Fi.",
    "X2": "The interface between two eNBs.",
}  # fmt: skip


def used_in(text: str) -> dict[str, str]:
    """The terms in this text, and those in their explanations."""
    found: dict[str, str] = {}
    while True:
        whole = " ".join([text, *found.values()])
        more = {term: meaning for term, meaning in TERMS.items() if _occurs(term, whole)}
        if more == found:
            return found
        found = more


def _occurs(term: str, text: str) -> bool:
    return bool(
        re.search(rf"\b{re.escape(term)}s?\b", text, re.IGNORECASE if term.islower() else 0)
    )
