"""Reads the type definitions in ASN.1 text, sloppy as it may be.

asn1tools parses. It refuses a whole module for one fault, so it is given one definition at a time,
and of one that it refuses, one member at a time. What it still refuses is noted, with its line.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate
from typing import Any

from asn1tools import parser  # type: ignore[import-untyped,unused-ignore]

Node = dict[str, Any]  # A type, as asn1tools gives it.

_MAX_NESTING = 12
_UNDERSCORE = "U0u0U"  # ASN.1 has none in names, but vendors' texts do.
_NAME = r"[A-Za-z][\w-]*"
# A second `--` ends a comment (X.680 12.6). Writers forget that, so here only if code follows.
_COMMENT = re.compile(
    r"/\*.*?(?:\*/|\Z)|//[^\n]*|--(?:[^\n]*?--(?=[ \t]*(?:[,{}()\[]|OPTIONAL\b|"
    rf"{_NAME}[ \t]*(?:::=|\[[0-9]+\]|\([0-9]+\)[ \t]*[,}}])))|[^\n]*)",
    re.DOTALL,
)
_SWALLOWED = re.compile(rf"(?<=\.)\t+[a-z][\w-]*\t+\[[0-9]+\] {_NAME} OPTIONAL,\s*$")
_MODULE = re.compile(r"\bDEFINITIONS\b([A-Z\s]{0,200})(?:::=)?\s*(?:BEGIN\b)?")
_MODULE_NAME = re.compile(rf"({_NAME})\s*(?:\{{[^{{}}]*\}}\s*)?\Z")
_LINKS = re.compile(r"\b(?:IMPORTS|EXPORTS)\b(?:(?!::=)[^;])*;")
_IMPORT = re.compile(rf"([\w\s,-]+?)\bFROM\s+({_NAME})")
_END = re.compile(r"(?<![\w-])END(?![\w-])")
_TYPE_HEAD = re.compile(rf"(?<![\w-])({_NAME})\s*(?:\{{[^{{}}]*\}}\s*)?\Z")
_VALUE_HEAD = re.compile(r"(?<![\w-])([a-z][\w-]*)\s+[A-Z][\w-]*(?: [A-Z]+)?\s*\Z")
_VALUE = re.compile(r"""\s*(?:(-?[0-9]{1,30})|[{"'a-z]|TRUE\b|FALSE\b)""")
_NO_TYPE = re.compile(r"\s*(?:CLASS|BEGIN|TYPE-IDENTIFIER)\b")
_LIST_KIND = re.compile(r"\b(SEQUENCE|SET|CHOICE|ENUMERATED|INTEGER|BIT\s+STRING)\s*\Z")
_NUMBER = re.compile(r"\(\s*(-?[0-9]{1,30})\s*\)")
_TAG_IN_PARENTHESES = re.compile(rf"^({_NAME})\s*\(\s*([0-9]+)\s*\)\s*(?=[A-Z])")
_MEMBER_START = r"(?<![\w-])(?=[a-z][\w-]*\s*\[[0-9])"


@dataclass(eq=False)
class Module:
    """What the definitions of one module share."""

    name: str
    tagging: str
    imports: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)


@dataclass(eq=False)
class Definition:
    """One named type, and where it stands."""

    name: str
    node: Node
    module: Module
    file: str
    line: int
    text: str

    def place(self, word: str = "") -> str:
        """The file and the line, of `word` if that is given."""
        found = re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", self.text) if word else None
        lines = self.text.count("\n", 0, found.start()) if found else 0
        return f"{self.file}, line {self.line + lines}"


def spelt(name: str) -> str:
    """A name as the text has it."""
    return name.replace(_UNDERSCORE, "_")


def parse(file: str, text: str, notes: list[str]) -> list[Definition]:
    text = unicodedata.normalize("NFKC", re.sub(r"\r+\n|\r", "\n", text))
    text = re.sub(r"[\x00-\x08\x0b-\x1f\u200b\ufeff]", " ", text).replace("\u2026", "...")
    text = re.sub(r"(?<!\S)[\u2013\u2014]", "--", text)  # As a word processor leaves a comment.
    text = _COMMENT.sub(_without_comment, re.sub(r"(?<=\w)_", _UNDERSCORE, text))
    definitions = []
    for module, line, body in _modules(text):
        for name, at, assigned in _assignments(module, body):
            mender = _Mender(file, line + body.count("\n", 0, at), assigned, notes)
            if (node := mender.type_of(name)) is not None:
                definitions.append(Definition(name, node, module, file, mender.line, assigned))
    return definitions


def _without_comment(comment: re.Match[str]) -> str:
    """Its lines stay. So does a member that a lost line break has joined to a sentence."""
    member = _SWALLOWED.search(comment[0]) if comment[0].startswith("--") else None
    return member[0] if member else _blank(comment)


def _blank(match: re.Match[str]) -> str:
    return " " + "\n" * match[0].count("\n")


def _modules(text: str) -> Iterator[tuple[Module, int, str]]:
    """Each with its first line and its body. Definitions outside any have IMPLICIT tags."""
    module, at = Module("", "IMPLICIT"), 0
    for header in [*_MODULE.finditer(text), None]:
        body = text[at : header.start() if header else None]
        name = _MODULE_NAME.search(body, max(len(body) - 1000, 0)) if header else None
        body = body[: name.start()] if name else body
        for links in _LINKS.finditer(body):
            for names, source in _IMPORT.findall(re.sub(r"\{[^{}]*\}", " ", links[0])):
                module.imports |= dict.fromkeys(re.findall(_NAME, names), source)
        yield module, text.count("\n", 0, at) + 1, _LINKS.sub(_blank, body)
        if header:
            said = [word for word in ("IMPLICIT", "AUTOMATIC") if word in header[1]]
            module = Module(name[1] if name else "", said[0] if said else "EXPLICIT")
            at = header.end()


def _assignments(module: Module, body: str) -> Iterator[tuple[str, int, str]]:
    """Each type's name, and the offset and the text of what follows its `::=`."""
    heads: list[tuple[int, int, str]] = []
    for sign in re.finditer("::=", body):
        window = max(sign.start() - 300, heads[-1][1] if heads else 0), sign.start()
        value = _VALUE.match(body, sign.end())
        if value and (head := _VALUE_HEAD.search(body, *window)):
            heads.append((head.start(), sign.end(), ""))
            if value[1]:
                module.numbers[head[1]] = int(value[1])
        elif head := _TYPE_HEAD.search(body, *window):
            is_type = not _NO_TYPE.match(body, sign.end())
            heads.append((head.start(), sign.end(), head[1] if is_type else ""))
    for (_, at, name), following in zip(heads, [*heads[1:], (len(body), 0, "")], strict=False):
        if name:
            yield name, at, _END.split(body[at : following[0]])[0]


@cache
def _grammar() -> Any:
    return parser.create_grammar()


def _parsed(text: str) -> Node | None:
    depths = accumulate(1 if mark in "{(" else -1 for mark in re.findall("[{}()]", text))
    if max(depths, default=0) > _MAX_NESTING:
        return None
    try:
        modules = _grammar().parse_string(f"M DEFINITIONS ::= BEGIN T ::= {text}\nEND").asList()
        node: Node = modules[0]["M"]["types"]["T"]
    except Exception:  # Its actions raise errors of any kind at text that they do not expect.
        return None
    return node


class _Mender:
    """Makes of one definition's text a text that parses, and notes what it had to leave out."""

    def __init__(self, file: str, line: int, text: str, notes: list[str]) -> None:
        self.line = line
        self._file = file
        self._text = text
        self._notes = notes

    def type_of(self, name: str) -> Node | None:
        node = _parsed(self._text) or _parsed(self._mended(self._text, "{}", 0))
        if node is None:
            self._note(self._text, f"the definition of {spelt(name)} cannot be read")
        return node

    def _mended(self, text: str, frame: str, depth: int) -> str:
        """`frame` makes a whole type of the text, which may be a member."""
        head, brace, rest = text.partition("{")
        kind = _LIST_KIND.search(head) if brace and depth < _MAX_NESTING else None
        tail = ""
        if kind:
            pieces, tail = _pieces(rest)
            members = self._members(pieces, kind[1] + " {{ {} }}", depth)
            head = f"{head}{{ {', '.join(members)} }}"
        else:
            head, tail = "", text
        plain = re.sub(r"\((?:[^()]|\([^()]*\))*\)", " ", tail)  # No value depends on a constraint.
        for ending in (tail, plain):
            if _parsed(frame.format(head + ending)):
                return head + ending
        words = re.findall(r"\s*(?:\[[^\]]*\]|\S+)", plain.rstrip().rstrip(",;"))
        for count in range(min(len(words), 8), -1, -1):
            if _parsed(frame.format(kept := head + "".join(words[:count]))) and kept.strip():
                if stray := "".join(words[count:]).strip(" \t\n,;."):
                    self._note(stray, "stray text is left out")
                return kept
        return ""

    def _members(self, pieces: list[str], frame: str, depth: int) -> list[str]:
        members: list[str] = []
        numbers: set[int] = set()
        for piece in pieces:
            for member in self._readable(piece, frame, depth):
                number = _NUMBER.search(member) if frame.startswith("ENUMERATED") else None
                if number and int(number[1]) in numbers:
                    self._note(
                        member, f"the number {number[1]} has a name already, so this is left out"
                    )
                    continue
                numbers |= {int(number[1])} if number else set()
                members.append(member)
        return members

    def _readable(self, piece: str, frame: str, depth: int) -> list[str]:
        """The members between two commas: one, unless a comma is missing or text has strayed in."""
        piece = piece.replace("[[", " ").replace("]]", " ")
        if not piece.strip():
            return []
        if piece.strip() == "..." or _parsed(frame.format(piece)):
            return [piece]
        head, brace, rest = piece.partition("{")
        parts = re.split(_MEMBER_START if brace else _MEMBER_START + "|\n", head)
        parts[-1] += brace + rest
        members = []
        for part in filter(None, map(str.strip, parts)):
            part = _TAG_IN_PARENTHESES.sub(r"\1 [\2] ", part)
            is_member = "[" in part or "(" in part or "{" in part
            lowered = part[0].lower() + part[1:] if is_member else part
            if _parsed(frame.format(lowered)):
                members.append(lowered)
            elif is_member and (mended := self._mended(lowered, frame, depth + 1)):
                members.append(mended)
            else:
                self._note(part, "this is left out, as it cannot be read")
        return members

    def _note(self, text: str, cause: str) -> None:
        words = text.split()
        at = self._text.find(text.strip())
        at = at if at >= 0 else max(self._text.find(words[0] if words else ""), 0)
        line = self.line + self._text.count("\n", 0, at)
        self._notes.append(f"{self._file}, line {line}: {cause}: {spelt(' '.join(words))[:60]}")


def _pieces(text: str) -> tuple[list[str], str]:
    """What stands between the commas up to the closing brace, and what follows that."""
    pieces, depth, at = [], 0, 0
    for mark in re.finditer(r"[{},;]", text):
        if depth == 0 and mark[0] != "{":
            pieces.append(text[at : mark.start()])
            at = mark.end()
            if mark[0] == "}":
                return pieces, text[at:]
        elif mark[0] in "{}":
            depth += 1 if mark[0] == "{" else -1
    return [*pieces, text[at:]], ""
