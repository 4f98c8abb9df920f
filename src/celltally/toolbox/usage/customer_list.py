"""Reads a customer list as people keep it: a CSV file or a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Literal

import charset_normalizer
import python_calamine
from dateutil import parser

from celltally.errors import UsageError
from celltally.text import explain
from celltally.toolbox.periods import FOREVER, NEVER, unix_seconds
from celltally.toolbox.usage.customers import Claim, Customers, Party, comparable, plain_name

Cells = Sequence[object]
Row = dict[str, object]

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]  # Those that spreadsheets save, strictest first.
_COLUMNS = ("customer", *Party._fields, "from", "until")
_OTHER_NAMES = {
    "customer_name": "customer",
    **dict.fromkeys(("phone", "phone_number"), "msisdn"),
    **dict.fromkeys(("since", "start", "start_date", "from_date", "valid_from"), "from"),
    **dict.fromkeys(("to", "end", "end_date", "to_date", "valid_until", "valid_to"), "until"),
}
_RANGE = re.compile(r"\+?([0-9]{6,}) *[-\u2013] *\+?([0-9]{6,})")
_EXPONENT = re.compile(r"([0-9])[.,]?([0-9]*)e\+?([0-9]+)", re.IGNORECASE)
_SLASHED = re.compile(r"([0-9]{1,2})[/-]([0-9]{1,2})[/-][0-9]{2,4}\b")
_RETYPE = "format the column as text, and enter the numbers again from their source"


class _BadCell(Exception):
    """A cause and a remedy. The caller knows the row."""


def read(path: str, zone: tzinfo) -> Customers:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise UsageError(path, f"cannot be read: {explain(error)}", "check --customers") from None
    return parse(path, content, zone)


def parse(name: str, content: bytes, zone: tzinfo) -> Customers:
    """The list in a file of this name. A date with no offset is in `zone`."""
    is_workbook = name.lower().endswith(_WORKBOOKS)
    tables = _sheets(name, content) if is_workbook else _splittings(name, content)
    found = [rows for table in tables if (rows := _under_header(name, table))]
    if not found:
        cause = (
            f"it has no rows under a header with `customer` and one of {', '.join(Party._fields)}"
        )
        raise UsageError(name, cause, "name the columns so, in a CSV file or an .xlsx workbook")
    if is_workbook and len(found) > 1:
        raise UsageError(name, f"{len(found)} sheets hold a customer list", "keep it on one")
    return _List(name, found[0], zone).customers()


def _sheets(name: str, content: bytes) -> list[Sequence[Cells]]:
    try:
        book = python_calamine.load_workbook(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(n, load_merged_cells=False) for n in book.sheet_names]
        return [sheet.to_python(skip_empty_area=False) for sheet in sheets]
    except python_calamine.CalamineError as error:
        raise UsageError(name, f"it is no workbook ({error})", "save it again") from None


def _splittings(name: str, content: bytes) -> list[Sequence[Cells]]:
    """The rows under each separator. Only the right one gives a header."""
    readings = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=1)
    text = min(readings, key=lambda reading: _ENCODINGS.index(reading.encoding), default=None)
    if text is None:
        raise UsageError(name, "it is not text", "save it as CSV in UTF-8, or name it .xlsx")
    try:
        return [
            list(csv.reader(io.StringIO(str(text), newline=""), delimiter=s, skipinitialspace=True))
            for s in ",;\t|"
        ]
    except csv.Error as error:
        raise UsageError(name, f"it is not CSV ({error})", "check its quotation marks") from None


def _under_header(name: str, table: Sequence[Cells]) -> dict[int, Row]:
    """The rows that are not empty, by the numbers that a spreadsheet shows."""
    header: list[str] = []
    rows: dict[int, Row] = {}
    for number, cells in enumerate(table, 1):
        if header:
            row = {c: v for c, v in zip(header, cells, strict=False) if c in _COLUMNS and _text(v)}
            if row and _column(row.get("customer", "")) != "customer":  # Not the header again.
                rows[number] = row
            continue
        names = list(map(_column, cells))
        if "customer" in names and set(names) & set(Party._fields):
            header = names
            for column in _COLUMNS:
                if header.count(column) > 1:
                    cause = f"two columns are named {column}"
                    raise UsageError(f"{name}, row {number}", cause, "rename one")
    return rows


class _List:
    """The rows of a list, on their way to claims."""

    def __init__(self, name: str, rows: dict[int, Row], zone: tzinfo) -> None:
        self._name = name
        self._rows = rows
        self._zone = zone
        self._notes: dict[str, None] = {}
        self._spellings: dict[str, str] = {}

    def customers(self) -> Customers:
        claims: list[Claim] = []
        for number, row in self._rows.items():
            try:
                claims += self._claims(number, row)
            except _BadCell as error:
                raise UsageError(f"{self._name}, row {number}", *error.args) from None
        return Customers(self._name, self._with_last_days(claims), list(self._notes))

    def _claims(self, number: int, row: Row) -> Iterator[Claim]:
        columns = [column for column in Party._fields if column in row]
        if not columns:
            self._notes[f"row {number} names nothing to pay for, and is passed over"] = None
            return
        if _text(row.get("customer", "")).lower() in ("total", "sum") and number == max(self._rows):
            self._notes[f"row {number} is taken for a total, and is passed over"] = None
            return
        if "customer" not in row:
            remedy = "fill it in on every row; for a spare SIM, with a name such as Stock"
            raise _BadCell(f"{_text(row[columns[0]])} has no customer", remedy)
        if "apn" in columns and len(columns) > 1:
            self._notes["`apn` is used only in rows that name nothing else"] = None
            columns.remove("apn")
        since = self._time(row["from"]) if "from" in row else NEVER
        until = self._time(row["until"]) if "until" in row else FOREVER
        if until <= since:
            raise _BadCell("`until` is not after `from`", "give the first day that is not theirs")
        customer = self._customer(number, _text(row["customer"], "NFC"))  # Keeps № and ™.
        for column in columns:
            cell = row[column]
            yield Claim(number, customer, column, _text(cell), *_bounds(column, cell), since, until)

    def _customer(self, number: int, name: str) -> str:
        """A name that differs from an earlier one only in case, spaces or a last dot is that one."""
        first = self._spellings.setdefault(plain_name(name), name)
        if first != name:
            self._notes[f"row {number}: {name} is taken for {first}"] = None
        return first

    def _with_last_days(self, claims: list[Claim]) -> list[Claim]:
        """People give as `until` the last day or the day after it. A list's moves show which.

        `until` the 14th and then `from` the 15th leaves no day between the two. If all its moves
        are so, every `until` of the list includes its day.
        """
        starts = {(claim.column, claim.low, claim.high, claim.since) for claim in claims}

        def is_followed(claim: Claim, at: int) -> bool:
            return (claim.column, claim.low, claim.high, at) in starts

        ends = {
            c: datetime.fromtimestamp(c.until, self._zone) for c in claims if c.until != FOREVER
        }
        next_days = {c: end + timedelta(days=1) for c, end in ends.items() if end.time() == time()}
        doubtful = {c: day for c, day in next_days.items() if not is_followed(c, c.until)}
        included = {c: day for c, day in doubtful.items() if is_followed(c, int(day.timestamp()))}
        if included and len(doubtful) == len(next_days):
            included = doubtful
            self._notes["each `until` includes its day, as the next `from` is the day after"] = None
        elif included:
            self._notes["an `until` on the day before the next `from` includes that day"] = None
        for claim, day in doubtful.items():
            if claim not in included and day.day == 1:
                text = f"`until` leaves {ends[claim].date()} out; to include it, write {day.date()}"
                self._notes[f"row {claim.row}: {text}"] = None
        return [
            replace(c, until=int(included[c].timestamp())) if c in included else c for c in claims
        ]

    def _time(self, cell: object) -> int:
        text = cell.isoformat() if isinstance(cell, date) else _text(cell)
        is_day_first = bool(re.match(r"[0-9]{1,2}\.", text))
        if slashed := _SLASHED.match(text):
            is_day_first = self._orders == {True}
            first, second = int(slashed[1]), int(slashed[2])
            if len(self._orders) != 1 and first != second and max(first, second) <= 12:
                raise _BadCell(f"{text} could have the day or the month first", "write 2026-11-02")
        try:
            # Two defaults give one result only if the text has a year, a month and a day.
            [moment] = {
                parser.parse(text, default=datetime(2000 + n, n, n), dayfirst=is_day_first)
                for n in (1, 3)
            }
            return unix_seconds(moment, self._zone) if moment.year < 3000 else FOREVER
        except (ValueError, OverflowError):
            raise _BadCell(f"{text!r} is not a date", "write it as 2026-11-02") from None

    @cached_property
    def _orders(self) -> set[bool]:
        """Whether the day is first, in each date that can be read in only one way."""
        texts = (_text(row.get(c, "")) for row in self._rows.values() for c in ("from", "until"))
        pairs = [(int(m[1]), int(m[2])) for m in map(_SLASHED.match, texts) if m]
        return {first > 12 for first, second in pairs if max(first, second) > 12}


def _bounds(column: str, cell: object) -> tuple[str, str, int | None]:
    """The `low`, `high` and `length` of an exact value, a prefix or a range."""
    text = _text(cell)
    if column in ("imsi", "msisdn"):
        if (match := _RANGE.fullmatch(text)) and (column == "imsi" or len(match[1]) > 7):
            low, high = (comparable(column, _digits(column, end)) for end in match.groups())
            if len(low) != len(high) or low > high:
                raise _BadCell(f"{text} is no range", "give two numbers of one length, lower first")
            return low, high + "\0", len(low)
        if (match := _EXPONENT.fullmatch(text)) and len(match[2]) == int(match[3]):
            text = match[1] + match[2]  # No digit is lost.
        # A workbook that was made from a rounded CSV file has zeros for the digits that were lost.
        elif match or (isinstance(cell, int | float) and text.endswith("0" * 9)):
            raise _BadCell(f"a spreadsheet has rounded the {column} to {text}", _RETYPE)
        text = re.sub(r"^([0-9]+)[.,]0{1,2}$", r"\1", text)
        text = _digits(column, text)
    text = comparable(column, text)
    if "*" in text[:-1]:
        raise _BadCell(f"{text} has a * before its end", "give a prefix, such as 00101*")
    if text.endswith("*"):
        return text[:-1], text[:-1] + "\U0010ffff", None
    return text, text + "\0", len(text)


def _digits(column: str, text: str) -> str:
    """An IMSI or a number, or a prefix of one, without what people put between its digits."""
    digits = re.sub(r"[\s().+/-]" if column == "msisdn" else r"\s", "", text.replace("(0)", ""))
    if not re.fullmatch(r"[0-9]{1,17}|[0-9]{0,15}\*", digits):
        raise _BadCell(f"{text!r} is not an {column}", "give digits, a prefix* or a range A-B")
    if column == "msisdn" or digits.endswith("*"):
        return digits
    if digits.startswith("1"):  # No country code does (E.212), but that of test networks is 001.
        if len(digits) == 13:
            return "00" + digits
        raise _BadCell(f"the imsi {text} has lost its leading zeros", _RETYPE)
    if not 10 <= len(digits) <= 15:
        raise _BadCell(f"the imsi {text} has {len(digits)} digits", "give all 15, or a prefix*")
    return digits


def _column(cell: object) -> str:
    name = re.sub(r"[\s_-]+", "_", _text(cell).lower())
    return _OTHER_NAMES.get(name, name)


def _text(cell: object, form: Literal["NFKC", "NFC"] = "NFKC") -> str:
    """A cell, without the marks by which spreadsheets keep digits as text."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = unicodedata.normalize(form, re.sub(r"[\xa0\u2007\u202f\u3000]", " ", str(cell)))
    text = text.strip(" \t\r\n\0\x1a\u200b\ufeff")
    return re.sub(r"""^(?:="(.*)"|'([+0-9].*))$""", r"\1\2", text)
