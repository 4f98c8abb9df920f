"""Diameter charging: requests, answers, the peer state machine and the sending side."""
