"""Settling the stand-ins under one kernel.

A sweep predicts each site from all the others, and every stand-in is then made anew for that
cavity. docs/likelihood-method.md has the method.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Bools, Floats, constant
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.left_out import leave_sites_out
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.propagation.outliers import find_outliers
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.counts import Counts
from patchkrig.process.distributions import NORMAL
from patchkrig.process.stand_ins import Cavities, StandIns
from patchkrig.process.tilting import Tilted
from patchkrig.system.workers import Executor, Threads

_CHUNK = 4_096  # sites, whose values at every node of a quadrature stay in the cache
_LEAST_STEP, _GROWTH = 0.1, 1.0
_FREE_SWEEPS = 6  # after which an outlier stays one, or two might take turns for ever


class Settled(NamedTuple):
    data: Data
    change: float  # that a further sweep would make, in the process's standard deviations


def first_stand_ins(data: Data, threads: Threads) -> Data:
    """For a cavity that is the same everywhere, and about as wide as g's own spread."""
    outcomes, n = data.outcomes, len(data.sites)
    if isinstance(outcomes.distribution, Counts):  # one that has the pooled rate as its mean
        rate, variance = outcomes.distribution.with_size(1.0), 1.0
        level = outcomes.pooled_level()
        mean = float(rate.needed(rate.expected(np.array(level)), variance))
    else:
        g = outcomes.distribution.to_gaussian(outcomes.target)
        mean, variance = float(g.mean()), float(g.var() or np.square(g).max()) or 1e-16
    cavities = Cavities(np.full(n, mean), np.full(n, variance), np.full(n, variance))
    return data.with_stand_ins(_stand_ins(data, cavities, None, 1.0, threads))


@dataclass(frozen=True)
class Loop:
    kriging: Kriging
    robust: bool
    cluster: Executor | None = None

    def settle(self, data: Data, kernel: Parameters, tolerance: float, sweeps: int) -> Settled:
        """From the data's own stand-ins on. A step is shortened where the last one overshot."""
        kriging, threads = self.kriging, self.kriging.threads
        patchwork = kriging.patchwork(data.sites, kernel, kriging.sizes(data.sites, kernel))
        is_inexact, step, change = ~data.outcomes.is_exact, 1.0, math.inf
        before, last = None, np.zeros(0)
        for sweep in range(sweeps):
            old = data.stand_ins
            assert old is not None
            patchwork = patchwork.with_sites(data.sites)
            cavities = self._cavities(data, patchwork, kernel)
            moves = _moves(old, before, cavities)[:, is_inexact].ravel() / step
            change = math.sqrt(2 * np.mean(moves**2)) if len(moves) else 0.0
            if sweep > 1 and last.any():
                along = float(moves @ last / (last @ last))
                step = float(np.clip(step / (1 - min(along, 0.5)), _LEAST_STEP, 1))
            new = _stand_ins(data, cavities, old if sweep > 1 else None, step, threads)
            before, last = cavities, moves
            if self.robust:
                is_outlier = find_outliers(data, cavities, patchwork, old.is_outlier)
                is_outlier |= old.is_outlier & (sweep >= _FREE_SWEEPS)
                change = change if (is_outlier == old.is_outlier).all() else math.inf
                new = _discounted(new, is_outlier, data.sites.count)
            data = data.with_stand_ins(new)
            if change < tolerance:
                break
        return Settled(data, change)

    def _cavities(self, data: Data, patchwork: Patchwork, kernel: Parameters) -> Cavities:
        work = partial(leave_sites_out, self.kriging, patchwork, data.trend, self.cluster)
        return data.cavities(*with_enough_jitter(work, kernel))


def _moves(old: StandIns, before: Cavities | None, now: Cavities) -> Floats:
    """(2, n) of the cavities' means, in the process's sds, and of the logarithms of those sds."""
    if before is None:
        return np.array(
            [(now.mean - old.mean) / now.latent**0.5, np.log(now.variance / old.spread)]
        )
    sd = np.sqrt(np.minimum(now.latent, before.latent))
    return np.array([(now.mean - before.mean) / sd, np.log(now.latent / before.latent) / 2])


def _stand_ins(
    data: Data, cavities: Cavities, old: StandIns | None, step: float, threads: Threads
) -> StandIns:
    """At most a `step` of the way from any old ones, in their natural parameters.

    Rows that all bound one coefficient would overshoot together, so a precision grows only so fast.
    """
    values, variances, ratios = data.values, np.zeros(len(data.sites)), np.zeros(len(data.sites))
    inexact = np.flatnonzero(~data.outcomes.is_exact)

    def renew(start: int) -> None:
        at = inexact[start : start + _CHUNK]
        mean, spread = cavities.mean[at], cavities.variance[at]
        new: Tilted = data.outcomes[at].tilt(mean, spread)
        value, variance = new.value, new.variance
        if old is not None:
            had, wanted = 1 / old.variances[at], 1 / new.variance
            room = _GROWTH * (had + 1 / (len(inexact) * spread))
            share = room / np.maximum(wanted - had, room / step)
            variance = 1 / (had + share * (wanted - had))
            value = new.value + (1 - share) * had * variance * (old.values[at] - new.value)
        values[at], variances[at] = value, variance
        ratios[at] = new.log_probability + NORMAL.nlpd(mean, np.sqrt(spread + variance), value)

    list(threads.map(renew, range(0, len(inexact), _CHUNK)))
    excess = constant(0, len(values))
    return StandIns(values, variances, excess, ratios, cavities.mean, cavities.variance)


def _discounted(stand_ins: StandIns, is_outlier: Bools, count: Floats) -> StandIns:
    """An outlier's error is taken to be as large as its residual, so it has next to no pull."""
    squares = (stand_ins.values - stand_ins.mean) ** 2 + stand_ins.spread
    return replace(stand_ins, excess=is_outlier * count * squares)
