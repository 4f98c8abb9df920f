"""One customer of a customer list, and which parts of a record they pay for."""

from typing import NamedTuple

from celltally.records import field_map
from celltally.records.field_map import Values
from celltally.toolbox import intervals, subscribers
from celltally.toolbox.periods import NEVER
from celltally.toolbox.usage.cells import text
from celltally.toolbox.usage.customers import Customers, Party


class Payer(NamedTuple):
    """The customer `name`. What they pay for is what `usage` totals under that name."""

    customers: Customers
    name: str

    def pays(self, record: Values, time: int | None) -> bool:
        """Whether the usage of a record's own subscriber is theirs, if it began at that time."""
        return self._pays(_party(record), time)

    def own_events(self, record: Values) -> Values | None:
        """A record without the events that others pay for, or None if all its events are such."""
        fields = field_map.of_record(record)
        if not isinstance(events := record.get(fields.events.name), list) or not events:
            return record
        party, inner = _party(record), fields.events.fields()
        readable = [event if isinstance(event, dict) else {} for event in events]
        times = intervals.of_reports(readable, inner, intervals.of_record(record, fields))
        own = [
            self._pays(
                party._replace(
                    chargeable_party=text(inner.chargeable_party.get(event)),
                    imsi=text(inner.imsi.get(event)) or party.imsi,
                ),
                time,
            )
            for event, (time, _) in zip(readable, times, strict=True)
        ]
        if all(own):
            return record
        return subscribers.with_events(record, fields, own) if any(own) else None

    def _pays(self, party: Party, time: int | None) -> bool:
        return self.customers.at(party, NEVER if time is None else time) == self.name


def _party(record: Values) -> Party:
    fields = field_map.of_record(record)
    imsi, msisdn, _ = subscribers.served(record, fields)
    chargeable = text(fields.chargeable_party.get(record)) if fields.event_kind.name else None
    return Party(chargeable, imsi, msisdn, text(fields.apn.get(record)))
