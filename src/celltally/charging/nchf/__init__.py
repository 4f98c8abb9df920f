"""Nchf, the charging service of 5G (TS 32.290 and TS 32.291)."""
