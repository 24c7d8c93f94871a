"""How much each covariate matters: the share by which the RMSE grows when it is shuffled.

The errors are those at sites that were left out, of the process and the offset together.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.assembly.solving import Solution
from patchkrig.fitting.effects.candidates import Candidate
from patchkrig.process.stand_ins import Cavities

_SITES = 2_000  # a few sites are shuffled many times over


def importance_in_folds(
    candidate: Candidate, covariates: Mapping[int, int | None], rng: np.random.Generator
) -> dict[str, float]:
    """`covariates` gives each one's column among the sample's points, if it measures distance."""
    sample, kernel = candidate.recipe.sample, candidate.kernel
    squares = dict.fromkeys([None, *covariates], 0.0)
    for (kept, held), offset, values in zip(
        candidate.folds, candidate.offsets, candidate.values, strict=True
    ):
        residual, level = (sample.target - values)[kept], sample.mean(sample.target - values, kept)
        held = np.resize(rng.permutation(held), _SITES // len(candidate.folds))
        donors = rng.integers(len(sample), size=len(held))
        points = sample.sites.points[held]
        kriged = sample.kriging(kernel, kept, sample.sites[held]) @ (residual - level)
        for j in squares:
            X, process = sample.X[held], kriged
            if j is not None:
                X[:, j] = sample.X[donors, j]
            if j is not None and (column := covariates[j]) is not None:
                moved = points.copy()
                moved[:, column] = sample.sites.points[donors, column]
                sites = replace(sample.sites[held], points=moved)
                process = sample.kriging(kernel, kept, sites) @ (residual - level)
            errors = sample.weighed(sample.target[held] - offset(X) - level - process, held)
            squares[j] += float(errors @ errors)
    inputs = candidate.recipe.additive.inputs
    return {inputs[j].name: _growth(squares[None], squares[j]) for j in covariates}


def importance_of_slopes(solution: Solution, cavities: Cavities, seed: int) -> dict[str, float]:
    """In a model whose covariates are all in its trend."""
    data, rng = solution.data, np.random.default_rng(seed)
    covariates = [j for j, column in enumerate(data.schema.inputs) if column.role == "covariate"]
    if not covariates:
        return {}
    sites = solution.patchwork.order[np.resize(rng.permutation(len(data.sites)), _SITES)]
    errors, weights = np.nan_to_num(data.values - cavities.mean)[sites], data.weights
    weights = np.ones(_SITES) if weights is None else weights[sites]
    X, points = data.given.X[data.first_rows[sites]], data.sites.points[sites]

    def trend(X: Floats) -> Floats:
        return data.trend.design(points, X) @ solution.beta

    def growth(j: int) -> float:
        shuffled = X.copy()
        shuffled[:, j] = rng.permutation(X[:, j])
        after = errors + trend(X) - trend(shuffled)
        return _growth(float(weights @ errors**2), float(weights @ after**2))

    return {data.schema.names[j]: growth(j) for j in covariates}


def _growth(before: float, after: float) -> float:
    return math.sqrt(after / max(before, 1e-24 * after)) - 1 if after else 0.0
