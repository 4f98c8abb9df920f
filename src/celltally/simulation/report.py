"""A scenario's report: one HTML file that needs nothing else. All text is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

from celltally.simulation import plots, terms
from celltally.simulation.network import Arrow
from celltally.simulation.plots import Series

_NARROW = 42  # The characters that a table's row has room for on a phone.


class Cell(NamedTuple):
    """A table's cell. Plain text and numbers are made into one."""

    text: str
    numeric: bool = True


def percent(share: float, digits: int = 1) -> Cell:
    return Cell(f"{share:.{digits}%}")


def _cell(value: object) -> Cell:
    match value:
        case Cell():
            return value
        case None:
            return Cell("\N{EN DASH}")
        case bool():
            return Cell("yes" if value else "no", numeric=False)
        case int():
            return Cell(f"{value:,}")
        case float():
            return Cell(f"{value:,.2f}")
    return Cell(str(value), numeric=False)


def _least_width(rows: Sequence[Sequence[str]]) -> int:
    """The characters that a table needs across, if no cell is to wrap to more than three lines."""
    return sum(
        2 + max(max([len(text) // 3, *map(len, text.split())]) for text in column)
        for column in zip(*rows, strict=True)
    )


class Report:
    """It opens with its conclusion, and ends with its terms. Blocks keep the order of the calls."""

    def __init__(self, title: str, lead: str) -> None:
        self.conclusion: list[str] = []  # Paragraphs
        self._title = title
        self._lead = lead
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def figures(self, figures: Mapping[str, object]) -> None:
        """A few headline values, by label."""
        self._add("figures", figures={label: _cell(value) for label, value in figures.items()})

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        cells = [[_cell(value) for value in row] for row in rows]
        numeric = [any(row[n].numeric for row in cells) for n in range(len(header))]
        wide = _least_width([header, *([cell.text for cell in row] for row in cells)]) > _NARROW
        self._add("table", header=header, rows=cells, numeric=numeric, wide=wide, caption=caption)

    def bars(self, caption: str, groups: Sequence[str], series: Series, form: str = "{:,}") -> None:
        """Each bar is labelled with its value, formatted by `form`."""
        most = max((value for row in series.values() for value in row), default=0) or 1
        self._add("bars", caption=caption, groups=groups, series=series, most=most, form=form)

    def lines(
        self,
        caption: str,
        x: Sequence[float],
        series: Series,
        x_label: str,
        y_label: str,
        log: bool = False,
    ) -> None:
        """Up to four lines. A note below says where they coincide."""
        plot = plots.lines(x, series, log)
        self._add("lines", caption=caption, plot=plot, x_label=x_label, y_label=y_label)

    def sequence(self, caption: str, arrows: Sequence[Arrow], lanes: Sequence[str] = ()) -> None:
        """A sequence diagram. `lanes` orders the hosts; others follow as they first appear."""
        names = dict.fromkeys([*lanes, *(name for a in arrows for name in (a.source, a.target))])
        places = {name: round(100 * (n + 0.5) / len(names), 2) for n, name in enumerate(names)}
        self._add("sequence", caption=caption, places=places, arrows=arrows)

    def html(self) -> str:
        import jinja2
        from markupsafe import Markup

        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        page = environment.from_string(
            files(__package__).joinpath("report.html").read_text("utf-8")
        )
        render = partial(
            page.render,
            title=self._title,
            conclusion=self.conclusion,
            lead=self._lead,
            blocks=self._blocks,
        )
        words = Markup(render(terms={}).partition("<main>")[2].replace("<", " <")).striptags()
        return render(terms=terms.used_in(words))

    def _add(self, kind: str, **content: object) -> None:
        self._blocks.append({"kind": kind, **content})
