"""Writes the pages that are made from the tables. With --check, only compares them."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from celltally.records import catalogue, schema, telecom_types, types
from celltally.records.json_binding import Member
from celltally.records.layouts import NOT_WRITTEN
from celltally.records.schema import Bind, Choice, ExtensionValue, Field, ListOf, Structure
from celltally.records.tables import common, ericsson, ran
from celltally.records.tables.extension import PAYLOAD
from celltally.records.tables.monitoring import MONITORING_TYPE
from celltally.settings.configuration import declarations

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- `make docs` writes the rest of this page. -->\n"

REMARKS = {
    schema.REQUIRED: "required",
    schema.MANDATORY: "category M",
    schema.PROVISIONABLE: "category OM or OC",
    schema.APPENDED: "added to by every request",
    schema.AT_CLOSING: "from the closing request",
    schema.FIRST_RECORD_ONLY: "first record only",
    schema.NODE_ADDRESSES: "gains each new address",
}
MADE = [
    schema.RECORD_TYPE, schema.OPENING_TIME, schema.DURATION, schema.RECORD_SEQUENCE,
    schema.LOCAL_SEQUENCE, schema.RECORD_TIME,
]  # fmt: skip
ASN1_TYPES = {
    1: "BOOLEAN",
    2: "INTEGER",
    4: "OCTET STRING",
    5: "NULL",
    12: "UTF8String",
    22: "IA5String",
    25: "GraphicString",
}
IMPORTED = {  # From TS 32.298's generic module.
    common.CAUSE_FOR_REC_CLOSING: "CauseForRecClosing",
    common.MANAGEMENT_EXTENSIONS: "ManagementExtensions",
    telecom_types.IP_ADDRESS: "IPAddress",
    telecom_types.TIME_STAMP: "TimeStamp",
}


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def innermost(type: types.Type) -> types.Type:
    if isinstance(type, ListOf):
        return innermost(type.item)
    return type.payload if isinstance(type, ExtensionValue) else type


def structures(roots: Iterable[Structure]) -> dict[str, Structure]:
    """All that these hold, at any depth."""
    found: dict[str, Structure] = {}
    for root in roots:
        inner = [t for f in root.fields if isinstance(t := innermost(f.type), Structure)]
        found |= {structure.label: structure for structure in inner} | structures(inner)
    return found


def type_text(type: types.Type) -> str:
    inner = innermost(type)
    if isinstance(inner, Structure):
        text = f"[{inner.label}](#{inner.label.lower()})"
    elif isinstance(inner, types.Enumerated):
        text = ", ".join(f"{number} {name}" for number, name in inner.names.items())
    elif isinstance(inner, types.Bits):
        text = "bits, from 0: " + ", ".join(inner.names)
    else:
        text = inner.label
    if isinstance(type, ExtensionValue):
        return f"{text}, or hex"
    return f"list of {text}" if isinstance(type, ListOf) else text


def source_text(bind: Bind) -> str:
    path = [*bind.scope[-1:], bind.avp, *filter(None, [bind.member])]
    text = f"{' > '.join(avp.name for avp in path)} ({path[-1].code})"
    text += f", else {source_text(bind.otherwise)}" if bind.otherwise else ""
    return f"{text}: {bind.note}" if bind.note else text


def field_row(field: Field, is_made: bool) -> list[object]:
    source = source_text(field.bind) if field.bind else ""
    if isinstance(field, Member):
        paths = ", else ".join(f"`{path.rstrip('.')}`" for path in field.source.split("|") if path)
        source = ": ".join(filter(None, [paths, field.convert.note]))
    if is_made and any(field.has(trait) for trait in MADE):
        source = "the CDF"
    elif is_made and field.has(schema.RETRANSMISSION):
        source = "the T flag"
    remarks = [text for trait, text in REMARKS.items() if field.has(trait)]
    if not is_made:
        remarks = [text for text in remarks if text == REMARKS[schema.REQUIRED]]
    if field.applies_to:
        remarks.append("for " + ", ".join(MONITORING_TYPE.names[n] for n in field.applies_to))
    tag = "" if field.tag in (schema.UNTAGGED, NOT_WRITTEN) else field.tag
    return [tag, f"`{field.name}`", type_text(field.type), source, "; ".join(remarks)]


def fields_table(structure: Structure) -> str:
    """A structure that no request fills is only read from files, and has no sources."""
    is_made = any(field.bind or isinstance(field, Member) for field in structure.fields)
    rows = [field_row(field, is_made) for field in structure.fields]
    if is_made:
        return table(["Tag", "Field", "Type", "From", "Notes"], rows)
    return table(["Tag", "Field", "Type", "Notes"], (row[:3] + row[4:] for row in rows))


def fields_page() -> Iterator[str]:
    yield "## Records\n"
    yield table(
        ["Record", "Name", "Outer tag", "`recordType`", "TS number"],
        (
            [
                t.title,
                f"[{t.name}](#{t.name.lower()})",
                t.tag,
                t.number,
                catalogue.place(t.number)[0],
            ]
            for t in catalogue.RECORD_TYPES
        ),
    )
    for record_type in catalogue.RECORD_TYPES:
        yield f"### {record_type.name}\n"
        yield fields_table(record_type.structure)
    yield "## Ericsson MSC records\n"
    for layout in ericsson.LAYOUTS:
        yield f"### {layout.name}\n\nCall module [{layout.inner[0]}].\n"
        yield fields_table(layout.structure)
    yield "## Structures\n"
    tables = [*catalogue.OLDER, *catalogue.RECORD_TYPES, *ericsson.LAYOUTS]
    for name, structure in sorted(structures(t.structure for t in tables).items()):
        yield f"### {name}\n" + ("\nOne of:\n" if isinstance(structure, Choice) else "")
        yield fields_table(structure)


def settings_page() -> Iterator[str]:
    rows = ([f"`{key}`", f"`{d.default}`", d.meaning] for key, d in declarations().items())
    yield table(["Setting", "Default", "Meaning"], rows)


def asn1_type(type: types.Type) -> str:
    if isinstance(type, ListOf) and type not in IMPORTED:
        return f"SEQUENCE OF {asn1_type(type.item)}"
    if isinstance(type, types.Enumerated) and type not in IMPORTED:
        return f"ENUMERATED {{ {', '.join(f'{name} ({n})' for n, name in type.names.items())} }}"
    if type in IMPORTED:
        return IMPORTED[type]
    return type.label if isinstance(type, Structure) else ASN1_TYPES[type.identifier[0]]


def extension_page() -> Iterator[str]:
    yield "```asn1\nCelltally DEFINITIONS IMPLICIT TAGS ::= BEGIN\n"
    yield f"IMPORTS {', '.join(IMPORTED.values())}\n    FROM GenericChargingDataTypes;\n"
    heads = {PAYLOAD: f"{PAYLOAD.label} ::= [PRIVATE 32473] SEQUENCE"}
    for own in ran.RECORD_TYPES:
        heads[own.structure] = f"{own.name[0].upper()}{own.name[1:]} ::= [{own.tag}] SET"
    for structure in structures(heads).values():
        if structure is not common.MANAGEMENT_EXTENSION:
            heads.setdefault(structure, f"{structure.label} ::= SEQUENCE")
    for structure, head in heads.items():
        members = "".join(
            f"    {f.name} [{f.tag}] {asn1_type(f.type)}{'' if f.has(schema.REQUIRED) else ' OPTIONAL'},\n"
            for f in structure.fields
        )
        yield f"{head} {{\n{members}    ...\n}}\n"
    yield "END\n```\n"


def main() -> None:
    pages = {
        "reference/fields.md": fields_page,
        "reference/configuration.md": settings_page,
        "reference/extension.md": extension_page,
    }
    for name, parts in pages.items():
        old = (DOCS / name).read_text()
        new = "\n".join([old.partition(MARK)[0] + MARK, *parts()])
        if "--check" not in sys.argv:
            (DOCS / name).write_text(new)
        elif new != old:
            sys.exit(f"docs/{name} is out of date: run `make docs`")


if __name__ == "__main__":
    main()
