"""Tokens for map clients, which cannot send an API key in a header.

A token travels in addresses, so it opens little: one model's tiles and TileJSON. It is derived from
an API key, and stops working when the server drops that key.
"""

import hmac
import re

_PATH = re.compile(r"/v1/models/([^/]+)/(?:tilejson\.json|tiles/[^/]+/[^/]+/[^/]+\.png)")


def token_for(key: bytes, path: str) -> str | None:
    """The token that stands for `key` at this path, or None if the path takes no token.

    Examples
    --------
    >>> token = token_for(b"key", "/v1/models/rain/tilejson.json")
    >>> token == token_for(b"key", "/v1/models/rain/tiles/0/0/0.png")
    True
    >>> token_for(b"key", "/v1/models/rain/predict") is None
    True
    """
    if not (match := _PATH.fullmatch(path)):
        return None
    return hmac.new(key, f"tiles of {match[1]}".encode(), "sha256").hexdigest()[:32]
