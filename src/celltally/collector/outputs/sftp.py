"""Pushes published files to billing over SFTP, each once and whole."""

import asyncio
import logging
import posixpath
from collections.abc import Awaitable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TypeVar

import asyncssh

from celltally.collector.ledger import deliveries, meta
from celltally.collector.ledger.deliveries import Progress
from celltally.collector.ledger.files import File
from celltally.errors import DataError, UsageError
from celltally.settings.operations import Destination
from celltally.storage.database import Database
from celltally.text import explain

log = logging.getLogger(__name__)
logging.getLogger("asyncssh").setLevel(logging.ERROR)

_PER_CONNECTION = 200  # Files.
_PIECE = 1 << 18  # Octets. Each has the whole timeout, so a slow link is not taken for a dead one.

T = TypeVar("T")


def keys_of(name: str, to: Destination) -> tuple[asyncssh.SSHKey, asyncssh.SSHKey]:
    """Ours, and the server's."""
    try:
        key = asyncssh.read_private_key(to.key or "")
    except (OSError, ValueError) as error:
        remedy = "give the path of a private key with no passphrase"
        raise UsageError(f"delivery.{name}.key", f"cannot be used: {error}", remedy) from None
    try:
        return key, asyncssh.import_public_key(to.host_key)
    except ValueError:
        remedy = "give the line in the server's ssh_host_ed25519_key.pub"
        raise UsageError(f"delivery.{name}.host_key", "it is not a public key", remedy) from None


class Pusher:
    """Delivers to one destination. Every request to its server has the destination's timeout."""

    def __init__(self, database: Database, archive: Path, name: str, to: Destination) -> None:
        self._database = database
        self._archive = archive
        self.name = name
        self._to = to
        self._place = f"delivery.{name}"
        self._key, self._host_key = keys_of(name, to)

    async def push(self) -> bool:
        """Deliver what is pending. Returns whether there may be more."""
        pending = await asyncio.to_thread(
            deliveries.pending, self._database, self.name, _PER_CONNECTION
        )
        if not pending:
            return False
        try:
            await self._deliver_all(pending)
        except asyncssh.HostKeyNotVerifiable:
            cause = "the server's host key is not the pinned one"
            raise DataError(self._place, cause, "find out why before you change host_key") from None
        except (OSError, asyncssh.Error) as error:
            cause = f"cannot deliver: {explain(error) if isinstance(error, OSError) else error}"
            raise DataError(self._place, cause, "it will be tried again") from None
        return True

    async def _deliver_all(self, pending: list[tuple[File, Progress]]) -> None:
        to = self._to
        connection = await asyncssh.connect(
            to.host,
            to.port,
            username=to.user,
            client_keys=[self._key],
            known_hosts=([self._host_key], [], []),
            config=None,
            agent_path=None,
            connect_timeout=to.timeout,
        )
        damage = None
        try:
            sftp = await self._in_time(connection.start_sftp_client())
            for file, progress in pending:
                try:
                    await self._deliver(sftp, file, progress)
                except DataError as error:  # One bad file must not hold up those after it.
                    damage = error
        finally:
            connection.close()  # Not `async with`, which would wait for a server that hangs.
        if damage:
            raise damage

    async def _deliver(self, sftp: asyncssh.SFTPClient, file: File, progress: Progress) -> None:
        """The publisher's own steps: a temporary name, a commit, and then the rename."""
        folder = posixpath.join(self._to.folder, file.stream)
        ledger = await asyncio.to_thread(meta.ledger_id, self._database)
        temporary = posixpath.join(folder, f".{file.name}.{ledger}.part")
        final = posixpath.join(folder, file.name)
        if progress == Progress.NONE:
            content = await asyncio.to_thread(self._content, file)
            if file.stream:
                await self._in_time(sftp.makedirs(folder, exist_ok=True))
            await self._upload(sftp, temporary, content)
            await self._advance(file, Progress.UPLOADED)
        await self._in_time(sftp.stat(folder))  # If the folder is away, absence proves nothing.
        if await self._in_time(_exists(sftp, temporary)):
            if await self._in_time(_exists(sftp, final)):
                raise DataError(self._place, f"{final} is there already", "move it away")
            try:  # OpenSSH's plain rename takes two steps.
                await self._in_time(sftp.posix_rename(temporary, final))
            except asyncssh.SFTPOpUnsupported:
                await self._in_time(sftp.rename(temporary, final))
        await self._advance(file, Progress.DELIVERED)
        log.info("delivered %s to %s", file.name, self.name)

    async def _upload(self, sftp: asyncssh.SFTPClient, path: str, content: bytes) -> None:
        # No truncation: a try that we gave up could wake, and do that in the middle of this one.
        flags = asyncssh.FXF_WRITE | asyncssh.FXF_CREAT
        remote = await self._in_time(sftp.open(path, flags, encoding=None))
        for at in range(0, len(content), _PIECE):
            await self._in_time(remote.write(content[at : at + _PIECE], at))
        with suppress(asyncssh.SFTPOpUnsupported):
            await self._in_time(remote.fsync())
        await self._in_time(remote.close())

    async def _in_time(self, request: Awaitable[T]) -> T:
        async with asyncio.timeout(self._to.timeout):
            return await request

    def _content(self, file: File) -> bytes:
        path = self._archive / file.stream / file.name
        with suppress(OSError):
            if sha256(content := path.read_bytes()).digest() == file.sha256:
                return content
        raise DataError(str(path), "the copy is missing or changed", "put the right one back")

    async def _advance(self, file: File, progress: Progress) -> None:
        await asyncio.to_thread(deliveries.advance, self._database, file, self.name, progress)


async def _exists(sftp: asyncssh.SFTPClient, path: str) -> bool:
    """Only "no such file" is a no. The library's own test takes any refusal for one."""
    try:
        await sftp.stat(path)
    except asyncssh.SFTPNoSuchFile:
        return False
    return True
