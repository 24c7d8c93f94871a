"""Scoring a kernel on held-out parts of the training data.

Scattered points show how it interpolates, and whole cells how it bridges gaps. A smooth kernel
can win the first, and the likelihood, and still be far worse in a gap.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.held_out import predict_held_out
from patchkrig.fitting.sizes import Sizes
from patchkrig.geometry.tree import grow_tree
from patchkrig.laws import Law, law_of
from patchkrig.learning.blocks import sample_patches
from patchkrig.numerics import region as compiled
from patchkrig.numerics.parameters import Parameters
from patchkrig.prediction import Prediction, of_target
from patchkrig.scores import scores

Scores = dict[str, dict[str, float]]

MIN_SITES = 20
_SITES, _PATCH = 48_000, 14_000  # validation fits patches that hold this many sites
_PARTS = 10  # a fold holds out one part of the sites scattered, and one part in cells
_POINTS = 1_000  # folds are added until so many scattered points are held out
_POINTS_WITH_HALO = 400  # where each fold costs far more
_QUICK_HALO = 200


@dataclass(frozen=True)
class _Fold:
    kept: Ints
    scattered: Ints
    cells: Ints


@dataclass(frozen=True)
class HeldOut:
    """For "scattered" and for "cells": the observed values, their means and their variances."""

    parts: dict[str, tuple[Floats, Floats, Floats]]
    law: Law

    def scores(self, factor: float = 1.0) -> Scores:
        """In the user's units, with the variances multiplied by `factor`."""
        result = {}
        for name, (observed, mean, variance) in self.parts.items():
            variance = factor * variance
            prediction = Prediction(mean, variance, variance, np.zeros(len(mean), dtype=bool))
            prediction, observed = of_target(prediction, self.law), self.law.expected(observed)
            result[name] = scores(prediction, observed) | {"points": len(mean)}
        return result

    def loss(self) -> float:
        """The product of both CRPS, so that a gain of a tenth counts the same in either."""
        return math.prod(part["crps"] for part in self.scores().values())

    def miscoverage(self, factor: float = 1.0) -> float:
        """How far the scattered points' coverage is above 95%, or 0 if chance explains it."""
        part = self.scores(factor)["scattered"]
        miss = part["coverage"] - 0.95
        return miss if abs(miss) > 3 * math.sqrt(0.95 * 0.05 / part["points"]) else 0.0

    def calibration(self) -> float:
        """The factor on the variances that would mend a miscoverage."""
        if not self.miscoverage():
            return 1.0
        observed, mean, variance = self.parts["scattered"]
        squares = (observed - mean) ** 2 / np.maximum(variance, np.finfo(float).tiny ** 0.5)
        return float(np.quantile(squares, 0.95) / NormalDist().inv_cdf(0.975) ** 2)

    def badly_calibrated(self, factor: float) -> bool:
        """Intervals miss far too often, or are twice too wide where their width is visible."""
        observed, _, variance = self.parts["scattered"]
        visible = np.median(variance) > 0.05**2 * observed.var()
        return self.miscoverage(factor) < -0.04 or bool(visible and self.calibration() < factor / 4)


class Validation:
    """The same folds for every kernel."""

    def __init__(self, fitting: Fitting, parameters: Parameters) -> None:
        self._fitting, sites = fitting, fitting.data.sites
        metric = parameters.metrics[parameters.leading]
        rng = np.random.default_rng(fitting.options.seed)
        rows = sample_patches(sites, metric, _PATCH, _SITES, rng)
        n = len(rows)
        _, order, bounds = grow_tree(sites.points[rows], metric, max(n // 120, min(n // 16, 24)))
        cell_parts = np.empty(n, np.int64)
        cell_parts[order] = (rng.permutation(len(bounds) - 1) % _PARTS).repeat(np.diff(bounds))
        point_parts = rng.permutation(n) % _PARTS
        self._folds = []
        wanted = _POINTS_WITH_HALO if fitting.sizes(parameters).halo else _POINTS
        for part in range(min(_PARTS, math.ceil(wanted * _PARTS / n))):
            cells = cell_parts == part
            scattered = (point_parts == part) & ~cells
            self._folds.append(_Fold(rows[~cells & ~scattered], rows[scattered], rows[cells]))

    def __call__(self, parameters: Parameters, quick: bool = False) -> HeldOut:
        """`quick` limits the halo, which is enough to rank kernels roughly."""
        sizes = self._fitting.sizes(parameters)
        sizes = replace(sizes, halo=min(sizes.halo, _QUICK_HALO)) if quick else sizes
        predicted = [
            with_enough_jitter(partial(self._predict, fold, sizes), parameters)
            for fold in self._folds
        ]
        data, parts = self._fitting.data, {}
        for side, name in enumerate(("scattered", "cells")):
            rows = np.concatenate([getattr(fold, name) for fold in self._folds])
            result = np.hstack([pair[side] for pair in predicted])
            parts[name] = (
                data.witnesses[rows] + data.centre,
                result[compiled.MEAN] + data.centre,
                result[compiled.OBSERVATION_VARIANCE] + data.sites.known[rows],
            )
        return HeldOut(parts, law_of(self._fitting.options.transform))

    def _predict(self, fold: _Fold, sizes: Sizes, parameters: Parameters) -> list[Floats]:
        """Results for the scattered points, and for the cells."""
        fitting = self._fitting
        held = fitting.data.sites[np.concatenate([fold.scattered, fold.cells])]
        patchwork = fitting.patchwork(fitting.data.sites[fold.kept], parameters, sizes)
        if fitting.options.local_kernels:
            fitting.localise(patchwork, parameters)
        result = predict_held_out(fitting, patchwork, parameters, sizes.halo, held)
        return np.split(result, [len(fold.scattered)], axis=1)
