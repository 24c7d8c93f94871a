"""From a fit's sites to its offset: folds, candidates, the choice, and the offset itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.effects.offset import Offset
from patchkrig.errors import InputError, warn
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.effects import boosting
from patchkrig.fitting.effects.candidates import Candidate, Split, linear, nonlinear
from patchkrig.fitting.effects.choice import Entry, Errors, choose, goes_astray
from patchkrig.fitting.effects.distances import as_distances
from patchkrig.fitting.effects.gaps import gap_variances
from patchkrig.fitting.effects.importance import importance_in_folds
from patchkrig.fitting.effects.record import record
from patchkrig.fitting.effects.sample import Sample
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.selection.request import request_of
from patchkrig.fitting.selection.stages import layout_of
from patchkrig.inputs import Observations
from patchkrig.kernels import Kernel
from patchkrig.process.trend import has_slope
from patchkrig.sampling.groups import cell_sizes, cells, in_order_met
from patchkrig.sampling.layout import Layout
from patchkrig.system.workers import Threads

MAX_COVARIATES = 1_000
_MANY_SITES = 10_000
_FOLDS, _FOLDS_OF_MANY = 5, 4
_GAP_PARTS = 4  # of the large cells; a fold holds out one part
_GAP_FOLDS, _GAP_FOLDS_OF_MANY = 2, 1
_LEAST_COMPARED = 20  # sites


@dataclass(frozen=True)
class LearnedEffects:
    data: Data  # less the offset, and with the trend that goes with it
    layout: Layout
    offset: Offset
    held_out: Offsets  # at each site, of an offset that was learned without it
    optimism: Offsets  # by how much a site's residual is too small, as the offset has seen it
    gap_variances: Floats
    record: dict[str, Any]
    importance: dict[str, float]
    sees_coordinates: bool  # whether some trees do

    @property
    def instability(self) -> float:
        """The variance of the offset from fold to fold, beyond what its labels account for."""
        return max(float(self.optimism.values.var() - self.held_out.variances.mean()), 0.0)


def has_effects(given: Observations, options: FitOptions) -> bool:
    """Whether there is more to learn than the slopes of the trend."""
    covariates = [column for column in given.schema.inputs if column.role == "covariate"]
    wanted = _wanted(given, options)
    if wanted == "linear" and all(map(has_slope, covariates)):
        return False
    if len(covariates) > MAX_COVARIATES:
        raise InputError(
            f"there are {len(covariates):,} covariates, over the limit of {MAX_COVARIATES:,}: "
            "choose fewer"
        )
    if wanted != "linear":
        boosting.library()  # a missing library is told before any work
    return True


def learn_effects(data: Data, options: FitOptions, threads: Threads) -> LearnedEffects:
    """The data's trend must have no slopes of covariates."""
    request, wanted = request_of(options, data.coordinates), _wanted(data.given, options)
    layout, given = layout_of(data, request), None
    if not options.optimize and isinstance(options.kernel, Kernel):
        given = data.parameters(options.kernel, options.noise or 0.0)
    sample, rng = (
        Sample.of(data, layout, request, given, threads),
        np.random.default_rng(options.seed),
    )
    places = _places(layout, sample.rows)
    count = _FOLDS if len(sample) < _MANY_SITES else _FOLDS_OF_MANY
    folds = _splits(places, count, count, rng)
    settings, inputs = boosting.settings(len(sample), options.seed), data.schema.inputs
    (nothing, lines), gaps = linear(sample, inputs, folds, settings), np.zeros(len(inputs))
    # Rows with gaps disturb their neighbours until they count for less, so this takes two rounds.
    for _ in range(2):
        if (found := gap_variances(lines)).any():
            sites = sample.sites.less_certain(np.isnan(sample.X) @ (found - gaps))
            sample, gaps = replace(sample, sites=sites), found
            nothing, lines = linear(sample, inputs, folds, settings)
    candidates, wider = [lines], None
    if wanted == "trees":
        candidates = list(nonlinear(lines, needs_trees=True))
    elif wanted == "auto" and len(sample) >= _LEAST_COMPARED:
        candidates = [nothing, lines, *nonlinear(lines, needs_trees=False)]
        if options.optimize and (wider := as_distances(data, sample, options)):
            labels_alone = linear(wider[2], wider[0].schema.inputs, folds, settings)[1]
            candidates.append(replace(labels_alone, form="distances"))
    plain, *entries = _entries([nothing, *candidates], places, rng)
    winner = choose(entries)
    if len(sample) >= _LEAST_COMPARED and goes_astray(entries[winner], plain):
        ratio = entries[winner].in_gaps().rmse / plain.in_gaps().rmse
        warn(
            "the covariates lead the model astray in gaps: on held-out cells its RMSE is "
            f"{ratio:.2f} times that of kriging without them. To map ground that was not surveyed, "
            "use fewer covariates, or none"
        )
    chosen = candidates[winner]
    whole = chosen.recipe.learn(np.arange(len(sample)))
    account = record(candidates, entries, winner, whole, sample.X)
    covariates = [j for j, column in enumerate(data.schema.inputs) if column.role == "covariate"]
    if chosen.form == "linear":
        data = data.with_trend(options.trend, slopes=True)
    elif chosen.form == "distances" and wider:
        data, layout, _ = wider
    columns = {j: layout.axes.tolist().index(k) for k, j in data.coordinates.inputs.items()}
    growths = importance_in_folds(chosen, {j: columns.get(j) for j in covariates}, rng)
    importance = {data.schema.names[j]: growth for j, growth in growths.items()}
    data, offset, held_out, optimism = _conclude(data.less_certain(gaps), chosen, whole)
    return LearnedEffects(
        data,
        layout,
        offset,
        held_out,
        optimism,
        gaps,
        account,
        importance,
        bool(chosen.recipe.everything_rounds),
    )


def _wanted(given: Observations, options: FitOptions) -> str:
    return options.effects or ("auto" if given.automatic else "linear")


def _places(layout: Layout, rows: Ints) -> Ints:
    """Rows at one place share a fold, unless there are too few places.

    So do those of a short stretch of a plain series, which is asked about in gaps and forecasts.
    """
    places = layout.near_duplicates if layout.stations is None else layout.stations
    if layout.series and layout.inputs == 1:
        places = cells(layout.points, cell_sizes(len(places))[0])
    places = in_order_met(places[rows])
    return places if places.max() >= _FOLDS - 1 else np.arange(len(rows))


def _splits(groups: Ints, parts: int, count: int, rng: np.random.Generator) -> list[Split]:
    """The groups are dealt into parts, of which each of `count` splits holds out one."""
    turns = (rng.permutation(groups.max() + 1) % parts)[groups]
    held = (turns == turn for turn in range(count))
    return [Split(np.flatnonzero(~out), np.flatnonzero(out)) for out in held if out.any()]


def _entries(
    candidates: Sequence[Candidate], places: Ints, rng: np.random.Generator
) -> list[Entry]:
    sample = candidates[0].recipe.sample
    large_cells = cells(sample.sites.points, cell_sizes(len(sample))[1] or 1)
    count = _GAP_FOLDS if len(sample) < _MANY_SITES else _GAP_FOLDS_OF_MANY
    gaps = _splits(large_cells, _GAP_PARTS, count, rng)

    def of_held(groups: Ints, splits: Sequence[Split]) -> Ints:
        return np.concatenate([groups[split.held] for split in splits])

    @cache
    def in_gaps(candidate: Candidate) -> Errors:
        return Errors(candidate.errors_in(gaps), of_held(large_cells, gaps))

    def optimism(candidate: Candidate) -> float:
        """Length scales are learned from all the sites, so each flatters the errors a little."""
        return math.sqrt(1 + 2 * candidate.recipe.sample.sites.points.shape[1] / len(sample))

    return [
        Entry(
            Errors(c.errors * optimism(c), of_held(places, c.folds)),
            partial(in_gaps, c),
            bool(c.recipe.everything_rounds),
        )
        for c in candidates
    ]


def _conclude(
    data: Data, chosen: Candidate, whole: Offset
) -> tuple[Data, Offset, Offsets, Offsets]:
    """The fields of `LearnedEffects` that follow from the chosen offset."""
    sample, X = chosen.recipe.sample, data.X

    def beside_trend(offset: Offset) -> Offset:
        """Without what the trend will have. Its slopes are then found with the final kernel."""
        if chosen.form != "linear":
            return sample.centred(offset)
        curves = [c.scaled(0) if has_slope(offset.inputs[c.input]) else c for c in offset.curves]
        return sample.centred(replace(offset, curves=curves), level=0.0)

    def without(held: Ints) -> Offsets:
        offset = beside_trend(chosen.recipe.learn(np.flatnonzero(~np.isin(sample.rows, held))))
        return Offsets(offset(X), offset.variance(X))

    offset = beside_trend(whole)
    values: Floats = offset(X)
    held_out = Offsets(values.copy(), offset.variance(X))  # as it is beyond the sample
    optimism = Offsets(np.zeros(len(X)), held_out.variances)
    for split, own, theirs in zip(chosen.folds, chosen.offsets, chosen.values, strict=True):
        rows = sample.rows[split.held]
        theirs = beside_trend(own)(sample.X) if chosen.form == "linear" else theirs
        held_out.values[rows], held_out.variances[rows] = theirs[split.held], own.variance(X[rows])
        # The process would make up for any part of the difference that its neighbours share.
        difference, weights = values[sample.rows] - theirs, chosen.kriging(split)
        optimism.values[rows] = difference[split.held] - weights @ difference[split.kept]
    data = replace(data.with_offset(values), offsets_without=without)
    return data, offset, held_out, optimism
