"""From a YAML file and `--set` to typed settings.

Values stay text until their own parser reads them, so YAML never takes `off` for a boolean or
`00101` for a number.
"""

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

import yaml

from celltally.errors import Malformed, UsageError
from celltally.settings import Settings, units
from celltally.settings.declaration import Declaration
from celltally.text import encoding_of

T = TypeVar("T")


class Given(NamedTuple):
    text: str
    place: str


SECRETS = ("store", "http.token")  # Never quoted in a message.

Choices = dict[str, Given]  # By dotted key.


def declarations(section: Any = Settings, prefix: str = "") -> dict[str, Declaration]:
    found = {}
    for field in fields(section):
        if Declaration in field.metadata:
            found[prefix + field.name] = field.metadata[Declaration]
        elif get_origin(field.type) is dict:
            found |= declarations(get_args(field.type)[1], f"{prefix}{field.name}.NAME.")
        else:
            found |= declarations(field.type, f"{prefix}{field.name}.")
    return found


def declaration_of(key: str) -> Declaration:
    return declarations()[_general(key)]


def values_of(section: Any, prefix: str = "") -> dict[str, object]:
    """Every setting's value, by dotted key."""
    found = {}
    for field in fields(section):
        key, value = prefix + field.name, getattr(section, field.name)
        if Declaration in field.metadata:
            found[key] = value
        elif isinstance(value, dict):
            for name, each in value.items():
                found |= values_of(each, f"{key}.{name}.")
        else:
            found |= values_of(value, f"{key}.")
    return found


def differences(one: Settings, other: Settings) -> list[str]:
    """The keys of the settings whose values differ."""
    before, after = values_of(one), values_of(other)
    return [key for key in before | after if before.get(key) != after.get(key)]


def build(choices: Choices) -> Settings:
    return build_as(Settings, choices)


def build_as(root: type[T], choices: Choices) -> T:
    known = declarations(root)
    values = {}
    for key, (text, place) in choices.items():
        declaration = known.get(_general(key))
        if declaration is None:
            raise UsageError(
                place, f"{key} is not a setting", _suggestion(_general(key), list(known))
            )
        try:
            values[key] = declaration.parse(text)
        except Malformed as error:
            shown = "that" if key in SECRETS else repr(text)
            raise UsageError(place, f"{key} cannot be {shown}", f"give {error}") from None
    settings: T = _section(root, "", values)
    return settings


def from_assignments(assignments: Iterable[str]) -> Choices:
    choices = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise UsageError("--set", f"{assignment!r} has no value", "write KEY=VALUE")
        choices[key.strip()] = Given(text.strip(), "--set")
    return choices


def from_file(path: Path) -> Choices:
    choices: Choices = {}
    known = declarations()
    for key, given in _walk(_compose(path), "", path):
        if key in choices:
            raise UsageError(given.place, f"{key} is set twice", "remove one")
        declaration = known.get(_general(key))
        if (
            declaration
            and declaration.parse in (units.folder, units.path)
            and not units.is_off(given.text)
        ):
            given = Given(str(path.parent / os.path.expanduser(given.text)), given.place)
        choices[key] = given
    return choices


def _general(key: str) -> str:
    """The key as it is declared, with NAME for the part that the user chooses."""
    named = "|".join(f.name for f in fields(Settings) if get_origin(f.type) is dict)
    return re.sub(rf"^({named})\.[\w-]+\.", r"\1.NAME.", key)


def _compose(path: Path) -> yaml.Node | None:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UsageError(str(path), f"cannot be read: {error.strerror}", "check the name") from None
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeError:
        text = raw.decode("cp1252", "replace")  # As older Windows editors save it.
    try:
        # Editors and web pages leave tabs and no-break spaces, which YAML does not take for blanks.
        text = text.replace("\xa0", " ").expandtabs(4).rstrip("\x1a")
        node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        cause = f"not YAML: {getattr(error, 'problem', 'it has characters that YAML forbids')}"
        raise UsageError(
            place, cause, "check the indentation, and quote a value with [ or :"
        ) from None
    return node


def _walk(node: yaml.Node | None, key: str, path: Path) -> Iterator[tuple[str, Given]]:
    if node is None:
        return
    place = f"{path}, line {node.start_mark.line + 1}"
    if isinstance(node, yaml.MappingNode) and key.count(".") < 4:
        for name, value in node.value:
            yield from _walk(value, f"{key}.{name.value}".lstrip("."), path)
    elif (
        isinstance(node, yaml.SequenceNode)
        and key
        and all(isinstance(n, yaml.ScalarNode) for n in node.value)
    ):
        yield key, Given(", ".join(item.value for item in node.value), place)
    elif not isinstance(node, yaml.ScalarNode) or (node.value and not key):
        raise UsageError(place, f"{key or 'the file'} has the wrong shape", "write `key: value`")
    elif node.value or (key and not _is_section(key)):
        yield key, Given(node.value, place)  # Otherwise a section with every line commented out.


def _is_section(key: str) -> bool:
    return any(name.startswith(_general(f"{key}.")) for name in declarations())


def _section(section: Any, prefix: str, values: dict[str, object]) -> Any:
    arguments: dict[str, object] = {}
    for field in fields(section):
        key = prefix + field.name
        if get_origin(field.type) is dict:
            names = dict.fromkeys(k.split(".")[1] for k in values if k.startswith(f"{key}."))
            kind = get_args(field.type)[1]
            arguments[field.name] = {
                name: _section(kind, f"{key}.{name}.", values) for name in names
            }
        elif Declaration not in field.metadata:
            arguments[field.name] = _section(field.type, f"{key}.", values)
        elif key in values:
            arguments[field.name] = values[key]
    return section(**arguments)


def _suggestion(key: str, known: list[str]) -> str:
    inside = [name for name in known if name.startswith(f"{key}.")]
    alike = difflib.get_close_matches(key.lower(), known, n=1)
    same_end = [name for name in known if name.endswith("." + key.rpartition(".")[2])]
    guesses = inside or alike or same_end
    return (
        f"did you mean {guesses[0]}?"
        if guesses
        else "docs/reference/configuration.md lists them all"
    )
