"""Pushes published files to billing over SFTP, each once and whole."""

import asyncio
import logging
import posixpath
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import asyncssh

from celltally.collector.ledger import deliveries, meta
from celltally.collector.ledger.deliveries import Progress
from celltally.collector.ledger.files import File
from celltally.errors import DataError, UsageError
from celltally.settings.operations import Destination
from celltally.storage.database import Database

log = logging.getLogger(__name__)
logging.getLogger("asyncssh").setLevel(logging.ERROR)

_PER_CONNECTION = 200  # Files.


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
    def __init__(self, database: Database, archive: Path, name: str, to: Destination) -> None:
        self._database = database
        self._archive = archive
        self._name = name
        self._to = to
        self._place = f"delivery.{name}"
        self._key, self._host_key = keys_of(name, to)

    async def push(self) -> bool:
        """Deliver what is pending. Returns whether there may be more."""
        pending = await asyncio.to_thread(
            deliveries.pending, self._database, self._name, _PER_CONNECTION
        )
        if not pending:
            return False
        try:
            await self._deliver_all(pending)
        except asyncssh.HostKeyNotVerifiable:
            cause = "the server's host key is not the pinned one"
            raise DataError(self._place, cause, "find out why before you change host_key") from None
        except (OSError, asyncssh.Error) as error:
            cause = f"cannot deliver: {error or 'no answer in time'}"
            raise DataError(self._place, cause, "it will be tried again") from None
        return True

    async def _deliver_all(self, pending: list[tuple[File, Progress]]) -> None:
        to = self._to
        async with (
            asyncssh.connect(
                to.host,
                to.port,
                username=to.user,
                client_keys=[self._key],
                known_hosts=([self._host_key], [], []),
                config=None,
                agent_path=None,
                connect_timeout=to.timeout,
                keepalive_interval=to.timeout / 3,
                keepalive_count_max=2,
            ) as connection,
            connection.start_sftp_client() as sftp,
        ):
            damage = None
            for file, progress in pending:
                try:
                    await self._deliver(sftp, file, progress)
                except DataError as error:  # One bad file must not hold up those after it.
                    damage = error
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
                await sftp.makedirs(folder, exist_ok=True)
            async with sftp.open(temporary, "wb") as remote:
                await remote.write(content)
                with suppress(asyncssh.SFTPOpUnsupported):
                    await remote.fsync()
            await self._advance(file, Progress.UPLOADED)
        await sftp.stat(folder)  # If the folder is away, absence proves nothing.
        if await _exists(sftp, temporary):
            if await _exists(sftp, final):
                raise DataError(self._place, f"{final} is there already", "move it away")
            try:
                await sftp.posix_rename(temporary, final)  # OpenSSH's plain rename takes two steps.
            except asyncssh.SFTPOpUnsupported:
                await sftp.rename(temporary, final)
        await self._advance(file, Progress.DELIVERED)
        log.info("delivered %s to %s", file.name, self._name)

    def _content(self, file: File) -> bytes:
        path = self._archive / file.stream / file.name
        with suppress(OSError):
            if sha256(content := path.read_bytes()).digest() == file.sha256:
                return content
        raise DataError(str(path), "the copy is missing or changed", "put the right one back")

    async def _advance(self, file: File, progress: Progress) -> None:
        await asyncio.to_thread(deliveries.advance, self._database, file, self._name, progress)


async def _exists(sftp: asyncssh.SFTPClient, path: str) -> bool:
    """Only "no such file" is a no. The library's own test takes any refusal for one."""
    try:
        await sftp.stat(path)
    except asyncssh.SFTPNoSuchFile:
        return False
    return True
