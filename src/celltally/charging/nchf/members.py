# Kernel: compiled by mypyc.
"""Finds the members of a request's JSON, however its sender has spelt or wrapped them."""

from __future__ import annotations

from typing import Any, Final

_NOTHING: Final[dict[str, Any]] = {}


def member(parent: dict[str, Any], name: str) -> dict[str, Any]:
    value = in_any_case(parent, name)
    return value if isinstance(value, dict) else _NOTHING


def in_any_case(parent: dict[str, Any], name: str) -> Any:
    """A member, found as the record's binding finds it: all that is billed must be in the key."""
    value = parent.get(name)
    if value is None:
        for other, its_value in parent.items():
            if len(other) == len(name) and its_value is not None and other.lower() == name.lower():
                return its_value
    return value


def objects(value: object) -> list[Any]:
    items: list[Any] = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]
