"""Binding the listeners' ports."""

import errno
import socket

from celltally.errors import UsageError
from celltally.settings.units import Address

_BACKLOG = 1024
_TRIES = 20


def tcp(interface: str, address: Address) -> socket.socket:
    try:
        return _bound(address, socket.SOCK_STREAM)
    except OSError as error:
        raise _refused(interface, address, error) from None


def tcp_and_udp(interface: str, address: Address) -> tuple[socket.socket, socket.socket]:
    """One port number for both. A free TCP port may be taken on UDP, so port 0 tries again."""
    tries = _TRIES if address.port == 0 else 1
    while True:
        stream = tcp(interface, address)
        try:
            return stream, _bound(address_of(stream), socket.SOCK_DGRAM)
        except OSError as error:
            stream.close()
            tries -= 1
            if not tries:
                raise _refused(interface, address, error) from None


def address_of(link: socket.socket) -> Address:
    return Address(*link.getsockname()[:2])


def _bound(address: Address, kind: socket.SocketKind) -> socket.socket:
    family, _, _, _, target = socket.getaddrinfo(*address, type=kind)[0]
    link = socket.socket(family, kind)
    try:
        if kind == socket.SOCK_STREAM:  # On UDP this would let two collectors share a port.
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        link.bind(target)
        if kind == socket.SOCK_STREAM:
            link.listen(_BACKLOG)
    except OSError:
        link.close()
        raise
    return link


def _refused(interface: str, address: Address, error: OSError) -> UsageError:
    in_use = error.errno == errno.EADDRINUSE
    cause = "the port is in use" if in_use else f"cannot listen: {error.strerror}"
    return UsageError(f"{interface} {address}", cause, f"give another --{interface}, or `off`")
