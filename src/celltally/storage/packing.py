"""Many values in one column: MessagePack, compressed with Zstandard."""

import sys
from typing import Any

from msgspec import msgpack

from celltally.errors import StorageError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# One for all threads, which it takes in turn: making one costs more than a small batch does.
_compressor = zstd.ZstdCompressor(
    options={
        zstd.CompressionParameter.compression_level: 1,
        zstd.CompressionParameter.checksum_flag: 1,
    }
)


def pack(value: object) -> bytes:
    return _compressor.compress(msgpack.encode(value), zstd.ZstdCompressor.FLUSH_FRAME)


def unpack(packed: bytes, place: str) -> Any:
    """The value, with a list for each tuple. `place` names the store that it came from."""
    try:
        return msgpack.decode(zstd.decompress(packed))
    except zstd.ZstdError as error:
        cause = f"the store is damaged: {error}"
        raise StorageError(place, cause, "restore it from a backup") from None
