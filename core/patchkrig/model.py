"""A fitted model: a model file, and the means to predict from it."""

import copy
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from patchkrig.arrays import Floats, Ints
from patchkrig.atomic import replacing
from patchkrig.blobs import Fetch, FetchedBlobs, KeptBlobs
from patchkrig.coordinates import Coordinates
from patchkrig.errors import InputError
from patchkrig.file import ModelFile
from patchkrig.geometry.tree import Tree
from patchkrig.inputs import Schema
from patchkrig.kernels import Kernel, build_kernel
from patchkrig.laws import law_of
from patchkrig.numerics import region as compiled
from patchkrig.numerics.families import family_number
from patchkrig.prediction import Prediction, of_target
from patchkrig.trend import Trend

_CHUNK_VALUES = 1 << 19  # coordinates handled at a time
_TREE = ("frame", "normals", "offsets", "children")


@dataclass(frozen=True, eq=False)
class Stitches:
    points: Floats  # (n, d), as inputs
    regions: Ints  # (n, 2): the regions that agree at each


class Model:
    """Made by `fit` or `load`. It is immutable, and threads may share it."""

    def __init__(self, file: ModelFile, fetch: Fetch | None = None) -> None:
        """`fetch` supplies checked blobs from a cache of its own, in place of the file."""
        self._file, self._facts = file, file.description["summary"]
        self._schema = Schema.from_json(self._facts)
        self._coordinates = Coordinates(self._schema)
        self._trend = Trend(**file.description["trend"])
        self._tree = Tree(*(file.array(f"tree.{name}").copy() for name in _TREE))
        terms = [term for term in self._facts["kernel"]["terms"] if term["family"] != "seasonal"]
        self._parameters = (
            np.array([family_number(term["family"]) for term in terms]),
            np.array([term["variance"] for term in terms]),
            file.array("kernel.metrics").copy(),
            file.array("trend").copy(),
            float(file.description["reach"]),
        )
        self._law = law_of(self._facts["transform"])
        self._blobs = FetchedBlobs(file, fetch) if fetch else KeptBlobs(file)

    @property
    def schema(self) -> Schema:
        return self._schema

    @property
    def version(self) -> str:
        """A hash of the content."""
        return self._file.version

    @property
    def kernel(self) -> Kernel:
        return build_kernel(self._facts["kernel"]["terms"])

    @property
    def noise(self) -> float:
        """The variance of an observation about the latent function."""
        return float(self._facts["noise"])

    @property
    def log_likelihood(self) -> float:
        return float(self._facts["log_likelihood"])

    @property
    def stitches(self) -> Stitches:
        return self._stitches

    @cached_property
    def _stitches(self) -> Stitches:
        return Stitches(self._file.array("stitches.points"), self._file.array("stitches.regions"))

    def summary(self) -> dict[str, Any]:
        """Inputs, kernel, sizes and validation scores, as plain JSON values."""
        file = self._file
        stamp = {"version": file.version, "format_version": file.format_version, "bytes": file.size}
        return {**copy.deepcopy(self._facts), **stamp}

    def region_of(self, X: Any) -> Ints:
        return self._tree.locate(self._coordinates.embed(self._schema.matrix(X)))

    def predict(
        self, X: Any, *, variance: bool = True, region: ArrayLike | None = None
    ) -> Prediction:
        """Predict at an array of points, or at a table whose columns are matched by name.

        `region` asks the given region, or one for each point, rather than the one that holds it.
        """
        X = self._schema.matrix(X)
        n, transformed = len(X), self._facts["transform"] is not None
        regions = None if region is None else self._checked_regions(region, n)
        with_variance = bool(variance) or transformed  # whose mean depends on the variance
        result, step = np.empty((4, n)), _CHUNK_VALUES // X.shape[1]
        if n <= step:
            self._predict(X, regions, with_variance, result)
        else:
            for rows in (slice(start, start + step) for start in range(0, n, step)):
                part = np.empty_like(result[:, rows], order="C")
                self._predict(
                    X[rows], None if regions is None else regions[rows], with_variance, part
                )
                result[:, rows] = part
        prediction = Prediction(
            result[compiled.MEAN],
            result[compiled.VARIANCE],
            result[compiled.OBSERVATION_VARIANCE],
            result[compiled.DISTANCE] > self._parameters[-1],
        )
        prediction = of_target(prediction, self._law) if with_variance else prediction
        return (
            prediction if variance else Prediction(prediction.mean, None, None, prediction.outside)
        )

    def _predict(
        self, X: Floats, regions: Ints | None, with_variance: bool, result: Floats
    ) -> None:
        points = self._coordinates.embed(X)
        design = self._trend.design(points, X)
        regions = self._tree.locate(points) if regions is None else regions
        order = regions.argsort()
        distinct, bounds = compiled.runs(regions, order)
        for start, addresses in self._blobs.groups(distinct):
            compiled.predict_regions(
                addresses, bounds[start:], order, points, design,
                *self._parameters, with_variance, result,
            )  # fmt: skip

    def _checked_regions(self, region: ArrayLike, n: int) -> Ints:
        regions, count = np.asarray(region), self._tree.regions
        if regions.shape not in ((), (1,), (n,)) or (
            regions.size and regions.dtype.kind not in "iu"
        ):
            raise InputError(f"region must be one whole number, or one for each of the {n} points")
        if ((regions < 0) | (regions >= count)).any():
            raise InputError(f"region must lie between 0 and {count - 1}")
        return np.broadcast_to(regions, n).astype(np.int64, order="C")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. A reader of `path` sees the old file or the whole new one."""
        with replacing(Path(path)) as draft:
            with draft.open("wb") as handle:
                handle.writelines(self._file.chunks())
            ModelFile.open(
                draft
            ).verify()  # the source may have been overwritten since it was opened

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (b"".join(self._file.chunks()),)

    def __repr__(self) -> str:
        facts = self._facts
        return (
            f"<patchkrig.Model {self.version}: {facts['target']} from {facts['rows']:,} rows in "
            f"{facts['regions']:,} regions, {self.kernel}, noise {self.noise:.4g}>"
        )


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. Each region is read, and verified, when it is first needed."""
    return Model(ModelFile.open(path))


def _from_bytes(data: bytes) -> Model:
    return Model(ModelFile.from_bytes(data))


def warm_up() -> None:
    """Compile, or load from the cache, all the code that `predict` runs."""
    none, one, matrix = np.empty(0, np.int64), np.ones(1), np.ones((1, 1))
    regions = Tree(matrix, matrix[:0], one[:0], none.reshape(0, 2)).locate(matrix)
    compiled.runs(regions, regions)
    compiled.predict_regions(
        none, none, none, matrix, matrix, none, one, matrix[None], matrix, 0.0, True, matrix
    )
