# Kernel: compiled by mypyc.
"""The made-up gateways and sessions that `load` reports on."""

from __future__ import annotations

from random import Random
from typing import Final

_START: Final = 1_767_225_600  # 2026-01-01
_INTERVAL: Final = 900
_APNS: Final[list[bytes]] = [b"internet", b"ims", b"iot.example"]
_MORE_APNS: Final[list[bytes]] = [*_APNS, b"m2m", b"telemetry.north.utility.example"]
_CELL: Final = bytes.fromhex("00f110 0001 00f110")  # A TAI, and the PLMN of an ECGI.
_LABELS: Final[list[str]] = ["", ".epc", ".site-12.north", ".node.epc.mnc001.mcc001"]


class Gateway:
    """One P-GW. Number 0 is the only one of its run, and others are one of many."""

    def __init__(self, number: int, seed: int, host: str, realm: str) -> None:
        self.node_id = f"p{seed}-{number}" if number else f"pgw-{seed}"
        self.host = host or f"pgw-{seed}.{realm}"
        self.address = f"198.51.100.{number}" if number else "192.0.2.1"
        self.records = 0  # Made so far, by its own CDF.
        if number:
            label, dot, domain = self.host.partition(".")
            self.host = f"{label}-g{number}{_LABELS[number % len(_LABELS)]}{dot}{domain}"


class Bearer:
    """One session: who had it, and what was used in each of its one to four intervals."""

    def __init__(self, number: int, random: Random, gateway: Gateway, rating_groups: int) -> None:
        bits: int = random.getrandbits(60)
        user = str(10_000_000 + bits % 1_000_000)[1:]
        self.number = number
        self.gateway = gateway
        self.session_suffix = ""
        self.imsi = "00101000" + user
        self.msisdn = "1555" + user
        self.cell = _CELL + (bits >> 20 & 0xFFFF).to_bytes(4, "big")
        self.apn = _APNS[(bits >> 36 & 0xFF) % len(_APNS)]
        self.address = (10 << 24 | number & 0xFFFFFF).to_bytes(4, "big")
        self.rating_groups = list(range(1, rating_groups + 1))
        self.times = [_START + number // 100]  # Of each request.
        for _ in range(bits >> 44 & 3):
            self.times.append(self.times[-1] + _INTERVAL)
        self.times.append(self.times[-1] + 1 + (bits >> 46) % _INTERVAL)
        self.uplink: list[int] = []
        self.downlink: list[int] = []
        for _ in range(len(self.times) - 1):
            bits = random.getrandbits(60)
            self.uplink.append(bits % 2_000_000)
            self.downlink.append((bits >> 30) % 40_000_000)

    def vary(self, random: Random, gateways: list[Gateway]) -> None:
        """Make it one of a real network's, in which few sessions are alike. Its volumes stay."""
        user = self.imsi[-6:]
        self.gateway = gateways[random.randrange(len(gateways))]
        self.session_suffix = f";{random.getrandbits(random.randrange(4, 160)):x}"
        self.imsi = "001010" + "0" * (int(user) % 4) + user
        self.msisdn = "1555" + "0" * (int(user) % 5) + user
        self.apn = _MORE_APNS[random.randrange(len(_MORE_APNS))]
        if self.rating_groups:
            count = random.randint(1, len(self.rating_groups))
            self.rating_groups = sorted(random.sample(self.rating_groups, count))

    def by_rating_group(self, interval: int) -> list[tuple[int, int, int]]:
        """The interval's uplink and downlink, shared out. Each has a third of what is left."""
        uplink, downlink = self.uplink[interval], self.downlink[interval]
        shares: list[tuple[int, int, int]] = []
        for group in self.rating_groups:
            parts = 1 if group == self.rating_groups[-1] else 3
            shares.append((group, uplink // parts, downlink // parts))
            uplink, downlink = uplink - uplink // parts, downlink - downlink // parts
        return shares
