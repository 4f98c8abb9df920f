"""Volumes counted from a packet capture."""
