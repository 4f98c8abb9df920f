"""What an SGSN stores: a value for each account and each service, led by the format's version."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from msgspec import DecodeError, msgpack

from celltally.errors import Malformed, StorageError
from celltally.mbms.account import Account
from celltally.wire.versioned import Versioned

_FORM = Versioned()  # A change to `Account` needs a step here.
_PREFIX = "mbms/"
_SESSIONS = _PREFIX + "sessions"
_encode = msgpack.Encoder().encode

Changes = dict[str, bytes | None]  # None deletes.


@dataclass(slots=True)
class _Service:
    sent: int = 0  # Octets, since it has had accounts here.
    accounts: dict[str, Account] = field(default_factory=dict)  # By IMSI


class State:
    """The accounts, and what has changed of them since the caller last stored it."""

    def __init__(self, stored: Mapping[str, bytes]) -> None:
        self._services: dict[bytes, _Service] = {}
        self._sessions = 0
        self._changes: Changes = {}
        self._touched: dict[str, Account] = {}
        for key in sorted(stored):
            if key.startswith(_PREFIX):
                self._load(key, stored[key])

    def __iter__(self) -> Iterator[Account]:
        for service in self._services.values():
            yield from service.accounts.values()

    def get(self, imsi: str, tmgi: bytes) -> Account | None:
        service = self._services.get(tmgi)
        return service.accounts.get(imsi) if service else None

    def of_service(self, tmgi: bytes) -> list[Account]:
        return list(self._services[tmgi].accounts.values()) if tmgi in self._services else []

    def of_ue(self, imsi: str) -> list[Account]:
        return [s.accounts[imsi] for s in self._services.values() if imsi in s.accounts]

    def sent(self, tmgi: bytes) -> int:
        return self._services[tmgi].sent

    def count_sent(self, tmgi: bytes, octets: int) -> None:
        if service := self._services.get(tmgi):
            service.sent += octets
            self._changes[_key(tmgi)] = _FORM.mark + _encode(service.sent)

    def next_session(self) -> int:
        self._sessions += 1
        self._changes[_SESSIONS] = _FORM.mark + _encode(self._sessions)
        return self._sessions

    def add(self, account: Account) -> None:
        self._services.setdefault(account.tmgi, _Service()).accounts[account.imsi] = account
        self.touch(account)

    def touch(self, account: Account) -> None:
        self._touched[_key(account.tmgi, account.imsi)] = account

    def remove(self, account: Account) -> None:
        key = _key(account.tmgi, account.imsi)
        self._touched.pop(key, None)
        self._changes[key] = None
        service = self._services[account.tmgi]
        del service.accounts[account.imsi]
        if not service.accounts:
            del self._services[account.tmgi]
            self._changes[_key(account.tmgi)] = None

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        for key, account in self._touched.items():
            changes[key] = _FORM.mark + _encode(account)
        self._touched.clear()
        return changes

    def _load(self, key: str, value: bytes) -> None:
        place = f"SGSN state {key}"
        try:
            value = _FORM.current(value)
        except Malformed as error:
            raise StorageError(place, str(error), "use the release that stored it") from None
        tmgi, _, imsi = key.removeprefix(_PREFIX).partition("/")
        try:
            if key == _SESSIONS:
                self._sessions = msgpack.decode(value, type=int)
                return
            service = self._services.setdefault(bytes.fromhex(tmgi), _Service())
            if imsi:
                service.accounts[imsi] = msgpack.decode(value, type=Account)
            else:
                service.sent = msgpack.decode(value, type=int)
        except (DecodeError, ValueError) as error:
            remedy = "restore it, or start with no state and join the UEs again"
            raise StorageError(place, f"is damaged ({error})", remedy) from None


def _key(tmgi: bytes, imsi: str = "") -> str:
    return f"{_PREFIX}{tmgi.hex()}/{imsi}" if imsi else _PREFIX + tmgi.hex()
