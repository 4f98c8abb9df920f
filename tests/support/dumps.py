"""The corpus's CDR files, and the comparison of our values with their vendors' own dumps."""

import json
import re

from celltally.records import catalogue, schema, types
from support.checkers import CORPUS

MANIFEST = json.loads((CORPUS / "manifest.json").read_text()) if CORPUS.is_dir() else []
FILES = {e["file"]: e for e in MANIFEST if e["file"].startswith(("cdr/", "ga/"))}
# The vendor's own names for some fields, and for some values, as `squeezed` leaves them.
NAMES = {
    "mscincomingroute": "mscincomingtkgp", "mscoutgoingroute": "mscoutgoingtkgp",
    "servedimeisv": "servedimei",
}  # fmt: skip
OWN_WORDING = {
    "recordtype", "chargingcharacteristics", "apnselectionmode", "servingnodetype", "qosnegotiated",
    "qosrequested", "mstimezone", "userlocationinformation",
}  # fmt: skip


def squeezed(text):
    return re.sub(r"[^a-z0-9]", "", str(text).lower())


def dumped(name):
    """Each record of the vendor's dumps, as names and text."""
    for dump in FILES[name]["dumps"]:
        data = (CORPUS / dump).read_bytes()
        text = data.decode("utf-16" if data.startswith(b"\xff\xfe") else "latin-1")
        pattern = r"^ *([\w-]+) *:" if "msc" in name else r"^ *([\w-]+) +=\s"
        _, *parts = re.split(pattern, text, flags=re.MULTILINE)
        fields = [
            (squeezed(key), value) for key, value in zip(parts[::2], parts[1::2], strict=True)
        ]
        starts = [at for at, (key, _) in enumerate(fields) if key == "recordtype"]
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield {NAMES.get(key, key): value for key, value in reversed(fields[start:end])}


def leaves(type, value):
    if isinstance(type, schema.Structure) and isinstance(value, dict):
        for name in value.keys() & type.by_name.keys():
            if squeezed(name) not in OWN_WORDING:
                yield from leaves(type.by_name[name].type, value[name])
    elif isinstance(type, schema.ListOf):
        for item in value:
            yield from leaves(type.item, item)
    elif not isinstance(type, schema.Structure):  # Else it did not fit.
        yield type, value


def spellings(type, value):
    """The ways in which the dumps write one value."""
    yield squeezed(value)
    if isinstance(type, types.Enumerated | types.Bits):
        yield type.encode(value)[-1:].hex()
    elif isinstance(value, bool):
        yield from ["ff", "01", "1", "yes"] if value else ["00", "no"]
    elif isinstance(value, int):
        yield f"{value:x}"
    elif re.match(r"\d{4}-\d\d-\d\dT", value):
        yield squeezed(value).replace("t", "")
        yield squeezed(value[2:19]).replace("t", "") + "2b" + squeezed(value[19:])
    else:
        yield value.encode().hex()
        even = value + "f" * (len(value) % 2)
        yield "".join(b + a for a, b in zip(even[::2], even[1::2], strict=True))


def agreements(name, records, tables=catalogue.BY_NAME):
    """Assert that each value which the dump has too is the same, and return how many there are."""
    compared = 0
    for record, theirs in zip(records, dumped(name), strict=False):
        table = tables.get(record["_type"])
        for field in record.keys() & (table.structure.by_name if table else ()):
            text = squeezed(theirs.get(squeezed(field), ""))
            if not text or squeezed(field) in OWN_WORDING:
                continue
            for type, leaf in leaves(table.structure.by_name[field].type, record[field]):
                compared += 1
                assert any(spelling in text for spelling in spellings(type, leaf)), (
                    field,
                    leaf,
                    text[:200],
                )
    return compared
