"""Totals of usage, and the joining of records that describe one bearer."""
