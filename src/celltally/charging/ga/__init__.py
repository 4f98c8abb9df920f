"""Ga, the GTP' interface that carries finished records: receiving and sending."""
