"""A record in full, as an indented tree."""

from collections.abc import Iterator
from typing import Any

from celltally.records import kept_elements
from celltally.text import printable
from celltally.toolbox.export import places
from celltally.wire import ber


def lines(record: dict[str, Any], title: str) -> Iterator[str]:
    yield printable(title)
    hidden = ("_type", "_file", "_offset", kept_elements.UNKNOWN, kept_elements.AS_WRITTEN)
    shown = {name: value for name, value in record.items() if name not in hidden}
    yield from map(printable, _members(list(shown.items()), "  ", places.is_of_gprs(record)))
    if unknown := record.get(kept_elements.UNKNOWN):
        yield f"  {kept_elements.UNKNOWN}"
        for entry in unknown:
            tree = kept_elements.tree(entry["path"], kept_elements.element_of(entry), 2)
            yield from map(printable, _tree(tree, entry["path"], entry.get("reason"), "    "))


def _members(members: list[tuple[str, Any]], indent: str, is_gprs: bool) -> Iterator[str]:
    width = max((len(name) for name, value in members if not _is_nested(value)), default=0)
    for name, value in members:
        if _is_nested(value):
            yield indent + name
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            yield from _members([(str(key), item) for key, item in inner], indent + "  ", is_gprs)
        else:
            place = ", ".join(f"{k} {v}" for k, v in places.of_field(name, value, is_gprs).items())
            text = f"{_text(value)}  ({place})" if place else _text(value)
            yield f"{indent}{name:{width}}  {text}".rstrip(" ")


def _is_nested(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict | list) for item in value) or len(_text(value)) > 80
    return isinstance(value, dict)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _tree(node: dict[str, Any], label: str, reason: str | None, indent: str) -> Iterator[str]:
    words = [indent + label]
    if "ber" in node:
        element = bytes.fromhex(node["ber"])
        _, start, end, _ = ber.element(element, 0, len(element))
        words.append(element[start:end].hex())
    words += [f'"{node["text"]}"'] if "text" in node else []
    yield "  ".join([*words, f"({reason})"] if reason else words).rstrip(" ")
    for member in node.get("members", ()):
        yield from _tree(member, member["path"].rpartition(".")[2], None, indent + "  ")
