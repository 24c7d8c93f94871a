"""Predicting the sites that the folds hold out: with a kernel, and with the simplest of rivals."""

from dataclasses import replace
from functools import partial

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.kriging.halo import useful_halo
from patchkrig.fitting.kriging.held_out import predict_held_out
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.validation.folds import Fold, FoldKind, cut_folds
from patchkrig.fitting.validation.result import Predicted, ValidationResult
from patchkrig.geometry.neighbours import nearest
from patchkrig.numerics.answers import MEAN, OBSERVATION_VARIANCE
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.stand_ins import StandIns
from patchkrig.sampling.layout import Layout

_NEIGHBOURS = 8  # of the simple interpolator
_MOST_REPEATS = 8  # of the average site


def validate(
    kriging: Kriging, data: Data, layout: Layout, parameters: Parameters, seed: int
) -> ValidationResult:
    """Each fold is fitted as the model itself is, and learns any effects from its own sites."""
    parameters = with_leading_term(parameters, data.sites.points)
    metric = layout.standardised_metrics(parameters.metrics)[parameters.leading]
    folds = cut_folds(layout, metric, seed)
    rng = np.random.default_rng(seed)
    if data.stand_ins:
        repeats = _repeats(data, data.stand_ins, rng)
        folds = [fold for fold in (f.repeated(repeats) for f in folds) if len(fold.rows)] or folds
    sizes = np.broadcast_to(data.schema.sizes(data.X) if data.schema.size else 1.0, len(data.sites))
    baselines, parts = _baselines(layout, folds, data, sizes), {}
    for kind, (mean, variance) in _kriged(kriging, data, folds, parameters).items():
        held = [fold.held[kind] for fold in folds if kind in fold.held]
        rows = np.concatenate([part.rows for part in held])
        outcomes, mean, variance = (
            data.outcomes[rows],
            mean + data.centre,
            variance + data.known[rows],
        )
        observed = outcomes.distribution.to_gaussian(outcomes.target).copy()
        at = ~outcomes.is_exact
        sd = np.sqrt(variance[at])
        observed[at] = mean[at] + sd * outcomes[at].residuals(mean[at], sd, rng)
        groups = np.concatenate([part.groups for part in held])
        given = outcomes.target, outcomes.censored, sizes[rows]
        parts[kind] = Predicted(rows, observed, mean, variance, groups, *given, *baselines[kind])
    return ValidationResult(parts, data.distribution, has_time=bool(data.coordinates.times))


def _repeats(data: Data, stand_ins: StandIns, rng: np.random.Generator) -> Ints:
    """How often each site is scored: never for an outlier, and else in proportion to its rows.

    Rows were merged by their outcomes, so one row of each site would be no fair sample.
    """
    count = np.ones(len(data.sites)) if data.outcomes.is_exact.all() else data.sites.count
    shares = count * min(_MOST_REPEATS / count.mean(), 1) * ~stand_ins.is_outlier
    return np.asarray(shares + rng.random(len(count)), np.int64)


def _kriged(
    kriging: Kriging, data: Data, folds: list[Fold], parameters: Parameters
) -> dict[FoldKind, Floats]:
    """The means, less the centre, and the variances of an observation."""
    sizes = kriging.sizes(data.sites, parameters)
    if sizes.halo:
        patchwork = kriging.patchwork(data.sites[folds[0].kept], parameters, sizes)
        # A small model keeps more halo than is useful, which would only slow the folds.
        least = replace(sizes, least_halo=kriging.sizing.halo or 0)
        sizes = replace(sizes, halo=useful_halo(patchwork, parameters, least, kriging.threads))

    def predict(fold: Fold, offsets: Offsets | None) -> Floats:
        sites = data.with_offset(offsets.values).sites if offsets else data.sites
        kept, held = sites[fold.kept], sites[fold.rows]
        work = partial(predict_held_out, kriging, kept, held, data.trend, sizes)
        result = with_enough_jitter(work, parameters)[[MEAN, OBSERVATION_VARIANCE]]
        return result + np.array(offsets)[:, fold.rows] if offsets else result

    def offsets_of(fold: Fold) -> Offsets | None:
        return data.offsets_without(fold.rows) if data.offsets_without else None

    offsets = list(kriging.threads.map(offsets_of, folds))
    return _by_kind(folds, list(kriging.side_by_side(data.sites).map(predict, folds, offsets)))


def _baselines(
    layout: Layout, folds: list[Fold], data: Data, sizes: Floats
) -> dict[FoldKind, tuple[Floats, Floats]]:
    """Predictions of the target by the mean, and by inverse distance weighting.

    The latter takes its neighbours in whichever of the layout's metrics suits the kind best.
    """
    target, results = data.outcomes.target, []
    amounts = sizes if data.outcomes.is_exact.all() else sizes * data.sites.count
    for fold in folds:
        rows, known, worth = fold.rows, (target / sizes)[fold.kept], amounts[fold.kept]
        result = [target[rows], sizes[rows] * np.average(known, weights=worth)]
        for metric in layout.neighbour_metrics:
            kept, held = layout.points[fold.kept] @ metric, layout.points[rows] @ metric
            neighbours = nearest(kept, held, min(_NEIGHBOURS, len(known)))
            weights = worth[neighbours] / (
                ((kept[neighbours] - held[:, None]) ** 2).sum(axis=2) + 1e-30
            )
            result.append(sizes[rows] * np.average(known[neighbours], axis=1, weights=weights))
        results.append(np.array(result))
    baselines = {}
    for kind, (observed, mean, *weighted) in _by_kind(folds, results).items():
        errors = [np.mean((each - observed) ** 2) for each in weighted]
        baselines[kind] = mean, weighted[np.argmin(errors)]
    return baselines


def _by_kind(folds: list[Fold], results: list[Floats]) -> dict[FoldKind, Floats]:
    """Regroup arrays whose columns are each fold's held-out sites. Empty kinds are left out."""
    pieces: dict[FoldKind, list[Floats]] = {}
    for fold, result in zip(folds, results, strict=True):
        ends = np.cumsum([len(held.rows) for held in fold.held.values()])
        for kind, piece in zip(fold.held, np.split(result, ends[:-1], axis=1), strict=True):
            pieces.setdefault(kind, []).append(piece)
    joined = {kind: np.hstack(parts) for kind, parts in pieces.items()}
    return {kind: array for kind, array in joined.items() if array.size}
