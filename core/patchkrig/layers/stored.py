"""A model's layers, and how its file keeps them. docs/format.md describes the parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import malformed
from patchkrig.file import ModelFile
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.georeference import Cells
from patchkrig.layers.mask import Mask
from patchkrig.layers.raster import Raster, label_places


@dataclass(frozen=True)
class Layers:
    rasters: Mapping[str, Raster] = field(default_factory=dict)  # by the name of their input
    mask: Mask | None = None
    _codes: dict[str, Floats] = field(default_factory=dict, init=False)  # of each raster's labels

    def __bool__(self) -> bool:
        return bool(self.rasters or self.mask)

    def complete(self, schema: Schema, X: Floats) -> tuple[Floats, Bools]:
        """Checked inputs with the rasters' values in their gaps, and where a map is left empty.

        That is beyond the mask, and wherever a raster has no value to give. Such a point gets a
        usual value, or keeps its gap if the training data had gaps.
        """
        x, y = (X[:, schema.names.index(axis.name)].copy() for axis in schema.plane())
        empty = ~self.mask.contains(x, y) if self.mask else np.zeros(len(X), np.bool_)
        X = X.copy() if self.rasters else X
        for j, column in enumerate(schema.inputs):
            if column.raster and (gaps := np.isnan(X[:, j])).any():
                rows = slice(None) if gaps.all() else gaps
                X[rows, j] = self._values(column, x[rows], y[rows])
                empty |= (lacking := np.isnan(X[:, j]))
                if not column.gaps:
                    X[lacking, j] = schema.central[j] if schema.central else column.low
        return X, empty

    def _values(self, column: Input, x: Floats, y: Floats) -> Floats:
        raster = self.rasters[column.name]
        values = raster.sample(x, y)
        if not raster.labels:
            return column.read(values)
        if column.name not in self._codes:
            self._codes[column.name] = column.read(np.array([*raster.labels, None], object))
        return self._codes[column.name].take(label_places(values).clip(-1, len(raster.labels)))

    def described_rasters(self) -> list[dict[str, Any]]:
        return [
            {"input": name, "cells": asdict(raster.cells), "labels": list(raster.labels)}
            for name, raster in self.rasters.items()
        ]

    def blobs(self) -> Iterator[Floats]:
        """Every raster's tiles, in the order of the description."""
        for raster in self.rasters.values():
            for number in raster.blobs:
                yield np.frombuffer(raster.fetch([number])[0])

    @classmethod
    def read(
        cls, file: ModelFile, schema: Schema, fetch: Callable[[list[int]], Sequence[bytes]]
    ) -> Self:
        """Any of Python's own errors means that the description is malformed."""
        rasters, first, wraps = {}, file.first_tile, schema.axes == schema.degrees
        for described in file.description.get("rasters", ()):
            cells, labels = _cells(**described["cells"]), list(map(str, described["labels"]))
            raster = Raster(cells, wraps, labels, file.content_hash, first, fetch)
            rasters[described["input"]], first = raster, raster.blobs.stop
        if first != file.blobs or set(rasters) != {c.name for c in schema.inputs if c.raster}:
            raise malformed("its rasters do not match its blobs and its inputs")
        mask = None
        if "mask" in file.requires:
            mask = Mask(file.floats("mask.edges", None, 4), wraps)
            if not len(mask.edges) or not np.isfinite(mask.edges).all():
                raise malformed("mask.edges are not those of polygons")
        if (rasters or mask) and len(schema.axes) < 2:
            raise malformed("it has layers, but no map")
        return cls(rasters, mask)


def _cells(**described: Any) -> Cells:
    cells = Cells(**described)
    counts = all(type(count) is int and count > 0 for count in (cells.rows, cells.columns))
    edges = np.array([cells.width, cells.height, cells.left, cells.top], float)
    if not (counts and np.isfinite(edges).all() and (edges[:2] > 0).all()):
        raise ValueError("a raster has no cells")
    return cells
