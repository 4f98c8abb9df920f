"""Values that are valid, but probably not what their writer meant."""

import re

from celltally.settings import configuration, units, wording
from celltally.settings.configuration import Choices

_DAY = 86400
_SMALL = 10_000  # Octets. A bare number below it was probably meant in larger units.


def about(choices: Choices) -> list[str]:
    """A line for each doubtful one among valid choices, with its place, meaning and remedy."""
    lines = []
    for key, (text, place) in choices.items():
        declaration = configuration.declaration_of(key)
        value = declaration.parse(text)
        if value and declaration.kind is units.duration:
            remedy = _about_duration(text.strip(), units.duration(declaration.default))
        elif value and declaration.kind is units.size and value < _SMALL and _is_bare(text):
            remedy = f"write {value}MB for megabytes, or {value}B if you mean it"
        else:
            continue
        if remedy:
            meaning = wording.in_words(key, value, text)
            lines.append(f"{place}: {key} is {text}, which means {meaning}; {remedy}")
    return lines


def _about_duration(text: str, default: int) -> str:
    """The remedy, if one is needed. The default shows on what scale the setting is thought of."""
    if _is_bare(text) and default >= 60:
        unit = "d for days" if default >= _DAY else "m for minutes"
        return f"write {text}{unit}, or {text}s if you mean it"
    months = re.fullmatch(r"([0-9]+) *([mM])", text)
    if months and (default > 7 * _DAY or (months[2] == "M" and not 0 < default < _DAY)):
        count = int(months[1])
        return f"write {count * 30}d for months, or {count}min if you mean it"
    return ""


def _is_bare(text: str) -> bool:
    return text.strip()[-1].isdigit()
