"""The Gaussian process in a model file: its parts, and its means and variances."""

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.effects.stored import Effects
from patchkrig.errors import InputError, ModelFileError, malformed
from patchkrig.file import ModelFile
from patchkrig.file.observed import Observed, table_width
from patchkrig.file.trees import read_router
from patchkrig.inputs import Schema
from patchkrig.kernels import build_kernel
from patchkrig.layers.stored import Layers
from patchkrig.numerics import native
from patchkrig.numerics.answers import (
    MEAN,
    OBSERVATION_VARIANCE,
    OUTSIDE,
    VARIANCE,
    Fetch,
    LonePoints,
    OneCall,
    Shared,
    blank_result,
    whole_shares,
)
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.predicting.blobs import FetchedBlobs, KeptBlobs
from patchkrig.predicting.local_variance import LocalVariance
from patchkrig.prediction import Prediction
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.distributions import NORMAL, Distribution
from patchkrig.process.outcomes import Outcomes, distribution_of
from patchkrig.process.trend import Cycle, Trend

_BOOL = np.dtype(np.bool_)
_CHUNK_VALUES = 1 << 19  # coordinates handled at a time
_OBSERVED_AT_ONCE = 1024  # regions


class Predictor:
    """Everything here is of g, the target after any transform."""

    def __init__(self, file: ModelFile, fetch: Fetch | None = None) -> None:
        """`fetch` supplies checked blobs from a cache of its own, in place of the file."""
        self.file, self.is_served = file, fetch is not None
        self._blobs = FetchedBlobs(file, fetch) if fetch else KeptBlobs(file)
        try:
            shared = self._read(file.description, file.description["summary"])
        except InputError as error:
            raise ModelFileError(f"this release cannot read the model's kernel: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise malformed(f"its description cannot be used ({error!r:.80})") from None
        dimensions = len(self.coordinates.sources)
        self._router = read_router(file, "tree", dimensions)
        self.tree, self.local_variance = self._router.tree, LocalVariance.read(file, dimensions)
        self.local_kernels = None  # for each region, the arguments of `parameters.scaled`
        if file.has("regions.scales"):
            self.local_kernels = file.floats("regions.scales", file.regions, 3)
        if (
            np.diff(file.offsets[file.regions : file.first_tile + 1]) % (8 * self._table_width)
        ).any():
            raise malformed("a region's observations are not whole rows")

        self._add_shares = native.add_shares.given(shared)
        local_variance = self.local_variance or LocalVariance.flat(dimensions)
        model = self.coordinates.embedding, self.trend.struct, shared, self._router
        parts = *model, bool(self.local_variance), local_variance
        self._in_one_call = (
            OneCall((*parts, self._blobs.addresses))
            if isinstance(self._blobs, KeptBlobs)
            else LonePoints(parts, file.regions, self._blobs.fetch)
        )
        self._step = _CHUNK_VALUES // (len(self.schema.inputs) + len(self.beta))

    def _read(self, description: dict[str, Any], facts: dict[str, Any]) -> Shared:
        """Set what the description gives. Any of Python's own errors means that it is malformed."""
        self.schema = Schema.from_json(facts)
        self.layers = Layers.read(self.file, self.schema, self._blobs.fetch)
        has_effects = "effects" in self.file.requires
        self.effects = Effects.read(self.file, self.schema) if has_effects else None
        self._is_plain = not self.effects and not self.layers
        self.coordinates = Coordinates(self.schema)
        self._table_width = table_width(len(self.schema.inputs), "stand-ins" in self.file.requires)
        degrees, likelihood = facts.get("degrees_of_freedom"), facts.get("likelihood", "normal")
        self.distribution = distribution_of(facts["transform"], degrees, likelihood)
        self._distribution_of_g = NORMAL if self.distribution.transforms else self.distribution
        known = {field.name for field in fields(Trend)}
        parts = {key: value for key, value in description["trend"].items() if key in known}
        parts["cycles"] = [Cycle(*cycle) for cycle in parts.get("cycles", ())]
        self.trend = Trend(**parts)
        trend = self.file.floats("trend", 1 + self.trend.width, self.trend.width)
        self.beta, self.beta_covariance = trend[0], trend[1:]
        middle = self.coordinates.centre[None]
        self.trend.design(self.coordinates.embed(middle), middle)  # which checks its indices

        self.kernel = build_kernel(facts["kernel"]["terms"])
        terms, dimensions = self.kernel.distance_terms, len(self.coordinates.sources)
        variances = np.array([term.variance for term in terms])
        self.parameters = Parameters(
            families=np.array([family_number(term.family) for term in terms]),
            variances=variances,
            metrics=self.file.floats("kernel.metrics", len(terms), dimensions, dimensions),
            noise=float(facts["noise"]),
            jitter=facts["jitter"] / float(variances.sum()),
            leading=range(len(terms)).index(description.get("leading", variances.argmax())),
        )
        return Shared(self.parameters, trend, self.parameters.leading, float(description["reach"]))

    def with_layers(self, schema: Schema, layers: Layers) -> Self:
        """With these in place of its own. The schema says which inputs then have rasters."""
        other = copy.copy(self)
        other.schema, other.layers, other._is_plain = schema, layers, False
        return other

    def complete(self, X: Floats) -> Floats:
        """Checked inputs, with the rasters' values in their gaps."""
        return self.layers.complete(self.schema, X)[0] if self.layers.rasters else X

    def predict(
        self, X: Floats, with_variance: bool = True, regions: Ints | None = None
    ) -> Prediction:
        """At checked inputs (n, d). Given `regions`, each point asks that one alone."""
        if self._is_plain:
            return self._process(X, with_variance, regions)
        X, empty = self.layers.complete(self.schema, X) if self.layers else (X, None)
        p = self._process(X, with_variance, regions)
        outside = p.outside if empty is None else p.outside | empty
        if self.effects:
            self.effects.add_to(X, p.mean, p.variance, p.observation_variance)
            outside |= self.effects.offset.is_unfamiliar(X)
        return replace(p, outside=outside, _empty=empty)

    def distribution_at(self, X: Floats) -> Distribution:
        """The target's, with the exposure or the trials that these checked inputs give."""
        return self.distribution.with_size(self.schema.sizes(X))

    def _process(self, X: Floats, with_variance: bool, regions: Ints | None) -> Prediction:
        """The Gaussian process alone, with its trend."""
        result = None
        if regions is None and len(X) <= self._step:
            result = self._in_one_call.result(X, with_variance)
        if result is None:
            result = self._in_chunks(X, with_variance, regions)
        mean, outside = result[MEAN], result[OUTSIDE].astype(_BOOL)
        if not with_variance:
            return Prediction(mean, None, None, outside)
        latent, total = result[VARIANCE], result[OBSERVATION_VARIANCE]
        return Prediction(mean, latent, total, outside, None, self._distribution_of_g)

    def _in_chunks(self, X: Floats, with_variance: bool, regions: Ints | None) -> Floats:
        if len(X) <= self._step:
            return self._result(X, with_variance, regions)
        result = np.empty((4, len(X)))
        for rows in (slice(start, start + self._step) for start in range(0, len(X), self._step)):
            asked = None if regions is None else regions[rows]
            result[:, rows] = self._result(X[rows], with_variance, asked)
        return result

    def _result(self, X: Floats, with_variance: bool, regions: Ints | None) -> Floats:
        """Step by step, which brings in any blobs that are needed."""
        points = self.coordinates.embed(X)
        design = self.trend.design(points, X)
        result = blank_result(len(X))
        self._blobs.visit(
            self._router.route(points) if regions is None else whole_shares(regions),
            lambda blobs, run: self._add_shares(blobs, run, points, design, with_variance, result),
        )
        if with_variance and self.local_variance:
            self.local_variance.scale(points, result[VARIANCE], result[OBSERVATION_VARIANCE])
        return result

    def observed(self, regions: Sequence[int] | Ints | None = None) -> Observed:
        """The sites of these regions, region after region. By default, all in the data's order."""
        count, inputs = self.tree.regions, len(self.schema.inputs)
        if self.file.first_tile == count:
            raise InputError(
                f"this model's file has format version {self.file.format_version}, which does not "
                "keep the observations that this query needs: fit the model again"
            )
        numbers = [count + int(k) for k in (range(count) if regions is None else regions)]
        blobs = bytearray()
        for start in range(0, len(numbers), _OBSERVED_AT_ONCE):
            blobs += b"".join(self._blobs.fetch(numbers[start : start + _OBSERVED_AT_ONCE]))
        table = np.frombuffer(blobs).reshape(-1, self._table_width)
        sites = Observed.from_table(table, inputs)
        return Observed.from_table(table[sites.row.argsort()], inputs) if regions is None else sites

    def outcomes(self, sites: Observed) -> Outcomes:
        return Outcomes(self.distribution_at(sites.X), sites.target, sites.censored)

    def known_variance(self, sites: Observed) -> Floats:
        """That of the error in one row's g, apart from the noise and a stand-in's own."""
        return self.distribution.error_variance(sites.target, sites.sd**2)

    def held_out_offsets(self, sites: int) -> Floats:
        """For each site of `observed()`, of an offset that was learned without it: by how much it
        falls short of the model's own there, and the variance of its labels' effects.
        """
        return self.file.floats("effects.held_out", sites, 2)

    def left_out(self) -> Prediction:
        """At each site of `observed()`, from all the others."""
        sites = self.observed()
        points, noise = self.coordinates.embed(sites.X), np.array(self.parameters.noise)
        if self.local_kernels is not None:
            noise = noise * self.local_kernels[self.tree.locate(points), 2]
        latent, total = sites.left_out_variance, sites.left_out_variance + noise
        if self.local_variance:
            self.local_variance.scale(points, latent, total)
        if self.effects:
            self.effects.widen(sites.X, self.held_out_offsets(len(points))[:, 1], latent, total)
        return Prediction(sites.left_out_mean, latent, total, np.zeros(len(points), dtype=bool))
