"""The accounting requests of one node (TS 32.299 6.1)."""

from celltally.wire.acr import AcrBuilder


class RfOrigin:
    """An eNB or a gateway as a source of requests on Rf. It numbers its sessions and requests.

    `epoch` keeps this life's Session-Ids apart from those of every other (RFC 6733 8.8).
    """

    def __init__(self, host: str, realm: str, destination_realm: str, epoch: int) -> None:
        self._prefix = f"{host};{epoch};"
        self._sessions = self._requests = 0
        self._builder = AcrBuilder(host, realm, destination_realm, "32251@3gpp.org")

    def new_session(self) -> str:
        self._sessions += 1
        return f"{self._prefix}{self._sessions}"

    def request(self, now: float, session: str, kind: int, number: int, *service: bytes) -> bytes:
        self._requests += 1
        return self._builder.request(
            session, kind, number, int(now), *service, identifier=self._requests
        )
