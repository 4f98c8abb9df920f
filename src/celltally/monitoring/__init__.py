"""Monitoring Event charging for an MME, an SGSN or an IWK-SCEF. docs/embedding/monitoring.md is its manual."""

from celltally.monitoring.events import (
    Cause,
    Configuration,
    Extension,
    Failure,
    Location,
    MonitoringType,
    NotApplicable,
    NotMonitored,
)
from celltally.monitoring.node import ChargingNode
from celltally.senders.spool import SpoolFull

__all__ = [
    "Cause",
    "ChargingNode",
    "Configuration",
    "Extension",
    "Failure",
    "Location",
    "MonitoringType",
    "NotApplicable",
    "NotMonitored",
    "SpoolFull",
]
