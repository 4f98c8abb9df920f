# Kernel: compiled by mypyc.
"""The conversion of a request's AVPs to BER, by the tables' bindings, with no values in between."""

from __future__ import annotations

from typing import Final

from celltally.errors import Malformed, Refusal
from celltally.records import schema
from celltally.records.schema import Bind, ExtensionValue, Field, ListOf, Structure
from celltally.records.telecom_types import time_stamp
from celltally.records.types import Type
from celltally.wire import avps, ber, diameter
from celltally.wire.diameter import Avp, Avps

EXTENSION_VERSION: Final = 1

_ALWAYS_NEW: Final = schema.VITAL | schema.IDENTITY | schema.CLOCK
_NEEDED: Final = schema.REQUIRED | schema.MANDATORY
_HOLDS_THE_BILL: Final = schema.VITAL | schema.MANDATORY | schema.APPENDED
_LEFT_OUT: Final = b"left out"  # In a memo, where it is known by its identity.
_MEMO_SIZE: Final = 256  # Entries for each binding, and octets for each entry.

# For a required time that its group has no AVP for.
REQUEST_TIME: Final = Bind(avps.EVENT_TIMESTAMP, note="of the request")


class Extensions(ListOf):
    """The type of recordExtensions. What is bound to it goes into the project's own extension."""

    def __init__(self, item: Structure, value: ExtensionValue) -> None:
        super().__init__(item)
        self.value = value

    def pack(self, oid: bytes, members: bytes) -> bytes:
        version = ber.tlv(b"\x80", ber.integer(EXTENSION_VERSION))
        information = ber.tlv(b"\xa2", self.value.pack(version + members))
        return self.item.untagged(ber.tlv(b"\x06", oid) + information)


class _Plan:
    """Which of a structure's bound fields are worth a look.

    A table binds many more AVPs than a node sends, and a node sends the same ones every time.
    """

    def __init__(self, structure: Structure) -> None:
        self._fields = structure.bound
        scopes = [field.bind.scope for field in structure.bound if field.bind is not None]
        self._path: list[Avp] = max(scopes, key=scopes.count) if scopes else []  # Of most fields.
        self._by_keys: dict[tuple[str, ...], list[Field]] = {}

    def fields_for(self, root: Avps) -> list[Field]:
        group = _descend(root, self._path)
        if group is None or len(group.first) > _MEMO_SIZE:
            return self._fields
        keys = tuple(group.first)
        fields = self._by_keys.get(keys)
        if fields is None:
            if len(self._by_keys) >= _MEMO_SIZE:
                self._by_keys.clear()
            fields = self._by_keys[keys] = [f for f in self._fields if self._may_fill(f, group)]
        return fields

    def _may_fill(self, field: Field, group: Avps) -> bool:
        bind = field.bind
        assert bind is not None
        if bind.scope is not self._path or bind.avp.key in group.first:
            return True
        return bind.otherwise is not None or bind.default is not None or field.traits & _NEEDED != 0


_plans: Final[dict[Structure, _Plan]] = {}


class Binder:
    """The conversion of one request into the contents of a record's fields.

    A fault in a VITAL or MANDATORY field raises Refusal; others warn.
    """

    def __init__(self, oid: bytes, time: int) -> None:
        self.oid = oid
        self.time = time  # Stands in for a required time that was not sent.
        self.latest = 0  # The latest CLOCK field.
        self.warnings: list[str] = []
        self.excused: Avp | None = None  # A MANDATORY AVP that this request's form cannot have.
        self.forgives_damage = False  # Whether a damaged group that holds no usage only warns.

    def record(self, structure: Structure, request: Avps) -> dict[int, bytes]:
        """Content by tag. Blanks are left to the CDF, as a later request may yet fill them."""
        contents: dict[int, bytes] = {}
        path: list[Avp] | None = None
        scope: Avps | None = None
        for field in _plan(structure).fields_for(request):
            bind = field.bind
            assert bind is not None
            if bind.scope is not path:
                path, scope = bind.scope, _descend(request, bind.scope)
            content = self._field(field, bind, request, scope)
            if content is not None:
                contents[field.tag] = content
        return contents

    def _members(self, structure: Structure, group: Avps) -> bytes:
        parts: list[bytes] = []
        for field in _plan(structure).fields_for(group):
            bind = field.bind
            assert bind is not None
            content = self._field(field, bind, group, _descend(group, bind.scope))
            if bind is REQUEST_TIME:
                content = time_stamp(self.time)
            elif content is None and field.traits & schema.REQUIRED:
                self.warnings.append(f"{field.name} was not sent")
                content = (
                    time_stamp(self.time) if field.traits & schema.CLOCK else field.type.blank()
                )
            if content is not None:
                parts.append(field.wrap(content))
        return b"".join(parts)

    def _field(self, field: Field, bind: Bind, root: Avps, scope: Avps | None) -> bytes | None:
        if scope is not None:
            try:
                content = self._content(field, bind, scope)
                if content is not None:
                    return content
            except Refusal:
                if not self.forgives_damage or field.traits & _HOLDS_THE_BILL:
                    raise
                self.warnings.append(f"{bind.avp.name} is damaged, and was left out")
            except Malformed as error:
                if field.traits & (schema.VITAL | schema.MANDATORY):
                    raise bind.avp.invalid(scope.get(bind.avp) or b"", str(error)) from None
                self.warnings.append(f"{bind.avp.name} does not fit {field.name}, and was left out")
        other = bind.otherwise
        if other is not None:
            return self._field(field, other, root, _descend(root, other.scope))
        if field.traits & schema.MANDATORY and bind.default is None:
            absent = scope is None or scope.get(bind.avp) is None
            if absent and bind.avp is not self.excused:
                raise bind.avp.missing()
        return bind.default

    def _content(self, field: Field, bind: Bind, scope: Avps) -> bytes | None:
        combine = bind.combine
        # With `convert` as well, `combine` is only for an AVP that is repeated.
        if combine is not None and (bind.convert is None or bind.avp.key in scope.repeated):
            return combine(scope)
        data = scope.first.get(bind.avp.key)
        if data is None:
            return None
        type = field.type
        if field.traits & _ALWAYS_NEW or bind.avp.is_group:
            return self._fresh(field, type, bind, scope, data)
        if scope.repeated and bind.avp.key in scope.repeated:
            return self._fresh(field, type, bind, scope, data)
        # A gateway's addresses, networks and APNs are the same in request after request.
        content = bind.memo.get(data)
        if content is None:
            content = self._fresh(field, type, bind, scope, data)
            if len(data) <= _MEMO_SIZE:
                if len(bind.memo) >= _MEMO_SIZE:
                    bind.memo.clear()
                bind.memo[data] = _LEFT_OUT if content is None else content
        return None if content is _LEFT_OUT else content

    def _fresh(
        self, field: Field, type: Type, bind: Bind, scope: Avps, data: bytes
    ) -> bytes | None:
        if isinstance(type, Extensions):
            members = self._members(type.value.payload, scope.group(bind.avp) or scope)
            return type.pack(self.oid, members) if members else None
        if isinstance(type, ListOf):
            return self._list(type.item, bind, scope.all(bind.avp))
        if field.traits & schema.CLOCK:
            self.latest = max(self.latest, diameter.unix_time(data))
        content = self._convert(type, bind, data)
        return None if not content and isinstance(type, Structure) else content

    def _list(self, type: Type, bind: Bind, values: list[bytes]) -> bytes | None:
        """Items keep in step with their AVPs; a list of nothing but empty ones is left out."""
        items: list[bytes] = []
        filled = False
        for data in values:
            content = self._convert(type, bind, data)
            if content is not None:
                items.append(type.untagged(content))
                filled = filled or len(content) > 0
        return b"".join(items) if filled else None

    def _convert(self, type: Type, bind: Bind, data: bytes) -> bytes | None:
        member = bind.member
        if member is not None:
            inner = diameter.members(data).get(member)
            if inner is None:
                return None
            data = inner
        convert = bind.convert
        if convert is not None:
            return convert(data)
        if isinstance(type, Structure):
            return self._members(type, diameter.members(data))
        return type.from_avp(data)


def _plan(structure: Structure) -> _Plan:
    plan = _plans.get(structure)
    if plan is None:
        plan = _plans[structure] = _Plan(structure)
    return plan


def _descend(group: Avps, path: list[Avp]) -> Avps | None:
    for avp in path:
        inner = group.group(avp)
        if inner is None:
            return None
        group = inner
    return group
