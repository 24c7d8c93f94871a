"""What the reader and the writer of a model file agree on."""

import hashlib
from typing import Any

import xxhash

FORMAT = "patchkrig"
FORMAT_VERSION = 3
# What a file may list in `requires`: the parts of a model that no reader may ignore.
KNOWN_FEATURES: frozenset[str] = frozenset({"effects", "rasters", "mask", "stand-ins", "zones"})
DTYPES = {"F64": "<f8", "I64": "<i8", "U64": "<u8", "U8": "|u1"}
BLANK_HASH = "0" * 64


def checksum(data: Any) -> int:
    return xxhash.xxh3_64_intdigest(data)


def content_hash(blank_header: bytes, index: bytes) -> str:
    """The index holds a checksum of everything else, so this covers the whole file."""
    digest = hashlib.sha256(blank_header)
    digest.update(index)
    return digest.hexdigest()
