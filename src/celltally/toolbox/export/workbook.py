"""Writes workbooks (.xlsx), row by row, so that memory does not grow with them."""

import tempfile
import textwrap
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count, islice
from typing import IO, Any, NamedTuple

import xlsxwriter

from celltally.text import counted, printable

MAX_ROWS = 1_048_576  # Of a sheet, with its header.
_MAX_CHARACTERS = 32_767  # Of a cell.
_MAX_EXACT = 10**15  # A spreadsheet keeps 15 digits of a number.
_MEASURED = 1000  # Rows that set the widths.
_MAX_WIDTH = 70
_LINE_POINTS = 15
_HEADER = {"bold": True, "bg_color": "#DDE5EE", "bottom": 1}


class Sheet(NamedTuple):
    """A table. One with more rows than a sheet can hold goes on in `Title 2`, and so on."""

    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    total: Sequence[object] = ()  # A last row, in bold.
    footnote: str = ""
    is_for_people: bool = False  # Numbers have separators, and long texts wrap.


def write(out: IO[bytes], sheets: Iterable[Sheet], warn: Callable[[str], None]) -> None:
    """Text is always stored as text, so nothing in it is run, rounded or taken for a date."""
    with tempfile.TemporaryDirectory(prefix="celltally-") as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        with xlsxwriter.Workbook(out, options) as workbook:
            writer = _Writer(workbook)
            for sheet in sheets:
                writer.add(sheet)
    if writer.cut:
        limit = f"{_MAX_CHARACTERS:,} characters, the most that a workbook holds"
        warn(f"{counted(writer.cut, 'cell')} cut to {limit}; CSV has no such limit")


class _Writer:
    def __init__(self, workbook: Any) -> None:
        self.cut = 0
        self._workbook = workbook

    def add(self, sheet: Sheet) -> None:
        rows = iter(sheet.rows)
        styles = self._styles(sheet)
        room = MAX_ROWS - 4  # Less the header, the total and the footnote.
        sample = list(islice(rows, min(_MEASURED, room)))
        for part in count(1):
            page = self._page(sheet, sheet.title if part == 1 else f"{sheet.title} {part}", sample)
            line = 0
            for line, row in enumerate(islice(chain(sample, rows), room), 1):
                if sheet.is_for_people and (lines := max(map(_lines, row))) > 1:
                    page.set_row(line, lines * _LINE_POINTS)  # LibreOffice may not make room.
                self._row(page, line, row, styles)
            page.autofilter(0, 0, line, len(sheet.header) - 1)
            if not (sample := list(islice(rows, min(_MEASURED, room)))):
                self._row(page, line + 1, sheet.total, self._styles(sheet, bold=True, top=1))
                if sheet.footnote:
                    page.write_string(line + 3, 0, sheet.footnote)
                return

    def _styles(self, sheet: Sheet, **more: object) -> dict[type, Any]:
        formats = {int: "#,##0" if sheet.is_for_people else "0", float: "#,##0.000", str: "@"}
        more |= {"valign": "top", "text_wrap": sheet.is_for_people}
        return {
            kind: self._workbook.add_format({"num_format": format, **more})
            for kind, format in formats.items()
        }

    def _page(self, sheet: Sheet, title: str, sample: list[Sequence[object]]) -> Any:
        page = self._workbook.add_worksheet(title)
        page.freeze_panes(1, 0)
        page.repeat_rows(0)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        left = self._workbook.add_format(_HEADER)
        right = self._workbook.add_format(_HEADER | {"align": "right", "indent": 2})
        sample = [*sample, sheet.total] if sheet.total else sample
        for at, (name, *cells) in enumerate(zip(sheet.header, *sample, strict=True)):
            width = max([len(name) + 3, *map(_width, cells)])  # With room for the filter's button.
            page.set_column(at, at, min(width + 2, _MAX_WIDTH))
            is_numeric = any(isinstance(cell, int | float) for cell in cells)
            page.write_string(0, at, name, right if is_numeric else left)
        return page

    def _row(self, page: Any, line: int, row: Sequence[object], styles: dict[type, Any]) -> None:
        for at, value in enumerate(row):
            if isinstance(value, bool):
                page.write_boolean(line, at, value)
            elif isinstance(value, int | float) and abs(value) < _MAX_EXACT:
                page.write_number(line, at, value, styles[type(value)])
            elif value is not None:
                text = printable(str(value))
                self.cut += len(text) > _MAX_CHARACTERS
                if text.startswith("<r>"):  # XlsxWriter would take it for its own markup.
                    page.write_rich_string(line, at, "<", "r", text[2:4000], styles[str])
                else:
                    page.write_string(line, at, text[:_MAX_CHARACTERS], styles[str])


def _lines(value: object) -> int:
    return len(textwrap.wrap(value, _MAX_WIDTH)) if isinstance(value, str) else 1


def _width(value: object) -> int:
    if isinstance(value, float):
        return len(f"{value:,.3f}")
    return len(f"{value:,}" if isinstance(value, int) else str(value))
