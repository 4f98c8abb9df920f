"""The settings that an operator gives alike to the eNBs, the MME and the gateways."""

from collections.abc import Mapping
from dataclasses import dataclass

CARRIERS = {  # By option. docs/proposals/ran-volume.md describes each.
    "A": ("standard", "standard-only", "proposal"),
    "B": ("gtp-c", "gtp-u"),
    "C": ("ga", "rf"),
}
FLOWS = ("filters", "learned", "uplink-marking", "off")


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """The settings of volume reporting: the option, its carrier, and when reports fall due."""

    option: str
    carrier: str
    flows: str
    period: int  # Seconds; 0 is off.
    threshold: int  # Octets; 0 is off.
    at_activation: bool  # A new bearer makes the UE's others report.
    signalling: bool  # Options B and C.
    learned_flows: int
    irsgw: bool  # The S-GW stores the reports.
    irpgw: bool  # The P-GW gets and stores them.

    @property
    def as_proposed(self) -> bool:
        return self.carrier == "proposal"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A network's layout: its nodes' addresses, its realms and its way of reporting."""

    reporting: Reporting
    mme: str  # Addresses
    pgw: str
    enbs: Mapping[int, str]  # By cell. Each eNB has one primary cell.
    sgws: Mapping[int, str]  # By the cell that they serve.
    realm: str
    destination_realm: str
    epoch: int  # For Session-Ids.
