"""gzip, in both directions."""

import re
import zlib

from patchkrig import InputError
from patchkrig_service.wire.documents import LimitError, check_expanded

_GZIP = 16 + zlib.MAX_WBITS
_MOST_MEMBERS = 16  # each costs a copy of those after it
_TAKES_GZIP = re.compile(r"(^|,)\s*(x-)?gzip\s*(,|$|;\s*q=(?!0(\.0*)?\s*(,|$)))", re.IGNORECASE)


def expand(chunks: list[bytes], limit: int) -> bytes:
    """The content of a body, unless it has more than `limit` bytes."""
    rest, parts, room = b"".join(chunks), [], limit
    for _ in range(_MOST_MEMBERS):
        member = zlib.decompressobj(_GZIP)
        try:
            parts.append(member.decompress(rest, room + 1))
        except zlib.error:
            raise InputError("The body is not gzip, or is damaged.") from None
        room -= len(parts[-1])
        check_expanded(limit - room, limit)
        if not member.eof:
            raise InputError("The gzipped body is cut short.")
        if not (rest := member.unused_data):
            return b"".join(parts)
    raise LimitError(f"The gzipped body has more than the limit of {_MOST_MEMBERS} members.")


def takes_gzip(accept_encoding: str) -> bool:
    """Whether a client does.

    Examples
    --------
    >>> takes_gzip("br, gzip;q=0.5"), takes_gzip("gzip;q=0"), takes_gzip("identity")
    (True, False, False)
    """
    return bool(_TAKES_GZIP.search(accept_encoding))


def compress(body: bytes) -> bytes:
    """Digits seldom repeat, so looking for repeats would take five times as long for nothing."""
    packer = zlib.compressobj(1, zlib.DEFLATED, _GZIP, 9, zlib.Z_HUFFMAN_ONLY)
    return packer.compress(body) + packer.flush()
