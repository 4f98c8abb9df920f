"""RAN volume accounting for an eNB. docs/embedding/ran-accounting.md is its manual."""

from celltally.ran.accounting import VolumeAccounting
from celltally.ran.enb_cdr import EnbCharging
from celltally.ran.volumes import Cell, Trigger, VolumeEntry, VolumeReport
from celltally.wire.s1ap_container import Endpoint

__all__ = [
    "Cell",
    "EnbCharging",
    "Endpoint",
    "Trigger",
    "VolumeAccounting",
    "VolumeEntry",
    "VolumeReport",
]
