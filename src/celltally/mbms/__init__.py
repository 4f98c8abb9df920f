"""MBMS volume counting for a UE, an RNC and an SGSN. docs/embedding/mbms.md is its manual."""

from celltally.mbms.rnc import Rnc, RncOutput
from celltally.mbms.rules import Method, Rules
from celltally.mbms.sender import SgsnSender
from celltally.mbms.sgsn import Sgsn, SgsnOutput
from celltally.mbms.ue import Ue
from celltally.wire.mbms import Total

__all__ = ["Method", "Rnc", "RncOutput", "Rules", "Sgsn", "SgsnOutput", "SgsnSender", "Total", "Ue"]
