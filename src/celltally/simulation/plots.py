"""The geometry of a report's plots, in percent of their area.

The page draws them at its own width and leaves their text at its own size, so that they are as
legible on a phone as on a desk.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

Series = Mapping[str, Sequence[float]]

_APART = 1.5  # Percent of the height. Lines that are nearer look like one.
_FEW = 6  # Up to this many points, each has a mark and a label on the axis.


class Axis(NamedTuple):
    """A scale: where each value lies, from 0 to 100, and the values that are labelled."""

    place: Callable[[float], float]
    labelled: Sequence[float]

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.place(value), number(value)) for value in self.labelled]


class Lines(NamedTuple):
    """A plot of lines. Each point is a distance from the left and one from the top."""

    x: Axis
    y: Axis
    points: dict[str, list[tuple[float, float]]]
    marked: bool
    overlaps: list[str]  # A sentence for each place where one line hides another.


def number(value: float) -> str:
    return f"{value:,.12g}"


def listed(names: Sequence[str]) -> str:
    """Such as "A, B and C"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def lines(x: Sequence[float], series: Series, log: bool) -> Lines:
    values = [value for row in series.values() for value in row]
    up = _logarithmic(values) if log and min(values, default=0) > 0 else _linear(values)
    across = _linear(x) if len(x) > _FEW else Axis(_between(min(x), max(x)), x)
    heights = {name: [up.place(value) for value in row] for name, row in series.items() if row}
    points = {
        name: [(across.place(at), 100 - height) for at, height in zip(x, row, strict=True)]
        for name, row in heights.items()
    }
    return Lines(across, up, points, len(x) <= _FEW, list(_overlaps(x, heights)))


def _between(low: float, high: float) -> Callable[[float], float]:
    return lambda value: round(100 * (value - low) / (high - low or 1), 2)


def _linear(values: Sequence[float]) -> Axis:
    """It takes in zero, and has at most six steps of 1, 2 or 5 times a power of ten."""
    low, high = min([0, *values]), max([0, *values])
    if low == high:
        high = 1
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * times for times in (1, 2, 5, 10) if 5 * power * times >= high - low)
    ticks = [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return Axis(_between(ticks[0], ticks[-1]), ticks)


def _logarithmic(values: Sequence[float]) -> Axis:
    low = math.floor(math.log10(min(values)))
    high = max(math.ceil(math.log10(max(values))), low + 1)
    place = _between(low, high)
    return Axis(lambda value: place(math.log10(value)), [10**n for n in range(low, high + 1)])


def _overlaps(x: Sequence[float], heights: Series) -> Iterator[str]:
    def near(a: str, b: str) -> list[bool]:
        return [abs(p - q) < _APART for p, q in zip(heights[a], heights[b], strict=True)]

    bundles: dict[str, list[str]] = {}  # By their first line.
    for name in heights:
        first = next((other for other in bundles if all(near(name, other))), name)
        bundles.setdefault(first, []).append(name)
    for names in bundles.values():
        if len(names) > 1:
            yield f"The lines of {listed(names)} coincide."
    for a, b in combinations(bundles, 2):
        runs = groupby(zip(x, near(a, b), strict=True), key=lambda point: point[1])
        stretch = max(
            ([at for at, _ in run] for is_near, run in runs if is_near), key=len, default=[]
        )
        if len(stretch) >= max(2, len(x) / 4):
            ends = f"from {number(stretch[0])} to {number(stretch[-1])}"
            yield f"The lines of {listed(bundles[a] + bundles[b])} coincide {ends}."
