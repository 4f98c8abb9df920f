# Kernel: compiled by mypyc.
"""Vendors' own records, which are found by their tags and need no recordType."""

from __future__ import annotations

from celltally.records.record_type import RecordType


class Schema:
    """The tables that were made from a user's ASN.1. `by_name` has the built-in ones too."""

    def __init__(self, by_name: dict[str, RecordType]) -> None:
        self.by_name = by_name
