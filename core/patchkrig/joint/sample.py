"""Joint draws."""

from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.joint.field import ErrorField, with_errors
from patchkrig.joint.limits import check_draws
from patchkrig.joint.marginals import Marginals
from patchkrig.joint.source import Source
from patchkrig.prediction import Band
from patchkrig.system.ticks import Tick

_DRAWS_AT_ONCE = 1_000  # each is held at every stitch on the way down, and those may be thousands


def sample(source: Source, points: Any, n: int, seed: int, band: Band, tick: Tick) -> Floats:
    """`Model.sample`: predict's mean, plus its standard deviation times correlated errors."""
    if not isinstance(band, str) or band not in ("latent", "observation"):
        raise InputError(f"band is {band!r}, but must be 'latent' or 'observation'")
    X = source.schema.matrix(points)
    check_draws(len(X), n, seed)
    draws = np.empty((len(X), n))
    if not len(X):
        return draws
    marginals = Marginals.of(source.predict(X, tick))

    def fill(field: ErrorField) -> Floats:
        # The noise has a stream of its own, so both bands of one seed share their latent draws.
        process, noise = np.random.default_rng(int(seed)).spawn(2)
        for start in range(0, n, _DRAWS_AT_ONCE):
            some = draws[:, start : start + _DRAWS_AT_ONCE]
            for rows, errors in field.draws(some.shape[1], process):
                if band == "latent":
                    some[rows] = marginals.latent(rows, errors)
                else:
                    some[rows] = marginals.observed(rows, errors, noise)
        return draws

    return with_errors(fill, source, X, marginals.variance, tick)
