"""Records as Arrow tables, with one schema for each record type."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from celltally.records.types import Type
from celltally.toolbox import summary
from celltally.toolbox.export import columns
from celltally.toolbox.export.columns import Column
from celltally.toolbox.export.selection import LAST_COLUMNS, Selection, table_of
from celltally.toolbox.files.decoding import Record

METADATA = {"celltally.schema": "1"}
NO_DAY = "__HIVE_DEFAULT_PARTITION__"  # Readers of partitions take it for null.

_SIMPLE = {
    columns.TEXT: pa.string(),
    columns.NUMBER: pa.int64(),
    columns.TIME: pa.timestamp("ms", "UTC"),
    columns.TRUTH: pa.bool_(),
}


class Piece(NamedTuple):
    """Rows of one record type. To be small between processes, it lacks the columns with no value."""

    table: str
    day: str
    rows: Any
    too_large: int


def schema_of(table: str, selection: Selection) -> Any:
    layout = selection.layout(table)
    return pa.schema([(name, _arrow_type(type)) for name, type in layout.items()], METADATA)


def pieces(batches: Iterable[list[Record]], selection: Selection, by_day: bool) -> list[Piece]:
    roots: dict[tuple[str, str], Column] = {}
    too_large: dict[tuple[str, str], int] = defaultdict(int)
    for batch in batches:
        for key, records in _grouped(selection.wanted(batch), selection, by_day).items():
            layout = selection.layout(key[0])
            if not layout or not (rows := selection.rows(records)):
                continue  # The type has none of the chosen fields, or no container is wanted.
            if key not in roots:
                roots[key] = Column("", columns.STRUCT, layout, [])
            too_large[key] += roots[key].add_rows(rows, "_unknown" in layout)
    return [
        Piece(*key, _array(root, len(root.values)), too_large[key]) for key, root in roots.items()
    ]


def table(parts: list[Any], schema: Any) -> Any:
    """The rows of pieces, with every column of the schema."""
    type = pa.struct(list(schema))
    batches = [pa.RecordBatch.from_struct_array(_completed(rows, type)) for rows in parts]
    return pa.Table.from_batches(batches, schema)


class Union:
    """One schema for several record types.

    Where two types give one name to values that no column can hold together, each gets its own
    column, named `field_type`.
    """

    def __init__(self, tables: Iterable[str], selection: Selection) -> None:
        schemas = {table: schema_of(table, selection) for table in sorted(tables)}
        types: dict[str, Any] = {}
        for schema in schemas.values():
            for field in schema:
                types[field.name] = _merged(types.get(field.name, field.type), field.type)
        self.names = {  # For each record type, the column of each field.
            table: {
                name: f"{name}_{table}" if types[name] is None else name for name in schema.names
            }
            for table, schema in schemas.items()
        }
        fields = {
            self.names[table][field.name]: field.type
            if types[field.name] is None
            else types[field.name]
            for table, schema in schemas.items()
            for field in schema
        }
        in_order = sorted(fields.items(), key=lambda field: field[0] in LAST_COLUMNS)
        self.schema = pa.schema(in_order, METADATA)

    def table(self, name: str, parts: list[Any]) -> Any:
        names = self.names[name]
        renamed = [
            pa.StructArray.from_arrays(rows.flatten(), [names.get(f.name, "") for f in rows.type])
            for rows in parts
        ]
        return table(renamed, self.schema)


def one_table(found: Iterable[Piece], selection: Selection) -> Any:
    parts = defaultdict(list)
    for piece in found:
        parts[piece.table].append(piece.rows)
    union = Union(parts or empty_of(selection), selection)
    return pa.concat_tables([union.table(name, parts[name]) for name in union.names])


def empty_of(selection: Selection) -> list[str]:
    """The tables whose columns a result has when it has no rows."""
    return sorted({table_of({"_type": name}) for name in selection.types or ["unknown"]})


def _grouped(
    records: list[Record], selection: Selection, by_day: bool
) -> dict[tuple[str, str], list[Record]]:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for of_one_type in columns.by_type(records):
        name = table_of(of_one_type[0])
        if not by_day:
            groups[name, ""] += of_one_type
            continue
        for record in of_one_type:
            time = selection.local(summary.time_of(record))
            groups[name, NO_DAY if time is None else time[:10]].append(record)
    return groups


def _arrow_type(type: Type) -> Any:
    kind = columns.kind_of(type)
    parts = [(name, _arrow_type(part)) for name, part in columns.parts_of(type).items()]
    if kind == columns.LIST:
        return pa.list_(parts[0][1])
    return pa.struct(parts) if kind == columns.STRUCT else _SIMPLE[kind]


def _array(column: Column, count: int) -> Any:
    """From buffers, since `pyarrow.array` loads pandas, which takes longer than most files do."""
    column.pad(count)
    present = _truths(column.presence()) if column.gaps else None
    valid = None if present is None else present.buffers()[1]
    values: list[Any] = column.values
    if column.kind == columns.NUMBER:
        return _from_buffers(pa.int64(), count, valid, array("q", values))
    if column.kind == columns.TRUTH:
        return _from_buffers(pa.bool_(), count, valid, _truths(bytearray(values)).buffers()[1])
    if column.kind in (columns.TEXT, columns.TIME):
        offsets, text = column.text()
        texts = _from_buffers(pa.string(), count, valid, array("i", offsets), text)
        return pc.cast(texts, _SIMPLE[column.kind])
    absent = None if present is None else pc.invert(present)
    if column.kind == columns.LIST:
        items = _array(column.parts["item"], column.offsets[-1]) if column.parts else pa.nulls(0)
        starts = _from_buffers(pa.int32(), count + 1, None, array("i", column.offsets))
        return pa.ListArray.from_arrays(starts, items, mask=absent)
    members = {name: _array(part, count) for name, part in column.parts.items()}
    members = members or {"": pa.nulls(count)}  # Else it would have no length.
    return pa.StructArray.from_arrays(list(members.values()), list(members), mask=absent)


def _from_buffers(type: Any, count: int, valid: Any, *buffers: Any) -> Any:
    return pa.Array.from_buffers(type, count, [valid, *map(pa.py_buffer, buffers)])


def _truths(octets: bytearray) -> Any:
    return pc.cast(_from_buffers(pa.uint8(), len(octets), None, octets), pa.bool_())


def _completed(rows: Any, type: Any) -> Any:
    """With nulls for the members that it lacks, at any depth."""
    if rows.type == type:
        return rows
    if rows.null_count == len(rows):
        return pa.nulls(len(rows), type)
    absent = rows.is_null() if rows.null_count else None
    if pa.types.is_list(type):
        items = _completed(rows.values, type.value_type)
        return pa.ListArray.from_arrays(rows.offsets, items, type, mask=absent)
    present = {field.name: rows.field(at) for at, field in enumerate(rows.type)}
    members = [
        _completed(present[f.name], f.type) if f.name in present else pa.nulls(len(rows), f.type)
        for f in type
    ]
    return pa.StructArray.from_arrays(members, fields=list(type), mask=absent)


def _merged(one: Any, other: Any) -> Any:
    """A type that holds the values of both, or None."""
    if one is None or one == other:
        return one
    if pa.types.is_list(one) and pa.types.is_list(other):
        item = _merged(one.value_type, other.value_type)
        return None if item is None else pa.list_(item)
    if not (pa.types.is_struct(one) and pa.types.is_struct(other)):
        return None
    members = {field.name: field.type for field in one}
    for field in other:
        members[field.name] = _merged(members.get(field.name, field.type), field.type)
    return None if any(type is None for type in members.values()) else pa.struct(members.items())
