"""A model with more observations, and the parameters that it has."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, recording_warnings
from patchkrig.file.observed import Observed
from patchkrig.fitting.assembly.solving import solve_regions
from patchkrig.fitting.assembly.writing import CovariateEffects, Findings, write_model
from patchkrig.fitting.bands.proposals import ErrorBars
from patchkrig.fitting.data import Data, Offsets, merge
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import Observations, Schema
from patchkrig.inputs.observations import more_observations
from patchkrig.numerics.blas import one_thread
from patchkrig.predicting.predictor import Predictor
from patchkrig.process.distributions import Distribution
from patchkrig.system.workers import Threads, available_cores


def update_to_file(old: Predictor, X: Any, y: Any, measurement_sd: Any, path: Path) -> None:
    """See `Model.update`. The tree is grown anew, so this is the fit of all the rows."""
    sites, facts = old.observed(), old.file.description["summary"]
    kept = old.file.description["options"]
    errors = kept["measurement_sd"] if measurement_sd is None else measurement_sd
    if measurement_sd is None and errors is True:
        raise InputError("the model's rows have known errors: give the new rows' measurement_sd")
    sphere = old.coordinates.sphere or None
    options = FitOptions(**kept, geographic=sphere)

    with (
        one_thread,
        recording_warnings(facts["warnings"]),
        closing(Threads(available_cores())) as threads,
    ):
        new = more_observations(
            old.schema, X, y, errors, options.transform, earlier=(sites.X, sites.target)
        )
        new = replace(new, X=old.complete(new.X))
        slopes = not old.effects or facts["effects"]["form"] == "linear"
        data, learned = merge(_joined(old, sites, new), options, slopes), None
        if old.effects:
            data = data.with_offset(old.effects.offset(data.X)).less_certain(
                old.effects.gap_variances
            )
            learned = CovariateEffects(old.effects, _optimism(old, sites, data), facts["effects"])
        shift = old.coordinates.centre - data.coordinates.centre
        shift = np.concatenate([np.zeros(3 if sphere else 0), shift[old.coordinates.flat]])
        moved = old.local_variance and old.local_variance.moved(shift)
        bands = ErrorBars(moved, facts["degrees_of_freedom"])
        kriging, noise = options.kriging(threads), old.parameters.noise
        solution = solve_regions(data, old.kernel, noise, kriging, path, options.may_be_single)
        findings = Findings(bands, *map(facts.get, ("validation", "selection", "importance")))
        write_model(solution, findings, options, learned, old.layers)


def _optimism(old: Predictor, sites: Observed, data: Data) -> Offsets:
    """The old sites keep theirs. The offset has not seen the new ones, so they have none."""
    assert old.effects is not None
    by_row = old.held_out_offsets(len(sites.X)).repeat(sites.count.astype(np.int64), axis=0)
    values, variances = np.zeros(len(data.sites)), old.effects.offset.variance(data.X)
    is_old = data.first_rows < len(by_row)
    values[is_old], variances[is_old] = by_row[data.first_rows[is_old]].T
    return Offsets(values, variances)


def _joined(old: Predictor, sites: Observed, new: Observations) -> Observations:
    """The old rows, and then the new."""
    counts = sites.count.astype(np.int64)
    X = np.vstack([sites.X.repeat(counts, axis=0), new.X])
    y = np.concatenate([_row_targets(sites, old.distribution), new.y])
    sd = np.concatenate(
        [sites.sd.repeat(counts), np.zeros(len(new.y)) if new.sd is None else new.sd]
    )
    return Observations(_widened(old.schema, new.X), X, y, sd)


def _row_targets(sites: Observed, distribution: Distribution) -> Floats:
    """Rows with each site's mean and scatter, which are all that a fit uses of its replicates.

    One row lies above the mean and the rest below it, so no square root is negative.
    """
    counts = sites.count.astype(np.int64)
    below = np.sqrt(sites.scatter / np.maximum(counts * (counts - 1), 1))
    offsets = -below.repeat(counts)
    offsets[np.cumsum(counts) - 1] = below * (counts - 1)
    target = sites.target.repeat(counts)
    return np.where(
        offsets != 0, distribution.expected(distribution.to_gaussian(target) + offsets), target
    )


def _widened(schema: Schema, X: Floats) -> Schema:
    """With ranges that hold these inputs too."""
    inputs = []
    for column, values in zip(schema.inputs, X.T, strict=True):
        values = values[~np.isnan(values) & (column.kind != "label")]
        low, high = float(values.min(initial=column.low)), float(values.max(initial=column.high))
        ignored = column.low == column.high and column.role == "distance"
        if ignored and low < high and column.kind not in ("longitude", "latitude"):
            raise InputError(
                f"{column.name!r} was always {column.spell(column.low)} in the model's data, so it "
                "has no length scale, but the new rows differ: fit all the rows again"
            )
        inputs.append(replace(column, low=low, high=high))
    return replace(schema, inputs=tuple(inputs))
