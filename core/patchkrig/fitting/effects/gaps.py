"""How much less is known of a row that lacks a covariate.

It may be nothing, as where a house has no garage and so no garage's age.
"""

import numpy as np
from scipy.optimize import nnls

from patchkrig.arrays import Floats
from patchkrig.fitting.effects.candidates import Candidate

_DOUBT = 2.0  # standard errors, under which a variance is taken for 0


def find_gap_variances(candidate: Candidate) -> Floats:
    """For each input, what a gap in it adds to the variance of the held-out errors."""
    held = np.concatenate([fold.held for fold in candidate.folds])
    gaps, squares = np.isnan(candidate.recipe.sample.X[held]), candidate.errors**2
    lacking, variances = np.flatnonzero(gaps.any(axis=0)), np.zeros(gaps.shape[1])
    if not len(lacking):
        return variances
    columns = np.column_stack([np.ones(len(held)), gaps[:, lacking]])
    variances[lacking] = nnls(columns, squares)[0][1:]
    errors = squares.std() / np.sqrt(np.maximum(gaps.sum(axis=0), 1))
    return np.where(variances > _DOUBT * errors, variances, 0)
