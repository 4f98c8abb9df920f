"""The surface that programs are written against, and the rule for what breaks it.

A surface maps each subject to either

- a list, whose order is promised, so that it may only grow at its end; or
- a dictionary of members, each with its default as text, `REQUIRED`, or None if it has neither.

To pin a release, run this file with that release's source first on the path:

    PYTHONPATH=../release/src:tests python -P tests/compatibility/surface.py > RELEASE.json
"""

import dataclasses
import enum
import inspect
import json
import re
import tempfile
import typing
from importlib import import_module
from pathlib import Path

import click
import griffe

import celltally
from celltally import cli
from celltally.records import catalogue
from celltally.records.schema import ExtensionValue, ListOf, Structure
from celltally.settings.configuration import declarations
from celltally.settings.monitoring import ChargingNodeSettings
from celltally.simulation import scenario
from compatibility import outputs

REQUIRED = "(required)"
SOURCE = Path(celltally.__file__).parents[1]
MODULES = ["celltally", *(f"celltally.{n}" for n in ("monitoring", "ran", "mbms", "senders"))]
_SPECIAL_METHODS = ("__init__", "__enter__", "__exit__", "__iter__")


def breaks(released, today):
    """Says what a program written against `released` would miss, or find changed, in `today`."""
    for subject, old in released.items():
        new = today.get(subject)
        if new is None:
            yield f"{subject} is gone"
        elif isinstance(old, list):
            if new[: len(old)] != old:
                yield f"{subject} must begin with {old}, and is {new}"
        else:
            for name, value in old.items():
                if name not in new:
                    yield f"{subject}: {name} is gone"
                elif value not in (REQUIRED, None) and new[name] != value:
                    yield f"{subject}: {name} was {value}, and is {new[name]}"
            for name, value in new.items():
                if value == REQUIRED and old.get(name) != REQUIRED:
                    yield f"{subject}: {name} is now required"


def python():
    """Each name under its public path, whichever private module defines it."""
    package = griffe.load("celltally", search_paths=[SOURCE], allow_inspection=False)
    surface = {}
    for module in map(import_module, MODULES):
        surface[f"python {module.__name__}"] = dict.fromkeys(module.__all__)
        for name in module.__all__:
            surface |= _described(
                f"python {module.__name__}.{name}", getattr(module, name), package
            )
    surface["python celltally"] |= {"__version__": None} if celltally.__version__ else {}
    # The release returned these, and did not export them.
    mbms = import_module("celltally.mbms")
    for output in (typing.get_type_hints(node.tick)["return"] for node in (mbms.Rnc, mbms.Sgsn)):
        surface |= _described(f"python celltally.mbms.{output.__name__}", output, package)
    return surface


def _described(subject, thing, package):
    if inspect.isfunction(thing):
        return signature(subject, thing)
    if not inspect.isclass(thing):
        return {}
    # Only the source shows the attributes that `__init__` sets.
    source = package[f"{thing.__module__}.{thing.__name__}".removeprefix("celltally.")]
    names = [name for name in source.all_members if name[0] != "_" or name in _SPECIAL_METHODS]
    surface = {subject: dict.fromkeys(names)}
    if issubclass(thing, enum.Enum):
        return {subject: {member.name: repr(member.value) for member in thing}}
    if issubclass(thing, BaseException):
        surface[f"{subject} is caught as"] = dict.fromkeys(base.__name__ for base in thing.__mro__)
    for name in names:
        if name != "__init__" and callable(getattr(thing, name, None)):
            surface |= signature(f"{subject}.{name}", getattr(thing, name))
    surface[subject].pop("__init__", None)
    if dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
        surface[f"{subject} fields"] = dict.fromkeys(inspect.signature(thing).parameters)
    return surface | signature(subject, thing)


def signature(subject, function):
    """Defaults are compared by value, so one that is a named constant cannot change unseen."""
    positions, keywords = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        kind, default = parameter.kind, parameter.default
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            keywords[kind.description] = None
        elif name != "self":
            value = tuple(default) if isinstance(default, tuple) else default
            keywords[name] = REQUIRED if default is parameter.empty else repr(value)
            positions += [] if kind == parameter.KEYWORD_ONLY else [name]
    return {f"{subject}() arguments": keywords, f"{subject}() positions": positions}


def commands(command=cli.celltally, subject="command celltally"):
    members, arguments = {}, 0
    for parameter in command.params:
        info = parameter.to_info_dict()
        arguments += isinstance(parameter, click.Argument)
        names = [f"argument {arguments}"]
        if isinstance(parameter, click.Option):
            names = parameter.opts + parameter.secondary_opts
        # A default that the command works out itself is named in the help.
        named = re.search(r"\[default: (\S+)\]", info.get("help") or "")
        default = named[1] if named and info["default"] is None else str(info["default"])
        traits = [f"choice {choice}" for choice in info["type"].get("choices", ())]
        traits += ["alone" if info.get("is_flag") else "with a value"]
        traits += ["many times"] * (parameter.multiple or parameter.nargs == -1)
        for name in names:
            members[name] = REQUIRED if parameter.required else default
            members |= {f"{name} {trait}": None for trait in traits}
    surface = {subject: members}
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            surface |= commands(command.get_command(None, name), f"{subject} {name}")
    return surface


def settings():
    declared = {"the collector": declarations(), "a node": declarations(ChargingNodeSettings)}
    declared |= {name: declarations(scenario.named(name).settings) for name in scenario.names()}
    return {
        f"settings of {owner}": {key: declaration.default for key, declaration in each.items()}
        for owner, each in declared.items()
    }


def records():
    """The names under which `decode` and `read` give each field."""
    surface, seen = {}, set()

    def walk(name, type):
        if isinstance(type, ListOf):
            walk(type.item.label, type.item)
        elif isinstance(type, ExtensionValue):
            walk(type.payload.label, type.payload)
        elif isinstance(type, Structure) and (name, id(type)) not in seen:
            seen.add((name, id(type)))
            for field in type.fields:
                surface.setdefault(f"record {name}", {})[field.name] = None
                walk(field.type.label, field.type)

    for record_type in (*catalogue.RECORD_TYPES, *catalogue.OLDER):
        walk(record_type.name, record_type.structure)
    return surface


def _documented(surface):
    """A class's member is promised only if the release's manual names it, or it is a field."""
    manual = " ".join(page.read_text() for page in (SOURCE.parent / "docs").rglob("*.md"))
    words = {*re.findall(r"[`.](\w+)", manual), *_SPECIAL_METHODS}
    for subject in [s for s in surface if re.fullmatch(r"python .*\.[A-Z]\w+", s)]:
        for name, value in list(surface[subject].items()):
            if value is None and name not in {*words, *surface.get(f"{subject} fields", ())}:
                del surface[subject][name]
                for part in "arguments", "positions":
                    surface.pop(f"{subject}.{name}() {part}", None)
    return surface


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole = _documented(python()) | commands() | settings() | records()
        whole |= outputs.of_the_collector(Path(scratch)) | outputs.of_the_toolbox(Path(scratch))
    lines = (f"{json.dumps(subject)}: {json.dumps(whole[subject])}" for subject in sorted(whole))
    print("{", ",\n".join(lines), "}", sep="\n")
