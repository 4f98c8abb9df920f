"""How a setting is declared: a dataclass field with its parser, default and meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from inspect import unwrap
from typing import Any, TypeVar

from celltally.errors import Malformed
from celltally.settings import units

T = TypeVar("T")


@dataclass(frozen=True)
class Declaration:
    """What is known of one setting. The reference page and `config init` are made from these."""

    parse: Callable[[str], Any]
    default: str
    meaning: str

    @property
    def kind(self) -> Callable[[str], Any]:
        """Its parser without any bounds, such as `units.duration`."""
        kind: Callable[[str], Any] = unwrap(self.parse)
        return kind


def setting(parse: Callable[[str], T], default: str, meaning: str) -> T:
    declaration = Declaration(parse, default, meaning)
    return field(default_factory=lambda: parse(default), metadata={Declaration: declaration})


def within(parse: Callable[[str], int], least: str, most: str) -> Callable[[str], int]:
    @wraps(parse)  # So that the kind of value can still be told.
    def bounded(text: str) -> int:
        value = parse(text)
        if not parse(least) <= value <= parse(most):
            raise Malformed(f"a value from {least} to {most}")
        return value

    return bounded


def one_of(*words: str) -> Callable[[str], str]:
    def chosen(text: str) -> str:
        if text.lower() not in words:
            raise Malformed(" or ".join(f"`{word}`" for word in words))
        return text.lower()

    return chosen


PERIOD = within(units.duration, "1s", "3650d")
