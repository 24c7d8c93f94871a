"""The Gaussian process in a model file: its parts, and its means and variances."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.blobs import Fetch, FetchedBlobs, KeptBlobs
from patchkrig.coordinates import Coordinates
from patchkrig.errors import InputError, ModelFileError
from patchkrig.file import ModelFile
from patchkrig.geometry.tree import Tree
from patchkrig.inputs import Schema
from patchkrig.kernels import build_kernel
from patchkrig.laws import NORMAL, law_of
from patchkrig.numerics import region as compiled
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.roughness import Expansions
from patchkrig.numerics.routing import by_region, route
from patchkrig.observed import EXTRA_COLUMNS, Observed
from patchkrig.prediction import Prediction
from patchkrig.roughness import Roughness
from patchkrig.trend import Trend

_CHUNK_VALUES = 1 << 19  # coordinates handled at a time
_OBSERVED_AT_ONCE = 1024  # regions


class Predictor:
    """Everything here is of g, the target after any transform."""

    def __init__(self, file: ModelFile, fetch: Fetch | None = None) -> None:
        """`fetch` supplies checked blobs from a cache of its own, in place of the file."""
        description, facts = file.description, file.description["summary"]

        def array(name: str) -> Floats:
            return file.array(name).copy()  # compiled code takes aligned, writable arrays

        self.file, self.schema = file, Schema.from_json(facts)
        self.coordinates = Coordinates(self.schema)
        self.law = law_of(facts["transform"], facts.get("degrees_of_freedom"))
        self._law_of_g = NORMAL if facts["transform"] else self.law
        known = {field.name for field in fields(Trend)}
        self.trend = Trend(**{k: v for k, v in description["trend"].items() if k in known})
        self.tree = Tree(*(file.array(f"tree.{field.name}").copy() for field in fields(Tree)))
        try:
            self.kernel = build_kernel(facts["kernel"]["terms"])
        except InputError as error:
            raise ModelFileError(f"this release cannot read the model's kernel: {error}") from None
        variances = np.array([term.variance for term in self.kernel.distance_terms])
        self.parameters = parameters = Parameters(
            families=np.array([family_number(term.family) for term in self.kernel.distance_terms]),
            variances=variances,
            metrics=array("kernel.metrics"),
            noise=float(facts["noise"]),
            jitter=facts["jitter"] / float(variances.sum()),
            leading=description.get("leading", int(variances.argmax())),
        )
        trend = array("trend")
        self.beta, self.beta_covariance = trend[0], trend[1:]
        # For each region, the arguments of `parameters.scaled`.
        self.local_kernels = array("regions.scales") if file.has("regions.scales") else None
        self.roughness = Roughness.read(file)

        widths = array("tree.widths") if file.has("tree.widths") else np.zeros(self.tree.regions)
        self._router = self.tree.router(widths)
        self._shared = compiled.Shared(
            parameters.families, variances, parameters.metrics, trend, parameters.leading,
            float(description["reach"]),
        )  # fmt: skip
        self._blobs = FetchedBlobs(file, fetch) if fetch else KeptBlobs(file)

    def predict(
        self, X: Floats, with_variance: bool = True, regions: Ints | None = None
    ) -> Prediction:
        """At checked inputs (n, d). Given `regions`, each point asks that one alone."""
        step = _CHUNK_VALUES // (X.shape[1] + len(self.beta))
        if len(X) <= step:
            result = self._result(X, with_variance, regions)
        else:
            result = np.empty((4, len(X)))
            for rows in (slice(start, start + step) for start in range(0, len(X), step)):
                asked = None if regions is None else regions[rows]
                result[:, rows] = self._result(X[rows], with_variance, asked)
        mean, outside = result[compiled.MEAN], result[compiled.NEAR] == 0
        if not with_variance:
            return Prediction(mean, None, None, outside)
        variances = result[compiled.VARIANCE], result[compiled.OBSERVATION_VARIANCE]
        return Prediction(mean, *variances, outside, None, self._law_of_g)

    def _result(self, X: Floats, with_variance: bool, regions: Ints | None) -> Floats:
        points = self.coordinates.embed(X)
        design, result = self.trend.design(points, X), np.zeros((4, len(X)))
        if regions is None:
            distinct, bounds, queries, shares = route(self._router, points)
        else:
            distinct, bounds, queries, shares = by_region(
                np.arange(len(X)), regions, np.ones(len(X))
            )

        def answer(first: int, addresses: Ints) -> None:
            compiled.add_regions(
                addresses, bounds[first:], queries, shares, points, design, self._shared,
                with_variance, result,
            )  # fmt: skip

        self._blobs.visit(distinct, answer)
        if with_variance and self.roughness:
            latent, total = result[compiled.VARIANCE], result[compiled.OBSERVATION_VARIANCE]
            self.roughness.scale(points, latent, total)
        return result

    def observed(self, regions: Sequence[int] | Ints | None = None) -> Observed:
        """The sites of these regions, region after region. By default, all in the data's order."""
        count, inputs = self.tree.regions, len(self.schema.inputs)
        if self.file.blobs == count:
            raise InputError(
                f"this model's file has format version {self.file.format_version}, which does not "
                "keep the observations that this query needs: fit the model again"
            )
        numbers = [count + int(k) for k in (range(count) if regions is None else regions)]
        blobs = bytearray()
        for start in range(0, len(numbers), _OBSERVED_AT_ONCE):
            blobs += b"".join(self._blobs.fetch(numbers[start : start + _OBSERVED_AT_ONCE]))
        table = np.frombuffer(blobs).reshape(-1, inputs + EXTRA_COLUMNS)
        sites = Observed.from_table(table, inputs)
        return Observed.from_table(table[sites.row.argsort()], inputs) if regions is None else sites

    def left_out(self) -> Prediction:
        """At each site of `observed()`, from all the others."""
        sites = self.observed()
        points, noise = self.coordinates.embed(sites.X), np.array(self.parameters.noise)
        if self.local_kernels is not None:
            noise = noise * self.local_kernels[self.tree.locate(points), 2]
        latent, total = sites.left_out_variance, sites.left_out_variance + noise
        if self.roughness:
            self.roughness.scale(points, latent, total)
        return Prediction(sites.left_out_mean, latent, total, np.zeros(len(points), dtype=bool))


def warm_up() -> None:
    """Compile, or load from the cache, all the code that `Predictor.predict` runs."""
    none, one, matrix = np.empty(0, np.int64), np.ones(1), np.ones((1, 1))
    tree = Tree(matrix, matrix[:0], one[:0], none.reshape(0, 2))
    tree.locate(matrix)
    by_region(none, none, one)
    _, bounds, queries, shares = route(tree.router(one), matrix)
    shared = compiled.Shared(none, one, matrix[None], matrix, 0, 0.0)
    compiled.add_regions(none, bounds, queries, shares, matrix, matrix, shared, True, matrix)
    empty, pair = np.empty((1, 1, 0)), np.arange(2.0)
    Roughness(tree, one, Expansions(empty, empty, pair, pair)).factors(matrix, one)
