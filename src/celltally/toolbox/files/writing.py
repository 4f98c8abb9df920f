"""Makes a CDR file from records given as values."""

import io
import ipaddress
import json
import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from celltally.errors import DataError, Malformed, UsageError
from celltally.records import catalogue, values
from celltally.records.layouts import Layout
from celltally.storage import filesystem
from celltally.text import encoding_of
from celltally.toolbox.files import decoding, record_start, scanner, wrapping
from celltally.wire import cdr_file
from celltally.wire.release import OWN_RELEASE, Release

FRAMINGS = (scanner.FILE, scanner.BARE)
NO_ADDRESS = "0.0.0.0"
MAX_LINE = 32 << 20  # Characters of one line, or of JSON that is not one record to a line.

_BETWEEN = re.compile(r"[\s,\[\]]*")


class Writer:
    """A CDR file in the making. Its header counts what follows, so the records wait in `spool`.

    `model` is a file header to keep. Only its length and its count of records are made anew.
    The schema is the one that is in force when the writer is made.
    """

    def __init__(
        self,
        spool: IO[bytes],
        framing: str = scanner.FILE,
        sequence: int = 0,
        node_address: str = NO_ADDRESS,
        release: Release | None = None,
        model: cdr_file.FileHeader | None = None,
    ) -> None:
        if framing not in FRAMINGS:
            raise UsageError(framing, "it cannot be written", f"give {' or '.join(FRAMINGS)}")
        if not 0 <= sequence < cdr_file.UNKNOWN:
            raise UsageError(str(sequence), "not a file sequence number", "give 0 to 4294967294")
        try:
            ipaddress.ip_address(node_address)
        except ValueError:
            raise UsageError(node_address, "not an IP address", "give one") from None
        self.count = 0
        self._spool = spool
        self._has_headers = framing == scanner.FILE
        self._sequence = sequence
        self._node_address = node_address
        self._release = release
        self._releases: set[Release] = set()
        self._model = model
        self._schema = catalogue.schema_in_force()
        self._rewrapper = wrapping.Rewrapper()
        self._stored = 0  # A wrapper counts as one.

    def add(self, record: object) -> None:
        """Raises Malformed, which names the field."""
        if not isinstance(record, Mapping):
            raise Malformed("a record should be an object")
        record = dict(record)
        try:
            octets = values.encode(record, self._schema)
        except RecursionError:
            raise Malformed("it nests too deep") from None
        if len(octets) > (limit := record_start.MAX_RECORD_READ):
            raise Malformed(f"the record has {len(octets)} octets, and a file holds {limit}")
        if within := record.get(decoding.WITHIN):
            self._store(self._rewrapper.add(octets, within), {})
        else:
            self._store(self._rewrapper.close(), {})
            self._store(octets, record)
        self.count += 1

    def _store(self, octets: bytes, record: dict[str, Any]) -> None:
        if not octets:
            return
        if self._has_headers:
            if len(octets) > (limit := cdr_file.MAX_RECORD_IN_FILE):
                size = f"the record has {len(octets)} octets, and this framing holds {limit}"
                raise Malformed(
                    size if record else f"with its wrapper, {size}; try the framing ber"
                )
            release, ts_number = self._cdr_header(record)
            self._releases.add(release)
            self._spool.write(cdr_file.cdr_header(len(octets), release, ts_number))
        self._spool.write(octets)
        self._stored += 1
        if self._has_headers and self._spool.tell() >= cdr_file.UNKNOWN - cdr_file.MAX_HEADER_SIZE:
            raise DataError(f"record {self.count}", "the file passes 4 GiB", "split the records")

    def _cdr_header(self, record: dict[str, Any]) -> tuple[Release, int]:
        table = values.table_for(record, self._schema) if record else None
        if table is None or isinstance(table, Layout):
            number = record.get("recordType")
            release, ts_number = OWN_RELEASE, catalogue.place(number if isinstance(number, int) else -1)[0]  # fmt: skip
        else:
            release, ts_number = catalogue.cdr_header(table)
        if self._model:
            release = min(max(release, self._model.lowest), self._model.highest)
        return self._release or release, ts_number

    def finish(self, out: IO[bytes]) -> None:
        try:
            self._store(self._rewrapper.close(), {})
        except Malformed as error:
            raise DataError(f"record {self.count}", str(error), "nothing was written") from None
        if self._has_headers and self._model:
            out.write(self._model.recounted(self._stored, self._spool.tell()))
        elif self._has_headers:
            now = time.time()
            header = cdr_file.file_header(
                self._releases or {self._release or OWN_RELEASE},
                self._stored,
                self._spool.tell(),
                sequence=self._sequence,
                closure=cdr_file.Closure.NORMAL,
                opened=now,
                appended=now,
                node_address=self._node_address,
            )
            out.write(header)
        self._spool.seek(0)
        shutil.copyfileobj(self._spool, out)


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A file that gets its name only once it is whole."""
    if os.path.exists(path) and not os.path.isfile(path):  # Such as a pipe.
        with open(path, "wb") as file:
            yield file
        return
    with filesystem.replacing(Path(os.path.realpath(path))) as draft, open(draft, "xb") as file:
        yield file


def json_records(file: io.BufferedReader) -> Iterator[tuple[int, object]]:
    """Each value with its line, or a Malformed in its place. Indented JSON and arrays do too."""
    text = io.TextIOWrapper(file, encoding_of(file.peek(2)), "surrogateescape")
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_float=_number)
    is_first = True
    number = 0
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
            if is_first and (line.strip() == "{" or line.lstrip().startswith("[")):
                line = line + text.read(MAX_LINE)
            if len(line) >= MAX_LINE:
                yield number, Malformed(f"it is longer than {MAX_LINE >> 20} MiB")
                return
            is_first = is_first and not line.strip()
            yield from _values(decoder, line.rstrip("\x1a\r\n"), number)
    except UnicodeError:
        yield number + 1, Malformed("it is not UTF-8 or UTF-16 text")
    finally:
        text.detach()


def _values(decoder: json.JSONDecoder, text: str, first: int) -> Iterator[tuple[int, object]]:
    at = counted = 0
    line = first
    while (between := _BETWEEN.match(text, at)) and (at := between.end()) < len(text):
        line += text.count("\n", counted, at)
        counted = at
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            cause = f"it is not JSON ({error.msg.lower()}, column {error.colno})"
            yield first + error.lineno - 1, Malformed(cause)
            return
        except (ValueError, RecursionError) as error:
            too_big = Malformed("it nests too deep, or a number is too long")
            yield line, error if isinstance(error, Malformed) else too_big
            return
        yield line, value


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for name, value in pairs:
        if name in members:
            raise Malformed(f"{name}: it is given twice")
        members[name] = value
    return members


def _number(text: str) -> float:
    """Data frames write whole numbers as 100.0 in a column that has gaps."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 1 << 53 else number
