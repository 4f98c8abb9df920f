"""Which records are wanted, and what each row of output holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

from celltally.errors import UsageError
from celltally.records import catalogue, field_map, schema
from celltally.records.field_map import Items
from celltally.records.schema import ListOf, Structure
from celltally.records.telecom_types import TIME_STAMP
from celltally.records.types import INTEGER, UTF8, Type
from celltally.records.values import STRANGER, UNKNOWN
from celltally.toolbox import summary
from celltally.toolbox.files.decoding import Record
from celltally.toolbox.subscribers import Subscribers

Layout = dict[str, Type]

_KEPT = ListOf(
    Structure("kept", [schema.Field(n, k, UTF8) for n, k in enumerate(["path", "ber", "reason"])])
)
_OWN: Layout = {"_tag": UTF8, "_unknown": _KEPT, "_as_written": _KEPT, "_file": UTF8, "_offset": INTEGER}  # fmt: skip
_SUMMARY: Layout = dict.fromkeys(summary.Summary._fields, UTF8)
_SUMMARY |= {"time": TIME_STAMP, "duration": INTEGER, "uplink": INTEGER, "downlink": INTEGER}


@dataclass(frozen=True)
class Selection:
    """The filters on records, and the choice of rows and columns, of one export."""

    subscribers: Sequence[str] = ()
    since: datetime | None = None
    until: datetime | None = None
    types: Sequence[str] = ()
    fields: Sequence[str] = ()
    containers: bool = False

    def __post_init__(self) -> None:
        for name in self.types:
            if not name.startswith(UNKNOWN + "["):
                _require(name, [*catalogue.BY_NAME, UNKNOWN], "record type")
        if self.fields:
            tables = [*catalogue.BY_NAME, UNKNOWN]
            known = {name for table in tables for name in _layout(table, self.containers)}
            inner = {name for table in tables for name in _layout(table, True)} - known
            for name in self.fields:
                if name in inner and name not in _SUMMARY:
                    raise UsageError(name, "it is a field of containers", "add --containers")
                _require(name, [*known, *_SUMMARY], "field")

    def layout(self, table: str) -> Layout:
        """The columns of a record type. They do not depend on what the records hold."""
        whole = _layout(table, self.containers)
        if not self.fields:
            return whole
        whole = _SUMMARY | whole
        return {name: whole[name] for name in self.fields if name in whole}

    def wanted(self, records: list[Record]) -> list[Record]:
        if self.types:
            records = [r for r in records if r["_type"] in self.types or table_of(r) in self.types]
        if self.subscribers:
            people = Subscribers(self.subscribers)
            records = [people.own_part(record) for record in records if people.are_in(record)]
        if self.since or self.until:
            records = [record for record in records if self._is_in_period(record)]
        return records

    def rows(self, records: list[Record]) -> list[Record]:
        """The rows of output for records that are wanted."""
        summarised = any(name in _SUMMARY for name in self.fields)
        if self.containers:
            records = [row for record in records for row in _container_rows(record, summarised)]
        elif summarised:
            records = [summary.summarise(record)._asdict() | record for record in records]
        if not self.fields:
            return records
        return [{name: record.get(name) for name in self.fields} for record in records]

    def _is_in_period(self, record: Record) -> bool:
        if (text := summary.time_of(record)) is None:
            return False
        time = datetime.fromisoformat(text)
        return (not self.since or time >= self.since) and (not self.until or time < self.until)


def moment(text: str) -> datetime:
    """With no offset, it is UTC."""
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def table_of(record: Record) -> str:
    name: str = record["_type"]
    return name if name in catalogue.BY_NAME else UNKNOWN


def _require(name: str, known: Iterable[str], noun: str) -> None:
    if name not in known:
        from difflib import get_close_matches

        lowered = {each.lower(): each for each in known}
        close = get_close_matches(name.lower(), lowered, 1)
        remedy = f"did you mean {lowered[close[0]]}?" if close else "see docs/reference/fields.md"
        raise UsageError(name, f"there is no such {noun}", remedy)


@cache
def _fields(table: str) -> Layout:
    if table == UNKNOWN:
        return {field.name: field.type for field in STRANGER.fields}
    editions = catalogue.editions(table)
    names = dict.fromkeys(name for edition in editions for name in edition.structure.by_name)
    types = {f.name: f.type for edition in reversed(editions) for f in edition.structure.fields}
    return {name: types[name] for name in names}


@cache
def _lists(table: str) -> dict[str, Items]:
    """The lists whose items are rows under `--containers`, in the table's order."""
    fields = field_map.of_table(table)
    lists = [
        fields.traffic, fields.service_data, fields.secondary_usage, fields.events, fields.ran_reports
    ]  # fmt: skip
    return {name: items for name in _fields(table) for items in lists if items.name == name}


@cache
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
            if items.name:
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


@cache
def _column(table: str, name: str) -> str:
    return f"container_{name}" if name in _fields(table) else name


def _container_rows(record: Record, summarised: bool) -> Iterator[Record]:
    """A row for each container, even a damaged one. A record with none still has one row."""
    table = table_of(record)
    lists = {name: record[name] for name in _lists(table) if record.get(name)}
    shared = {name: value for name, value in record.items() if name not in _lists(table)}
    if not lists:
        yield summary.summarise(shared)._asdict() | shared if summarised else shared
    for name, items in lists.items():
        for index, item in enumerate(items if isinstance(items, list) else [items]):
            members = item.items() if isinstance(item, dict) else ()
            own = {_column(table, member): value for member, value in members}
            row = shared | {"_list": name, "_index": index} | own
            if summarised:
                row = summary.summarise_item(shared, _lists(table)[name], item)._asdict() | row
            yield row
