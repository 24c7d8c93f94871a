"""What commands print besides reports: JSON, progress bars, and messages that name flags."""

import ast
import json
import math
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from patchkrig.keywords import FitKeywords

T = TypeVar("T")

_KEYWORDS = {field.name for field in fields(FitKeywords)}
_KEYWORDS |= {"target", "inputs", "axes"}
_KEYWORDS |= {"at", "bounds", "size", "resolution", "mask_area", "outputs", "threshold"}  # a grid's
_QUOTES = '"', '""'  # as `name_list` reads them
_TEXT = r"'[^']*'|" + r'"[^"]*"'
_VALUE = rf"{_TEXT}|[\[{{](?:{_TEXT}|[ ,:])*[\]}}]|True|False|\d+(?:\.\d+)?|…"
# Quoted text is matched first and left alone, since it may be the user's own.
_MENTION = re.compile(rf"(?<!\w)'[^']*'|(?<![\w(/.-])([a-z_]+)(?:=({_VALUE})|(?![\w/=-]))")


def with_flags(message: str) -> str:
    """A message of the library, with the commands' flags in place of its keywords.

    Examples
    --------
    >>> with_flags("Try transform='log', robust=True or a lower region_size for 'noise=0'")
    "Try --transform log, --robust or a lower --region-size for 'noise=0'"
    """
    return _MENTION.sub(_flag, message)


def _flag(mention: re.Match[str]) -> str:
    keyword, written = mention.groups()
    if keyword not in _KEYWORDS or (written is None and "_" not in keyword):
        return mention[0]
    flag = "--raster" if keyword == "rasters" else f"--{keyword.replace('_', '-')}"
    try:
        value = True if written in (None, "…") else ast.literal_eval(written)
    except (SyntaxError, ValueError):
        return mention[0]
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if isinstance(value, dict):
        return " ".join(f"{flag} {_word(f'{name}:{text}')}" for name, text in value.items())
    if isinstance(value, list):
        quoted = (f'"{n.replace(*_QUOTES)}"' if {",", '"'} & {*n} else n for n in map(str, value))
        value = ",".join(quoted)
    return f"{flag} {_word(str(value))}"


def _word(text: str) -> str:
    return shlex.quote(text) if text.isprintable() else repr(text)


def strict_json(values: Mapping[str, Any]) -> str:
    """JSON has no infinity, which a score may reach: that is null."""
    finite = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }
    return json.dumps(finite, indent=2, allow_nan=False)


def progress(items: Iterable[T], size: Callable[[T], int], total: int | None = None) -> Iterator[T]:
    """The items, with a bar of points on a terminal if they take a while."""
    from tqdm import tqdm

    with tqdm(total=total, unit=" points", unit_scale=True, disable=None, delay=1) as bar:
        for item in items:
            yield item
            bar.update(size(item))
