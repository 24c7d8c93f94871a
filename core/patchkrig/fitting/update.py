"""A model with more observations, and the parameters that it has."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, run_bounds
from patchkrig.errors import InputError, recording_warnings, warn_of_each
from patchkrig.file.observed import Observed
from patchkrig.fitting.assembly.solving import solve_regions
from patchkrig.fitting.assembly.writing import CovariateEffects, Findings, write_model
from patchkrig.fitting.bands.proposals import ErrorBars
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.merging import merge, outcomes_of
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.propagation.loop import Loop
from patchkrig.fitting.propagation.outliers import review_outliers
from patchkrig.fitting.propagation.turns import needs_stand_ins, with_final_stand_ins
from patchkrig.inputs import Observations, Schema
from patchkrig.inputs.observations import more_observations
from patchkrig.numerics.blas import one_thread
from patchkrig.predicting.predictor import Predictor
from patchkrig.process.distributions import Distribution, Squared
from patchkrig.system.spill import Spill
from patchkrig.system.workers import Threads, available_cores

_MANY_ROWS = 20


def update_to_file(
    old: Predictor,
    X: Any,
    y: Any,
    measurement_sd: Any,
    censored: Any,
    sizes: Mapping[str, Any],
    path: Path,
) -> None:
    """See `Model.update`. The tree is grown anew, so this is the fit of all the rows."""
    sites, facts = old.observed(), old.file.description["summary"]
    kept = dict(old.file.description["options"])
    usual_size, size = kept.pop("size", None), old.schema.size
    censored = kept.get("censored") if censored is None else censored
    errors = kept["measurement_sd"] if measurement_sd is None else measurement_sd
    if measurement_sd is None and errors is True:
        raise InputError("the model's rows have known errors: give the new rows' measurement_sd")
    sphere = old.coordinates.sphere or None
    for role in (role for role, given in sizes.items() if given is not None):
        if size is None or size.role != role:
            raise InputError(f"the model was fitted without {role}, so new rows can have none")
    options = FitOptions(**kept, **({size.role: usual_size} if size else {}), geographic=sphere)

    with (
        one_thread,
        recording_warnings(facts["warnings"]),
        closing(Threads(available_cores())) as threads,
    ):
        new = more_observations(
            old.schema,
            X,
            y,
            measurement_sd=errors,
            censored=censored,
            size=size and sizes[size.role],
            usual_size=usual_size,
            earlier=(sites.X, sites.target),
        )
        outcomes_of(new, options)  # which names an impossible row by its place among the new
        new = replace(new, X=old.complete(new.X))
        warn_of_each(_about_repeats(sites, new))
        slopes = not old.effects or facts["effects"]["form"] == "linear"
        data, learned = merge(_joined(old, sites, new), options, slopes), None
        if old.effects:
            data = data.with_offset(old.effects.offset(data.X)).with_gaps(old.effects.gap_variances)
            learned = CovariateEffects(old.effects, _optimism(old, sites, data), facts["effects"])
        shift = old.coordinates.centre - data.coordinates.centre
        shift = np.concatenate([np.zeros(3 if sphere else 0), shift[old.coordinates.flat]])
        moved = old.local_variance and old.local_variance.moved(shift)
        bands = ErrorBars(moved, facts["degrees_of_freedom"])
        kriging, noise = options.kriging(threads), old.parameters.noise
        optimism = learned.optimism if learned else None
        if needs_stand_ins(data, options):
            held_out = optimism and Offsets(data.offset - optimism.values, optimism.variances)
            loop = Loop(kriging, options.robust)
            data = with_final_stand_ins(data, old.kernel, noise, loop, held_out)
        solution = solve_regions(
            data, old.kernel, noise, kriging, path, options.may_be_single, Spill(path.parent)
        )
        cavities = solution.cavities(optimism)
        outliers, _ = review_outliers(solution.data, cavities, solution.patchwork, options.robust)
        earlier = (facts.get(name) for name in ("validation", "selection", "importance"))
        findings = replace(Findings(bands, *earlier), outliers=outliers)
        write_model(solution, cavities, findings, options, learned, old.layers)


def _about_repeats(sites: Observed, new: Observations) -> Iterator[str]:
    """Rows that the model has would count twice. Counts and limits may well repeat by chance."""

    def records(*columns: Floats) -> NDArray[np.void]:
        table = np.ascontiguousarray(np.nan_to_num(np.column_stack(columns)) + 0.0)
        return table.view(f"V{table.shape[1] * table.itemsize}").ravel()

    is_same = np.isin(records(new.X, new.y), records(sites.X, sites.target))
    if is_same.all() or (is_same.any() and not sites.stand_ins.size):
        yield (
            f"{is_same.sum():,} of the {len(new.y):,} new rows are in the model already, value for "
            "value, and now count twice. Give an update the new rows alone"
        )
    elif len(new.y) >= _MANY_ROWS and np.isin(records(new.X), records(sites.X)).all():
        yield (
            "every new row has the inputs of an old one, so each is taken for a second measurement "
            "of the same value. If they are of another time, fit all the rows again, with the "
            "time as an input"
        )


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
    y = np.concatenate([_row_targets(sites, old.distribution_at(sites.X)), new.y])
    sd = np.concatenate(
        [sites.sd.repeat(counts), np.zeros(len(new.y)) if new.sd is None else new.sd]
    )
    censored = np.zeros(len(new.y)) if new.censored is None else new.censored
    censored = np.concatenate([sites.censored.repeat(counts), censored])
    return Observations(_widened(old.schema, new.X), X, y, sd, censored if censored.any() else None)


def _row_targets(sites: Observed, distribution: Distribution) -> Floats:
    """Rows with each site's mean and scatter, which are all that a fit uses of its replicates.

    Half lie above the mean and half below. Of square roots only one lies above, so that none is
    negative.
    """
    counts = sites.count.astype(np.int64)
    above = np.maximum(1 if isinstance(distribution, Squared) else counts // 2, 1)
    below, site = counts - above, np.arange(len(counts)).repeat(counts)
    unit = np.sqrt(sites.scatter / np.maximum(counts * above * below, 1))
    is_above = np.arange(len(site)) - run_bounds(counts)[site] >= below[site]
    offsets = np.where(is_above, (unit * below)[site], -(unit * above)[site])
    target, distribution = sites.target[site], distribution[site]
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
