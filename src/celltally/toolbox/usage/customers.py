"""Which customer pays for whom, and when."""

import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from celltally.errors import UsageError
from celltally.text import did_you_mean
from celltally.toolbox.periods import FOREVER, NEVER
from celltally.toolbox.usage.notes import Note

_MAX_NOTES = 10

Term = tuple[int, int, str | None]  # From, until, and the customer in that time.


class Party(NamedTuple):
    """What usage is matched by. Where several match, the first decides."""

    chargeable_party: str | None
    imsi: str | None
    msisdn: str | None
    apn: str | None


@dataclass(frozen=True, slots=True)
class Claim:
    """One value of one row: a customer pays for the texts from `low` to just before `high`."""

    row: int
    customer: str
    column: str
    value: str  # As it was written.
    low: str
    high: str
    length: int | None  # Of the texts. None for a prefix.
    since: int
    until: int

    def lies_in(self, other: "Claim") -> bool:
        is_within = other.low <= self.low and self.high <= other.high
        return is_within and (self.low, self.high) != (other.low, other.high)

    def competes_with(self, other: "Claim") -> bool:
        """For two claims whose texts overlap."""
        is_at_once = self.since < other.until and other.since < self.until
        is_as_long = self.length == other.length or None in (self.length, other.length)
        return is_at_once and is_as_long and self.customer != other.customer


class Customers:
    """A customer list. Of two claims on one party, the narrower wins; any other clash is refused."""

    def __init__(self, name: str, claims: Sequence[Claim], notes: Sequence[str] = ()) -> None:
        self.name = name
        self.names = list(dict.fromkeys(claim.customer for claim in claims))
        self.sims = list(_sims(claims))
        self._remarks = list(notes)
        # For each column: the texts at which the set of claims changes, and the set from each on.
        self._edges: dict[str, list[str]] = {}
        self._claims: dict[str, list[list[Claim]]] = {}
        for column in Party._fields:
            self._index(column, [claim for claim in claims if claim.column == column])

    @property
    def notes(self) -> list[Note]:
        remarks = self._remarks[:_MAX_NOTES]
        if more := len(self._remarks[_MAX_NOTES:]):
            remarks.append(f"and {more:,} more such remarks")
        return [Note("Customer list", f"{self.name}: {remark}") for remark in remarks]

    def named(self, typed: str) -> str:
        """The list's spelling of a customer's name."""
        spellings = {plain_name(name): name for name in self.names}
        if name := spellings.get(plain_name(typed)):
            return name
        remedy = did_you_mean(plain_name(typed), spellings) or "give a name from that list"
        raise UsageError("--customer", f"{typed!r} is not in {self.name}", remedy)

    def of(self, party: Party) -> list[Term]:
        """Terms that together cover all time. The customer is None where there is none."""
        claims = self._on_party(party)
        times = sorted({NEVER, FOREVER, *(time for c in claims for time in (c.since, c.until))})
        return [(since, until, _payer(claims, since)) for since, until in pairwise(times)]

    def at(self, party: Party, time: int) -> str | None:
        """Who pays for a party's usage that began at this time."""
        return _payer(self._on_party(party), time)

    def _on_party(self, party: Party) -> list[Claim]:
        return [
            claim
            for column, text in zip(Party._fields, party, strict=True)
            if text is not None
            for claim in self._on(column, comparable(column, text))
        ]

    def _on(self, column: str, text: str) -> list[Claim]:
        claims = self._claims[column][bisect_right(self._edges[column], text)]
        return [claim for claim in claims if claim.length in (None, len(text))]

    def _index(self, column: str, claims: list[Claim]) -> None:
        starting: dict[str, list[Claim]] = defaultdict(list)
        for claim in sorted(claims, key=lambda claim: claim.high, reverse=True):
            starting[claim.low].append(claim)
        edges = self._edges[column] = sorted({*starting, *(claim.high for claim in claims)})
        sets = self._claims[column] = [[]]
        for edge in edges:
            current = [claim for claim in sets[-1] if claim.high > edge]
            for claim in starting.get(edge, ()):
                for other in filter(claim.competes_with, current):
                    self._settle(claim, other)
                current.insert(0, claim)  # So the narrowest stands first.
            sets.append(current)

    def _settle(self, claim: Claim, other: Claim) -> None:
        if claim.lies_in(other):
            self._remarks.append(
                f"row {claim.row} takes {claim.value} for {claim.customer}, out of"
                f" {other.value}, which row {other.row} gives to {other.customer}"
            )
            return
        first, second = sorted((claim, other), key=lambda each: each.row)
        cause = (
            f"{second.column} {second.value} is given to {second.customer},"
            f" while row {first.row} gives {first.value} to {first.customer}"
        )
        remedy = "remove one, or end the one with `until` where the other has `from`"
        raise UsageError(f"{self.name}, row {second.row}", cause, remedy)


def _payer(claims: list[Claim], time: int) -> str | None:
    return next((claim.customer for claim in claims if claim.since <= time < claim.until), None)


def _sims(claims: Sequence[Claim]) -> Iterator[tuple[str, str, str]]:
    """The customer, IMSI and number of each row that gives one SIM by both."""
    exact = {(c.row, c.column): c for c in claims if c.high == c.low + "\0"}
    for (row, column), sim in exact.items():
        if column == "imsi" and (number := exact.get((row, "msisdn"))):
            yield sim.customer, sim.low, number.low


def plain_name(name: str) -> str:
    """A customer's name without its letter case, further spaces and last dot."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def comparable(column: str, text: str) -> str:
    """A value in the form in which lists and records are compared."""
    if column == "msisdn":
        return text.removeprefix("+").removeprefix("00")
    return text.casefold()  # An APN has no letter case (TS 23.003 9.1).
