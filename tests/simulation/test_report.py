"""The page that every scenario's report is written on."""

import re

import pytest

from celltally.simulation import plots
from celltally.simulation.report import Report


@pytest.mark.parametrize(
    ("series", "notes"),
    [
        ({"a": [0, 1, 2], "b": [3, 4, 5]}, []),
        ({"a": [0, 1, 2], "b": [2, 1, 0]}, []),  # They only cross.
        ({"a": [0, 5, 9], "b": [0, 5, 9.01], "c": [3, 3, 3]}, ["The lines of a and b coincide."]),
        ({"a": [0, 0, 9], "b": [0, 0, 1]}, ["The lines of a and b coincide from 10 to 20."]),
    ],
)
def test_a_plot_says_where_its_lines_coincide(series, notes):
    assert plots.lines([10, 20, 30], series, log=False).overlaps == notes


@pytest.mark.parametrize(
    ("values", "log", "labels"),
    [
        ([0, 0], False, ["0", "0.2", "0.4", "0.6", "0.8", "1"]),
        ([-12, 31], False, ["-20", "-10", "0", "10", "20", "30", "40"]),
        ([30, 4000], True, ["10", "100", "1,000", "10,000"]),
        ([0, 4000], True, ["0", "1,000", "2,000", "3,000", "4,000"]),  # Zero has no logarithm.
    ],
)
def test_an_axis_takes_in_every_value(values, log, labels):
    plot = plots.lines([1, 2], {"a": values}, log)
    assert [label for _, label in plot.y.ticks] == labels
    assert all(0 <= y <= 100 for _, y in plot.points["a"])


def test_a_report_explains_the_terms_in_it_and_those_in_their_explanations():
    report = Report("Title", "Lead")
    report.table(["RNCs"], [["Iu"]])
    assert re.findall("<dt>(.*):</dt>", report.html()) == ["Iu", "RNC", "SGSN"]
