"""Predicting the sites that the folds hold out: with a kernel, and with the simplest of rivals."""

import logging
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import add

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.folds import Fold, Kind
from patchkrig.fitting.halo import useful_halo
from patchkrig.fitting.held_out import predict_held_out
from patchkrig.fitting.outcome import Outcome, Predicted
from patchkrig.fitting.sizes import Sizes
from patchkrig.kernels import Seasonal
from patchkrig.laws import law_of
from patchkrig.learning.leading import with_leading_term
from patchkrig.learning.survey import Survey, quick_tree
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.region import MEAN, OBSERVATION_VARIANCE

_log = logging.getLogger(__name__)

MIN_SITES = 20
_QUICK_HALO = 200
_NEIGHBOURS = 8  # of the simple interpolator


class Validation:
    """The same folds for every kernel. Each is fitted as the model itself is."""

    def __init__(self, fitting: Fitting, survey: Survey, folds: list[Fold]) -> None:
        self._fitting, self._survey, self._folds = fitting, survey, folds
        self._law = law_of(fitting.options.transform)
        self._observed = fitting.data.witnesses + fitting.data.centre

    def __call__(
        self, parameters: Parameters, seasons: tuple[Seasonal, ...] = (), quick: bool = False
    ) -> Outcome:
        """`quick` limits the halo, which is enough to rank kernels roughly."""
        fitting = self._fitting.with_seasons(seasons)
        data = fitting.data
        parameters = with_leading_term(parameters, data.sites.points)
        sizes = fitting.sizes(parameters)
        if quick:
            sizes = replace(sizes, halo=min(sizes.halo, _QUICK_HALO))
        elif sizes.halo:
            patchwork = fitting.patchwork(data.sites[self._folds[0].kept], parameters, sizes)
            # A small model keeps more halo than is useful, which would only slow the folds.
            least = replace(sizes, least_halo=fitting.options.halo or 0)
            sizes = replace(sizes, halo=useful_halo(fitting, patchwork, parameters, least))
        results = [
            with_enough_jitter(partial(_predict, fitting, fold, sizes), parameters)
            for fold in self._folds
        ]
        parts = {}
        for kind, (mean, variance) in self._by_kind(results).items():
            held = [fold.held[kind] for fold in self._folds if kind in fold.held]
            rows = np.concatenate([part.rows for part in held])
            parts[kind] = Predicted(
                rows,
                self._observed[rows],
                mean + data.centre,
                variance + data.sites.known[rows],
                np.concatenate([part.groups for part in held]),
                *self._baselines[kind],
            )
        if _log.isEnabledFor(logging.DEBUG):
            crps = {kind: float(f"{part.crps.mean():.4g}") for kind, part in parts.items()}
            kernel = reduce(add, seasons, data.coordinates.kernel(parameters))
            _log.debug("%s, noise %.3g: CRPS %s", kernel, parameters.noise, crps)
        return Outcome(parts, self._law, has_time=bool(data.coordinates.times))

    @cached_property
    def _baselines(self) -> dict[Kind, tuple[Floats, Floats]]:
        """Predictions of the target by the mean, and by inverse distance weighting.

        The latter takes its neighbours in whichever of the survey's views suits the kind best.
        """
        target, results = self._law.expected(self._observed), []
        for fold in self._folds:
            rows, known = fold.rows, target[fold.kept]
            result = [target[rows], np.full(len(rows), known.mean())]
            for view in self._survey.views:
                mapped = self._survey.points[fold.kept] @ view
                ranks = np.arange(1, 1 + min(_NEIGHBOURS, len(known)))
                # In many dimensions, neighbours that are nearly the nearest cost far less.
                distances, nearest = quick_tree(mapped).query(
                    self._survey.points[rows] @ view, ranks, eps=1.0 if len(view) > 4 else 0.0
                )
                weights = 1 / (distances**2 + 1e-30)
                result.append((weights * known[nearest]).sum(axis=1) / weights.sum(axis=1))
            results.append(np.array(result))
        baselines = {}
        for kind, (observed, mean, *views) in self._by_kind(results).items():
            errors = [np.mean((view - observed) ** 2) for view in views]
            baselines[kind] = mean, views[np.argmin(errors)]
        return baselines

    def _by_kind(self, results: list[Floats]) -> dict[Kind, Floats]:
        """Regroup arrays whose columns are each fold's held-out sites. Empty kinds are left out."""
        pieces: dict[Kind, list[Floats]] = {}
        for fold, result in zip(self._folds, results, strict=True):
            ends = np.cumsum([len(held.rows) for held in fold.held.values()])
            for kind, piece in zip(fold.held, np.split(result, ends[:-1], axis=1), strict=True):
                pieces.setdefault(kind, []).append(piece)
        joined = {kind: np.hstack(parts) for kind, parts in pieces.items()}
        return {kind: array for kind, array in joined.items() if array.size}


def _predict(fitting: Fitting, fold: Fold, sizes: Sizes, parameters: Parameters) -> Floats:
    """The means and the observation variances (2, n) at the held-out sites."""
    sites = fitting.data.sites
    patchwork = fitting.patchwork(sites[fold.kept], parameters, sizes)
    if fitting.options.local_kernels:
        fitting.localise(patchwork, parameters)
    result = predict_held_out(fitting, patchwork, parameters, sizes.halo, sites[fold.rows])
    return result[[MEAN, OBSERVATION_VARIANCE]]
