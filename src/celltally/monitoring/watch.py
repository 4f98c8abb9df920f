"""A node's memory of a monitoring configuration."""

from typing import NamedTuple

RENEWABLE_FOR = 7 * 86400  # Seconds after its expiry in which a renewal goes on with its numbers.


class Watch(NamedTuple):
    """One active configuration: whom it is about, who pays, and when it expires.

    It counts only this node's reports, and keeps no count across nodes.
    """

    scef_id: str
    reference: int
    monitoring_type: str
    monitored_user: str | None
    chargeable_party: str | None
    reports: int  # Sent from this node, and so the latest report's number.
    last_report: int | None  # The number with which it expires.
    expires: float | None

    def has_expired(self, time: float) -> bool:
        return self.reports == self.last_report or (
            self.expires is not None and time >= self.expires
        )

    def after_a_report(self, time: float) -> "Watch":
        number = self.reports + 1
        return self._replace(
            reports=number, expires=time if number == self.last_report else self.expires
        )
