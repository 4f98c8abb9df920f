"""Which records are wanted, and what each row of output holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

from celltally.errors import UsageError
from celltally.records import catalogue, field_map, schema
from celltally.records.field_map import Items
from celltally.records.schema import ListOf, Structure
from celltally.records.telecom_types import TIME_STAMP
from celltally.records.types import INTEGER, UTF8, Type
from celltally.records.values import STRANGER, UNKNOWN
from celltally.text import did_you_mean
from celltally.toolbox import intervals, summary
from celltally.toolbox.export import paths, places
from celltally.toolbox.export.payer import Payer
from celltally.toolbox.files.decoding import Record
from celltally.toolbox.intervals import unix_time
from celltally.toolbox.periods import ALL_TIME, Period
from celltally.toolbox.subscribers import Subscribers, without_opaque

Layout = dict[str, Type]

LAST_COLUMNS = ("_within", "_format")  # After those of every type, so that no other one moves.

_KEPT = ListOf(
    Structure("kept", [schema.Field(n, k, UTF8) for n, k in enumerate(["path", "ber", "reason"])])
)
_OWN: Layout = {"_tag": UTF8, "_unknown": _KEPT, "_as_written": _KEPT}
_OWN |= {"_file": UTF8, "_offset": INTEGER} | dict.fromkeys(LAST_COLUMNS, UTF8)
_SUMMARY: Layout = dict.fromkeys(summary.Summary._fields, UTF8)
_SUMMARY |= {"time": TIME_STAMP, "duration": INTEGER, "uplink": INTEGER, "downlink": INTEGER}
_DERIVED: Layout = _SUMMARY | places.COLUMNS | {"start": TIME_STAMP}


@dataclass(frozen=True)
class Selection:
    """The filters on records, and the choice of rows and columns, of one export."""

    subscribers: Sequence[str] = ()
    period: Period = ALL_TIME
    zone: tzinfo | None = None  # In which `time` is shown. None leaves it as the record has it.
    types: Sequence[str] = ()
    fields: Sequence[str] = ()
    containers: bool = False
    payer: Payer | None = None  # It needs `containers`, as a SIM may change hands within a record.

    def __post_init__(self) -> None:
        check_types(self.types)
        if self.fields:
            tables = [*catalogue.by_name(), UNKNOWN]
            known = {name for table in tables for name in _layout(table, self.containers)}
            inner = {name for table in tables for name in _layout(table, True)} - known
            for path in self.fields:
                name = paths.steps_of(path)[0]
                if name in inner and name not in _DERIVED:
                    raise UsageError(name, "it is a field of containers", "add --containers")
                _require(name, [*known, *_DERIVED], "field")
                if name != path and not any(path in self.layout(table) for table in tables):
                    remedy = "`decode --detail` shows the names"
                    raise UsageError(path, f"{name} holds no such field", remedy)

    def layout(self, table: str) -> Layout:
        """The columns of a record type. They do not depend on what the records hold."""
        whole = _layout(table, self.containers)
        if not self.fields:
            return whole
        whole = _DERIVED | whole
        deep = whole if self.containers else whole | _fields(table)
        types = {name: whole.get(name) for name in self.fields}
        for path, (name, *steps) in self._paths.items():
            types[path] = paths.type_at(deep.get(name), steps)
        return {name: type for name, type in types.items() if type is not None}

    def wanted(self, records: list[Record]) -> list[Record]:
        """Those that pass the filters, without the events of any other subscriber."""
        if self.types:
            records = [r for r in records if r["_type"] in self.types or table_of(r) in self.types]
        if self.subscribers:
            people = Subscribers(self.subscribers)
            records = [people.own_part(record) for record in records if people.are_in(record)]
        if self.zone is not None:
            records = [intervals.in_zone(r, field_map.of_record(r), self.zone) for r in records]
        if self.payer:
            records = list(filter(None, map(self.payer.own_events, records)))
        if self.period.is_bounded and not self.containers:
            records = [r for r in records if self.period.holds(unix_time(summary.time_of(r)))]
        return records

    def rows(self, records: list[Record]) -> list[Record]:
        """The rows of output for records that are wanted."""
        summarised = any(name in _SUMMARY or name == "start" for name in self.fields)
        if self.containers:
            records = [row for r in records for row in self._container_rows(r, summarised)]
        elif summarised:
            records = [self._columns(summary.summarise(r), _start(r)) | r for r in records]
        if not self.fields:
            return records
        if any(name in places.COLUMNS for name in self.fields):
            records = [places.of_row(record) | record for record in records]
        if nested := self._paths.items():
            records = [
                r | {path: paths.value_at(r, steps) for path, steps in nested} for r in records
            ]
        return [{name: record.get(name) for name in self.fields} for record in records]

    def local(self, time: str | None) -> str | None:
        if time is None or self.zone is None:
            return time
        return datetime.fromisoformat(time).astimezone(self.zone).isoformat()

    @cached_property
    def _paths(self) -> dict[str, list[str]]:
        return {name: steps for name in self.fields if len(steps := paths.steps_of(name)) > 1}

    def _columns(self, found: summary.Summary, start: int | None) -> Record:
        columns = found._asdict() | {"time": self.local(found.time)}
        if start is not None and "start" in self.fields:
            columns["start"] = datetime.fromtimestamp(start, self.zone or UTC).isoformat()
        return columns

    def _container_rows(self, record: Record, summarised: bool) -> Iterator[Record]:
        """A row for each container, even a damaged one. A record with none still has one row."""
        table = table_of(record)
        is_timed = bool(summarised or self.period.is_bounded or self.payer)
        found = list(_containers(record, is_timed))
        shared = record
        for kind in _lists(table).values():
            shared = kind.without(shared)
        if not found:
            start = _start(record) if is_timed else None
            if self._holds(start) and (not self.payer or self.payer.pays(record, start)):
                yield (
                    self._columns(summary.summarise(shared), start) | shared
                    if summarised
                    else shared
                )
            return
        fields = field_map.of_record(record)
        if self.payer and fields.events.name not in record:
            own = [each for each in found if self.payer.pays(record, each.start)]
            if len(own) < len(found):
                found, shared = own, places.without(without_opaque(shared, fields))
        for name, index, item, start in found:
            if not self._holds(start):
                continue
            members = item.items() if isinstance(item, dict) else ()
            columns = {_column(table, member): value for member, value in members}
            row = shared | {"_list": name, "_index": index} | columns
            if summarised:
                kind = _lists(table)[name]
                row = self._columns(summary.summarise_item(shared, kind, item), start) | row
            yield row

    def _holds(self, start: int | None) -> bool:
        return not self.period.is_bounded or self.period.holds(start)


class _Container(NamedTuple):
    """An item of one of a record's lists."""

    list_name: str
    position: int
    item: object
    start: int | None


def check_types(names: Iterable[str]) -> None:
    for name in names:
        if not name.startswith(UNKNOWN + "["):
            _require(name, [*catalogue.by_name(), UNKNOWN], "record type")


def table_of(record: Record) -> str:
    name: str = record["_type"]
    return name if name in catalogue.by_name() else UNKNOWN


def _require(name: str, known: Iterable[str], noun: str) -> None:
    if name not in known:
        lowered = {each.lower(): each for each in known}
        remedy = did_you_mean(name.lower(), lowered) or "see docs/reference/fields.md"
        raise UsageError(name, f"there is no such {noun}", remedy)


@catalogue.cached
def _fields(table: str) -> Layout:
    if table == UNKNOWN:
        return {field.name: field.type for field in STRANGER.fields}
    editions = catalogue.editions(table)
    names = dict.fromkeys(name for edition in editions for name in edition.structure.by_name)
    types = {f.name: f.type for edition in reversed(editions) for f in edition.structure.fields}
    return {name: types[name] for name in names}


@catalogue.cached
def _lists(table: str) -> dict[str, Items]:
    """The lists whose items are rows under `--containers`, in the table's order."""
    fields = field_map.of_table(table)
    lists = [
        fields.traffic, fields.service_data, fields.secondary_usage, fields.events, fields.ran_reports
    ]  # fmt: skip
    return {i.name: i for name in _fields(table) for i in lists if (i.block or i.name) == name}


@catalogue.cached
def _layout(table: str, containers: bool) -> Layout:
    layout: Layout = {"_type": UTF8} | _fields(table)
    if containers:
        layout = {name: type for name, type in layout.items() if name not in _lists(table)}
        layout |= {"_list": UTF8, "_index": INTEGER}
        for items in _lists(table).values():
            layout |= {_column(table, field.name): field.type for field in items.item.fields}
    else:
        fields = field_map.of_table(table)
        for items in (fields.traffic, fields.service_data):
            if items.name and not (items.block or items.nested):
                layout[items.name] = ListOf(_shallow(items.item))
    return layout | _OWN


def _shallow(container: Structure) -> Structure:
    """Its few deep members become JSON text. As columns, their nulls would double Parquet's time."""
    fields = [
        schema.Field(f.tag, f.name, UTF8) if _is_deep(f.type) else f for f in container.fields
    ]
    return Structure(container.label, fields)


def _is_deep(type: Type) -> bool:
    if isinstance(type, Structure):
        return any(isinstance(field.type, Structure | ListOf) for field in type.fields)
    return isinstance(type, ListOf) and isinstance(type.item, Structure)


@catalogue.cached
def _column(table: str, name: str) -> str:
    return f"container_{name}" if name in _fields(table) else name


def _containers(record: Record, is_timed: bool) -> Iterator[_Container]:
    for name, kind in _lists(table_of(record)).items():
        if listed := kind.listed(record):
            items = listed if isinstance(listed, list) else [listed]
            starts = _starts(record, kind, items) if is_timed else [None] * len(items)
            for index, item in enumerate(items):
                yield _Container(name, index, item, starts[index])


def _start(record: Record) -> int | None:
    """When a record's usage began, as `usage` has it: a call, when it was answered."""
    fields = field_map.of_record(record)
    if fields.sip_method.name and fields.sip_method.get(record) != "MESSAGE":
        answered, ended = intervals.of_sip_call(record, fields)
        if answered is not None and ended is not None:
            return answered
    return intervals.of_record(record, fields)[0]


def _starts(record: Record, kind: Items, items: list[object]) -> list[int | None]:
    """When each item of a list began, as `usage` has it."""
    fields = field_map.of_record(record)
    find = {
        fields.traffic.name: intervals.of_traffic,
        fields.service_data.name: intervals.of_services,
    }
    readable = [item if isinstance(item, dict) else {} for item in items]
    whole = intervals.of_record(record, fields)
    found = find.get(kind.name, intervals.of_reports)(readable, kind.fields(), whole)
    return [started for started, _ in found]
