# Kernel: compiled by mypyc.
"""The conversion of a request's AVPs to BER, by the tables' bindings, with no values in between."""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u8

from celltally.errors import Malformed, Refusal
from celltally.records import schema
from celltally.records.schema import Bind, ExtensionValue, Field, ListOf, Structure
from celltally.records.telecom_types import time_stamp
from celltally.wire import avps, ber, diameter
from celltally.wire.diameter import Avp, Avps
from celltally.wire.shapes import MOST_SHAPES, NOWHERE, Shape

EXTENSION_VERSION: Final = 1

_NEEDED: Final = schema.REQUIRED | schema.MANDATORY
_HOLDS_THE_BILL: Final = schema.VITAL | schema.MANDATORY | schema.APPENDED
_LONGEST_REMEMBERED: Final = 256  # Octets of an AVP's data, or of a field's content.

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


class _Step:
    """One way to fill one field, with all that can be known of it before a request comes.

    `place` is that of its AVP in the plan's group, unless it `is_elsewhere`. `last` has the data
    that it last converted, and the content, as one value so that threads may share it: a node's
    addresses, networks and settings are the same in request after request.
    """

    def __init__(self, field: Field, bind: Bind, path: list[Avp], shape: Shape) -> None:
        self.field = field
        self.bind = bind
        self.is_elsewhere = bind.scope is not path
        self.place: i64 = shape.place_of(bind.avp.id)
        self.is_clock = field.has(schema.CLOCK)
        self.is_required = field.has(schema.REQUIRED)
        self.is_mandatory = field.has(schema.MANDATORY)
        self.remembers = (
            not self.is_elsewhere
            and self.place != NOWHERE
            and shape.next_alike[self.place] == NOWHERE
            and (bind.combine is None or bind.convert is not None)
            and not _needs_request(field)
        )
        self.last: tuple[bytes | None, bytes | None] = None, None
        other = bind.otherwise
        self.otherwise = None if other is None else _Step(field, other, path, shape)

        type = field.type
        self.extensions = type if isinstance(type, Extensions) else None
        self.is_list = isinstance(type, ListOf)
        self.type = type.item if isinstance(type, ListOf) else type  # Of one AVP's content.
        self.structure = self.type if isinstance(self.type, Structure) else None


def _is_idle(field: Field, bind: Bind, path: list[Avp], shape: Shape) -> bool:
    """Whether that shape leaves it nothing to convert, to stand in for or to complain of."""
    if bind.scope is not path or shape.place_of(bind.avp.id) != NOWHERE:
        return False
    return bind.otherwise is None and bind.default is None and not field.traits & _NEEDED


def _needs_request(field: Field) -> bool:
    """Whether converting it reads or changes more than its own AVP, such as the request's time."""
    type = field.type.item if isinstance(field.type, ListOf) else field.type
    if field.has(schema.CLOCK) or field.bind is REQUEST_TIME or isinstance(field.type, Extensions):
        return True
    members = type.bound if isinstance(type, Structure) else []
    return any(member.has(schema.MANDATORY) or _needs_request(member) for member in members)


class _Plan:
    """The steps that are worth taking for one shape of group.

    `model` has the first record that they made: by tag, and by step. Later ones are copies of it
    with the differences put in, which takes half as long as building each.
    """

    def __init__(self, steps: list[_Step]) -> None:
        self.steps = steps
        self.model: tuple[dict[int, bytes], list[bytes | None]] = {}, [None for _ in steps]

    def remember(self, contents: dict[int, bytes]) -> None:
        model = {tag: c if len(c) <= _LONGEST_REMEMBERED else b"" for tag, c in contents.items()}
        self.model = model, [model.get(step.field.tag) for step in self.steps]


class _Plans:
    """A structure's plan for each shape of the group in which most of its AVPs stand.

    A table binds many more AVPs than a node sends, and a node sends the same ones every time.
    """

    def __init__(self, structure: Structure) -> None:
        self._binds = [(field, field.bind) for field in structure.bound if field.bind is not None]
        scopes = [bind.scope for _, bind in self._binds]
        self.path: list[Avp] = max(scopes, key=scopes.count) if scopes else []  # To that group.
        self._by_shape: dict[Shape, _Plan] = {}

    def plan_for(self, group: Avps | None) -> _Plan:
        shape = _NO_AVPS if group is None else group.shape
        plan = self._by_shape.get(shape)
        if plan is None:
            busy = [(f, bind) for f, bind in self._binds if not _is_idle(f, bind, self.path, shape)]
            plan = _Plan([_Step(field, bind, self.path, shape) for field, bind in busy])
            if shape.is_usual:
                if len(self._by_shape) >= MOST_SHAPES:
                    self._by_shape.clear()
                self._by_shape[shape] = plan
        return plan


_NO_AVPS: Final = Avps(b"").shape
_plans: Final[dict[Structure, _Plans]] = {}


@mypyc_attr(acyclic=True)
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
        plans = _plans_of(structure)
        group = _descend(request, plans.path)
        plan = plans.plan_for(group)
        model, by_step = plan.model
        contents = model.copy()
        for step, modelled in zip(plan.steps, by_step):  # noqa: B905 (`strict` compiles poorly)
            content = self._field(step, request, group)
            if content is modelled:
                continue
            if content is None:
                del contents[step.field.tag]
            else:
                contents[step.field.tag] = content
        if len(model) == 0:
            plan.remember(contents)
        return contents

    def _members(self, structure: Structure, root: Avps) -> bytes:
        out = BytesWriter()
        plans = _plans_of(structure)
        group = _descend(root, plans.path)
        for step in plans.plan_for(group).steps:
            field = step.field
            content = self._field(step, root, group)
            if step.bind is REQUEST_TIME:
                content = time_stamp(self.time)
            elif content is None and step.is_required:
                self.warnings.append(f"{field.name} was not sent")
                content = time_stamp(self.time) if step.is_clock else field.type.blank()
            if content is not None:
                _write(out, field.identifier, content)
        return out.getvalue()

    def _field(self, step: _Step, root: Avps, group: Avps | None) -> bytes | None:
        """A field's content, by this step or else by those that follow it. `group` is the plan's."""
        scope, place = group, step.place
        if step.is_elsewhere:
            scope, place = _descend(root, step.bind.scope), NOWHERE
            if scope is not None:
                place = scope.place_of(step.bind.avp)
        if scope is not None:
            data, content = step.last
            if data is None or not scope.is_at(place, data):
                content = self._excusing(step, scope, place)
            if content is not None:
                return content
        if step.otherwise is not None:
            return self._field(step.otherwise, root, group)
        bind = step.bind
        is_lacking = step.is_mandatory and place == NOWHERE and bind.default is None
        if is_lacking and bind.avp is not self.excused:
            raise bind.avp.missing()
        return bind.default

    def _excusing(self, step: _Step, scope: Avps, place: i64) -> bytes | None:
        """The content, with a warning in place of a fault that leaves the bill true."""
        try:
            return self._content(step, scope, place)
        except Refusal:
            if not self.forgives_damage or step.field.traits & _HOLDS_THE_BILL:
                raise
            self.warnings.append(f"{step.bind.avp.name} is damaged, and was left out")
        except Malformed as error:
            avp, field = step.bind.avp, step.field
            if field.traits & (schema.VITAL | schema.MANDATORY):
                raise avp.invalid(scope.get(avp) or b"", str(error)) from None
            self.warnings.append(f"{avp.name} does not fit {field.name}, and was left out")
        return None

    def _content(self, step: _Step, scope: Avps, place: i64) -> bytes | None:
        is_repeated = place != NOWHERE and scope.shape.next_alike[place] != NOWHERE
        combine = step.bind.combine
        # With `convert` as well, `combine` is only for an AVP that is repeated.
        if combine is not None and (step.bind.convert is None or is_repeated):
            return combine(scope)
        if place == NOWHERE:
            return None
        warnings = len(self.warnings)
        content = self._fresh(step, scope, place)
        if step.remembers and len(self.warnings) == warnings:
            data = scope.data_at(place)
            if len(data) <= _LONGEST_REMEMBERED:
                step.last = data, content
        return content

    def _fresh(self, step: _Step, scope: Avps, place: i64) -> bytes | None:
        extensions = step.extensions
        if extensions is not None:
            members = self._members(extensions.value.payload, scope.group(step.bind.avp) or scope)
            return extensions.pack(self.oid, members) if members else None
        if step.is_list:
            return self._list(step, scope, place)
        if step.is_clock:
            self.latest = max(self.latest, diameter.unix_time(scope.data_at(place)))
        content = self._convert(step, scope, place)
        return None if step.structure is not None and not content else content

    def _list(self, step: _Step, scope: Avps, place: i64) -> bytes | None:
        """Items keep in step with their AVPs; a list of nothing but empty ones is left out."""
        out = BytesWriter()
        filled = False
        while place != NOWHERE:
            content = self._convert(step, scope, place)
            if content is not None:
                _write(out, step.type.identifier, content)
                filled = filled or len(content) > 0
            place = scope.shape.next_alike[place]
        return out.getvalue() if filled else None

    def _convert(self, step: _Step, scope: Avps, place: i64) -> bytes | None:
        member, convert = step.bind.member, step.bind.convert
        if member is not None:
            scope = scope.members_at(place)
            place = scope.place_of(member)
            if place == NOWHERE:
                return None
        if convert is not None:
            return convert(scope.data_at(place))
        if step.structure is not None:
            return self._members(step.structure, scope.members_at(place))
        return step.type.from_avp(scope.data_at(place))


def _write(out: BytesWriter, identifier: bytes, content: bytes) -> None:
    """Add an element. A CHOICE has no identifier, since its content is the whole element."""
    if len(identifier) == 0:
        out.write(content)
    elif len(content) < 0x80:
        out.write(identifier)
        out.append(u8(len(content)))
        out.write(content)
    else:
        out.write(ber.tlv(identifier, content))


def _plans_of(structure: Structure) -> _Plans:
    plans = _plans.get(structure)
    if plans is None:
        plans = _plans[structure] = _Plans(structure)
    return plans


def _descend(group: Avps, path: list[Avp]) -> Avps | None:
    for avp in path:
        inner = group.group(avp)
        if inner is None:
            return None
        group = inner
    return group
