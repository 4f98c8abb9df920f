"""Where finished records go, and which of their fields."""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path

from celltally.errors import Malformed, UsageError
from celltally.records.tables.monitoring import OPTIONAL_FIELDS
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.settings.units import Address


def patience(text: str) -> float:
    if not 0.01 <= units.seconds(text) <= 3600:
        raise Malformed("a time from 10ms to 1h")
    return units.seconds(text)


def _file(text: str) -> Path | None:
    if text.strip() == "-" or "\0" in text:
        raise Malformed("a file's path, such as records.jsonl or /dev/stdout")
    return None if units.is_off(text) else Path(text).expanduser()


def _function(text: str) -> str:
    if not units.is_off(text) and not re.fullmatch(r"\w+(\.\w+)*:\w+", text):
        raise Malformed("a module and a function, such as billing.intake:take")
    return "" if units.is_off(text) else text


def _fields(text: str) -> frozenset[str]:
    known = {name.lower(): name for names in OPTIONAL_FIELDS.values() for name in names}
    for word in units.words(text):
        if word.lower() not in known:
            alike = difflib.get_close_matches(word.lower(), known, 1, 0.75)
            example = known[alike[0]] if alike else "monitoredUser"
            raise Malformed(f"only OM and OC fields, such as {example}; {word} is not one")
    return frozenset(known[word.lower()] for word in units.words(text))


# fmt: off
@dataclass(frozen=True)
class OutputSettings:
    cgf: tuple[Address, ...] = setting(units.peers, "off", "Send records over Ga to these CGFs, in order of preference, and make no files.")
    cgf_source: Address | None = setting(units.listener, "off", "The address that Ga is sent from. `off` lets the system choose.")
    cgf_timeout: float = setting(patience, "3s", "A packet is sent again after this long. After three tries its CGF counts as down.")
    cgf_window: int = setting(within(units.count, "1", "1000"), "32", "The most packets that may be unanswered.")
    jsonl: Path | None = setting(_file, "off", "Append records to this JSON Lines file or pipe, and make no CDR files. It is relative to the data folder.")
    callback: str = setting(_function, "off", "Hand records to this `module:function`, and make no files.")
    omit: frozenset[str] = setting(_fields, "off", "OM and OC fields to leave out of the Monitoring Event records that this CDF makes.")
    # fmt: on

    def __post_init__(self) -> None:
        chosen = [f"output.{name}" for name in ("cgf", "jsonl", "callback") if getattr(self, name)]
        if len(chosen) > 1:
            raise UsageError(" and ".join(chosen), "records go to one place only", "set one of them")

    @property
    def makes_files(self) -> bool:
        return not (self.cgf or self.jsonl or self.callback)
