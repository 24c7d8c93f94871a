"""The media types of bodies and answers, and the choice among them."""

import re
from collections.abc import Sequence
from functools import lru_cache

JSON = "application/json"
GEOJSON = "application/geo+json"
CSV = "text/csv"
ARROW = "application/vnd.apache.arrow.stream"

_QUALITY = re.compile(r";\s*q=([01](?:\.\d*)?)")


def essence(media_type: str) -> str:
    """Without its parameters."""
    return media_type.partition(";")[0].strip().lower()


@lru_cache(64)
def negotiate(accept: str, others: Sequence[str]) -> str:
    """JSON, unless the `Accept` header prefers one of the `others`.

    Examples
    --------
    >>> [negotiate(accept, (CSV,)) for accept in ("*/*", "text/csv, */*", "text/csv;q=0.5, */*")]
    ['application/json', 'text/csv', 'application/json']
    """
    chosen, best = JSON, (0.0, False)
    for entry in accept.split(","):
        name, weight = essence(entry), _QUALITY.search(entry)
        rank = float(weight[1]) if weight else 1.0, "*" not in name
        if name in (JSON, "*/*", "application/*", *others) and rank[0] and rank > best:
            chosen, best = name if name in others else JSON, rank
    return chosen
