"""Checks of files, records and sequence numbers."""
