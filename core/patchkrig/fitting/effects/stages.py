"""From a fit's sites to its offset: folds, candidates, the choice, and the offset itself."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.fitting.data import Data
from patchkrig.fitting.effects import boosting
from patchkrig.fitting.effects.candidates import Candidate, linear, nonlinear
from patchkrig.fitting.effects.choice import Entry, Errors, choose, goes_astray
from patchkrig.fitting.effects.chosen import LearnedEffects
from patchkrig.fitting.effects.distances import as_distances
from patchkrig.fitting.effects.folds import Folds
from patchkrig.fitting.effects.gaps import find_gap_variances
from patchkrig.fitting.effects.importance import importance_in_folds
from patchkrig.fitting.effects.record import record
from patchkrig.fitting.effects.sample import Sample
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.selection.request import request_of
from patchkrig.fitting.selection.stages import layout_of
from patchkrig.inputs import Observations
from patchkrig.kernels import Kernel
from patchkrig.process.trend import has_slope
from patchkrig.system.workers import Threads

MAX_COVARIATES = 1_000
_LEAST_COMPARED = 20  # sites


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
    sample = Sample.of(data, layout, request, given, threads)
    rng = np.random.default_rng(options.seed)
    settings = boosting.settings(len(sample), options.seed)
    if sample.weights is not None:  # a leaf of a few rows that weigh next to nothing would leap
        settings["min_sum_hessian_in_leaf"] = settings["min_data_in_leaf"]
    places, gaps = (cut(layout, sample.rows, rng) for cut in (Folds.of_places, Folds.of_gaps))
    nothing, lines, gap_variances = _linear_with_gaps(sample, data, places, settings)

    candidates, wider, compares = [lines], None, len(sample) >= _LEAST_COMPARED
    if wanted == "trees":
        candidates = list(nonlinear(lines, needs_trees=True))
    elif wanted == "auto" and compares:
        candidates = [nothing, lines, *nonlinear(lines, needs_trees=False)]
        if options.optimize and (wider := as_distances(data, lines.recipe.sample, options)):
            _, labels_alone = linear(
                wider.sample, wider.data.schema.inputs, places.splits, settings
            )
            candidates.append(replace(labels_alone, form="distances"))
    entries = {candidate: _entry(candidate, places, gaps) for candidate in (nothing, *candidates)}
    chosen = candidates[choose([entries[candidate] for candidate in candidates])]
    warnings = list(_if_astray(entries[chosen], entries[nothing])) if compares else []

    covariates = [j for j, column in enumerate(data.schema.inputs) if column.role == "covariate"]
    if chosen.form == "linear":
        data = data.with_trend(options.trend, slopes=True)
    elif wider and chosen.form == "distances":
        data, layout = wider.data, wider.layout
    columns = {j: layout.axes.tolist().index(k) for k, j in data.coordinates.inputs.items()}
    importance = importance_in_folds(chosen, {j: columns.get(j) for j in covariates}, rng)
    whole = chosen.recipe.learn(np.arange(len(sample)))
    account = record({c: entries[c].between.rmse for c in candidates}, chosen, whole)
    return LearnedEffects(data, layout, chosen, whole, gap_variances, account, importance, warnings)


def _wanted(given: Observations, options: FitOptions) -> str:
    return options.effects or ("auto" if given.automatic else "linear")


def _linear_with_gaps(
    sample: Sample, data: Data, folds: Folds, settings: dict[str, Any]
) -> tuple[Candidate, Candidate, Floats]:
    """The two candidates of `linear`, and the variances that their sample gives to gaps.

    Rows with gaps disturb their neighbours until they count for less, so that takes two rounds.
    """
    inputs = data.schema.inputs
    nothing, lines = linear(sample, inputs, folds.splits, settings)
    variances = np.zeros(len(inputs))
    for _ in range(2):
        if (found := find_gap_variances(lines)).any():
            sites, variances = sample.sites.less_certain(np.isnan(sample.X) @ found), found
            nothing, lines = linear(replace(sample, sites=sites), inputs, folds.splits, settings)
    return nothing, lines, variances


def _entry(candidate: Candidate, places: Folds, gaps: Folds) -> Entry:
    # Length scales are learned from all the sites, so each flatters the errors a little.
    sites, dimensions = candidate.recipe.sample.sites.points.shape
    between = Errors(candidate.errors * math.sqrt(1 + 2 * dimensions / sites), places.groups)
    in_gaps = cache(lambda: Errors(candidate.errors_in(gaps.splits), gaps.groups))
    return Entry(between, in_gaps, candidate.sees_coordinates)


def _if_astray(chosen: Entry, nothing: Entry) -> Iterator[str]:
    if goes_astray(chosen, nothing):
        yield (
            "the covariates lead the model astray in gaps: on held-out cells its RMSE is "
            f"{chosen.in_gaps().rmse / nothing.in_gaps().rmse:.2f} times that of kriging without "
            "them. To map ground that was not surveyed, use fewer covariates, or none"
        )
