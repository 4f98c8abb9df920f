"""Durable senders for Rf and Ga. docs/embedding/senders.md is their manual."""

from celltally.senders.durable import GaSender, RfSender
from celltally.senders.spool import SpoolFull

__all__ = ["GaSender", "RfSender", "SpoolFull"]
