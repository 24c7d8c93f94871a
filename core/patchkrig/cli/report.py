"""What commands print: a model's description, aligned tables, JSON and progress bars."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from patchkrig.model import Model

T = TypeVar("T")

_SCORES = ("rmse", "baseline_rmse", "mae", "crps", "nlpd", "coverage")
_HELD_OUT = {
    "scattered": "scattered points",
    "cells": "whole cells",
    "stations": "whole stations",
    "forecast": "the last stretch",
}
_CRS_WIDTH = 60


def describe(model: Model) -> str:
    """The report that `fit` and `info` print: facts, inputs and validation scores."""
    s = model.summary()
    inputs = [
        (c.name, c.kind if c.role == "distance" else "covariate", c.spell(c.low), c.spell(c.high))
        for c in model.schema.inputs
    ]
    coefficients = ", ".join(f"{name} {value:.6g}" for name, value in s["coefficients"].items())
    (first, *further), crs = model.kernel.terms, model.schema.crs
    facts = [
        ("target", s["target"] + (f" ({s['transform']} transform)" if s["transform"] else "")),
        ("data", f"{s['rows']:,} rows at {s['sites']:,} sites"),
        *([("crs", crs[:_CRS_WIDTH] + "…" * (len(crs) > _CRS_WIDTH))] if crs else []),
        ("kernel", str(first) + (", adapted to each region" if s["local_kernels"] else "")),
        *(("", f"+ {term}") for term in further),
        ("noise", f"{s['noise']:.6g}"),
        ("trend", s["trend"] + (f": {coefficients}" if coefficients else "")),
        ("regions", f"{s['regions']:,}, with {s['stitches']:,} stitches; {s['prior']} prior"),
        ("version", f"{s['version']}, {s['bytes'] / 1e6:,.2f} MB"),
    ]
    sections: list[Sequence[Sequence[str]]] = [facts, [("input", "kind", "from", "to"), *inputs]]
    if s["validation"]:
        rows = [
            (title, *(_score(scores.get(name)) for name in _SCORES), f"{scores['points']:,}")
            for key, title in _HELD_OUT.items()
            if (scores := s["validation"].get(key))
        ]
        sections.append([("validation on", *_SCORES, "points"), *rows])
    return "\n\n".join(map(aligned, sections))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows in columns. A control character in a cell is shown, not sent to the terminal."""
    cells = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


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


def _score(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"
