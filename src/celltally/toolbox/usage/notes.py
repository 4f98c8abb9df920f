"""What a total says of itself: what it was made from, and what it leaves out."""

from typing import NamedTuple

from celltally.text import counted


class Note(NamedTuple):
    """One remark, with the amount that it is about if it has one."""

    topic: str
    text: str
    is_warning: bool = True  # Whoever bills from the total should know.
    record_type: str | None = None
    items: int | None = None
    unit: str = "record"  # What `items` counts.
    uplink: int | None = None
    downlink: int | None = None
    seconds: int | None = None
    messages: int | None = None
    events: int | None = None
    is_told: bool = False  # It came from the reader, whose own listener has heard it.

    def __str__(self) -> str:
        if self.items is None:
            return self.text
        amounts = [counted(self.items, self.unit)]
        amounts[0] += f" of {self.record_type}" if self.record_type else ""
        if self.uplink or self.downlink:
            octets = (self.uplink or 0) + (self.downlink or 0)
            split = f"{self.uplink or 0:,} up, {self.downlink or 0:,} down"
            amounts.append(f"{counted(octets, 'octet')} ({split})")
        others = {"second": self.seconds, "message": self.messages, "event": self.events}
        amounts += [counted(amount, unit) for unit, amount in others.items() if amount]
        return f"{self.text}: {', '.join(amounts)}"
