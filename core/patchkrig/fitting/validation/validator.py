"""Predicting the sites that the folds hold out: with a kernel, and with the simplest of rivals."""

import logging
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import add

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.halo import useful_halo
from patchkrig.fitting.kriging.held_out import predict_held_out
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.validation.folds import Fold, FoldKind
from patchkrig.fitting.validation.result import Predicted, ValidationResult
from patchkrig.geometry.neighbours import quick_tree
from patchkrig.kernels import Seasonal
from patchkrig.numerics.answers import MEAN, OBSERVATION_VARIANCE
from patchkrig.numerics.parameters import Parameters
from patchkrig.sampling.layout import Layout

_log = logging.getLogger(__name__)

_QUICK_HALO = 200
_NEIGHBOURS = 8  # of the simple interpolator


class Validator:
    """The same folds for every kernel. Each is fitted as the model itself is."""

    def __init__(self, kriging: Kriging, data: Data, layout: Layout, folds: list[Fold]) -> None:
        self._kriging, self._data, self._layout, self._folds = kriging, data, layout, folds
        self._distribution = data.distribution
        self._observed = data.validation_targets + data.centre
        self.threads = kriging.side_by_side(data.sites)

    def __call__(
        self, parameters: Parameters, seasons: tuple[Seasonal, ...] = (), quick: bool = False
    ) -> ValidationResult:
        """`quick` limits the halo, which is enough to rank kernels roughly."""
        kriging, data = self._kriging, self._data.with_seasons(seasons)
        parameters = with_leading_term(parameters, data.sites.points)
        sizes = kriging.sizes(data.sites, parameters)
        if quick:
            sizes = replace(sizes, halo=min(sizes.halo, _QUICK_HALO))
        elif sizes.halo:
            patchwork = kriging.patchwork(data.sites[self._folds[0].kept], parameters, sizes)
            # A small model keeps more halo than is useful, which would only slow the folds.
            least = replace(sizes, least_halo=kriging.sizing.halo or 0)
            sizes = replace(sizes, halo=useful_halo(patchwork, parameters, least, kriging.threads))

        def predict(fold: Fold) -> Floats:
            kept, held = data.sites[fold.kept], data.sites[fold.rows]
            work = partial(predict_held_out, kriging, kept, held, data.trend, sizes)
            return with_enough_jitter(work, parameters)[[MEAN, OBSERVATION_VARIANCE]]

        results = list(self.threads.map(predict, self._folds))
        parts = {}
        for kind, (mean, variance) in self._by_kind(results).items():
            held = [fold.held[kind] for fold in self._folds if kind in fold.held]
            rows = np.concatenate([part.rows for part in held])
            parts[kind] = Predicted(
                rows,
                self._observed[rows],
                mean + data.centre,
                variance + data.sites.measurement_variance[rows],
                np.concatenate([part.groups for part in held]),
                *self._baselines[kind],
            )
        if _log.isEnabledFor(logging.DEBUG):
            crps = {kind: float(f"{part.crps.mean():.4g}") for kind, part in parts.items()}
            kernel = reduce(add, seasons, data.coordinates.kernel(parameters))
            _log.debug("%s, noise %.3g: CRPS %s", kernel, parameters.noise, crps)
        return ValidationResult(parts, self._distribution, has_time=bool(data.coordinates.times))

    @cached_property
    def _baselines(self) -> dict[FoldKind, tuple[Floats, Floats]]:
        """Predictions of the target by the mean, and by inverse distance weighting.

        The latter takes its neighbours in whichever of the layout's metrics suits the kind best.
        """
        target, results = self._distribution.expected(self._observed), []
        for fold in self._folds:
            rows, known = fold.rows, target[fold.kept]
            result = [target[rows], np.full(len(rows), known.mean())]
            for metric in self._layout.neighbour_metrics:
                mapped = self._layout.points[fold.kept] @ metric
                ranks = np.arange(1, 1 + min(_NEIGHBOURS, len(known)))
                # In many dimensions, neighbours that are nearly the nearest cost far less.
                distances, nearest = quick_tree(mapped).query(
                    self._layout.points[rows] @ metric, ranks, eps=1.0 if len(metric) > 4 else 0.0
                )
                weights = 1 / (distances**2 + 1e-30)
                result.append((weights * known[nearest]).sum(axis=1) / weights.sum(axis=1))
            results.append(np.array(result))
        baselines = {}
        for kind, (observed, mean, *weighted) in self._by_kind(results).items():
            errors = [np.mean((each - observed) ** 2) for each in weighted]
            baselines[kind] = mean, weighted[np.argmin(errors)]
        return baselines

    def _by_kind(self, results: list[Floats]) -> dict[FoldKind, Floats]:
        """Regroup arrays whose columns are each fold's held-out sites. Empty kinds are left out."""
        pieces: dict[FoldKind, list[Floats]] = {}
        for fold, result in zip(self._folds, results, strict=True):
            ends = np.cumsum([len(held.rows) for held in fold.held.values()])
            for kind, piece in zip(fold.held, np.split(result, ends[:-1], axis=1), strict=True):
                pieces.setdefault(kind, []).append(piece)
        joined = {kind: np.hstack(parts) for kind, parts in pieces.items()}
        return {kind: array for kind, array in joined.items() if array.size}
