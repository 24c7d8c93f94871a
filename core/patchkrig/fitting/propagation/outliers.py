"""The sites that their neighbours contradict.

A residual is judged beside those of the sites around it, so rough ground has no more outliers than
calm ground. Their size is taken from a quartile, since spikes hide behind the noise they cause.
"""

import math

import numpy as np
from scipy.special import stdtrit

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.fitting.data import Data
from patchkrig.geometry.neighbours import nearest
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.geometry.tree import to_frame
from patchkrig.inputs.rows import name_rows
from patchkrig.process.stand_ins import Cavities

MOST_LISTED = 10_000
_LEAST_SITES, _SAMPLE, _NEIGHBOURS = 10, 5_000, 24
_QUARTILE = 1.1503  # of a standard normal's size
_BY_CHANCE = 1.2  # the neighbours' quartile is often too great by this factor
_FAR, _FAR_ENOUGH = 4.0, 2.5  # in the residuals' own standard deviations, and in the model's
_FALSE_ALARMS = 0.05  # in a whole data set that has no outliers
_STAYING = 0.8  # of the bar, above which an outlier stays one
_DRAGGING = 1.5  # so much greater a residual of the other sign has caused its neighbour's
_WORTH_TELLING, _SURE = 0.25, 1.5  # a share of the squared residuals, and a multiple of the bar


def find_outliers(data: Data, cavities: Cavities, patchwork: Patchwork, before: Bools) -> Bools:
    """Given those that were already found, and so have no part in the cavities."""
    return _heights(data, cavities, patchwork, before) > np.where(before, _STAYING, 1)


def review_outliers(
    data: Data, cavities: Cavities, patchwork: Patchwork, robust: bool
) -> tuple[list[int], list[str]]:
    """The rows that a model lists, the worst first, and any warning of them."""
    stand_ins, nothing = data.stand_ins, np.zeros(len(data.sites), np.bool_)
    squares = _plain_scores(data, cavities) ** 2
    if robust and stand_ins:
        sites, is_sure = np.flatnonzero(stand_ins.is_outlier), False
    else:
        heights = _heights(data, cavities, patchwork, nothing)
        sites, is_sure = np.flatnonzero(heights > 1), heights.max() > _SURE
    sites = sites[np.argsort(-squares[sites], kind="stable")]
    rows = _odd_rows(data, cavities, sites)
    matter = is_sure and squares[sites].sum() > _WORTH_TELLING * squares.sum()
    return rows[:MOST_LISTED].tolist(), [_warning(rows, data.schema.target)] if matter else []


def _warning(rows: Ints, target: str) -> str:
    return (
        f"the neighbours contradict {target!r} in {name_rows(rows)}, which widens the bands and "
        "pulls the map. If those values are faults, correct them or set robust=True. If they are "
        "real hot spots, leave them"
    )


def _odd_rows(data: Data, cavities: Cavities, sites: Ints) -> Ints:
    """Of each site's rows, the one that lies farthest from what the others predict."""
    if data.owners is None:
        return data.first_rows[sites]
    rows = np.flatnonzero(np.isin(data.owners, sites))
    owners = data.owners[rows]
    distances = np.abs(
        data.distribution[owners].to_gaussian(data.given.y[rows]) - cavities.mean[owners]
    )
    order = np.lexsort([-distances, owners])
    return rows[order[owners[order].searchsorted(sites)]]


def _plain_scores(data: Data, cavities: Cavities) -> Floats:
    """The standardised residuals of the values or stand-ins. They overstate a rare count."""
    own = data.stand_ins.variances if data.stand_ins else 0
    return (data.values - cavities.mean) / np.sqrt(cavities.variance + own)


def _heights(data: Data, cavities: Cavities, patchwork: Patchwork, before: Bools) -> Floats:
    """Each site's residual as a multiple of its bar, or 0 if it is well short of that."""
    n, rng = len(data.sites), np.random.default_rng(0)
    plain, heights = _plain_scores(data, cavities), np.zeros(n)
    if n < _LEAST_SITES:
        return heights

    def residuals(sites: Ints) -> Floats:
        result, at = plain[sites], ~data.outcomes.is_exact[sites]
        result[at] = data.outcomes[sites[at]].residuals(*moments(sites[at]), rng)
        return result

    def least_residuals(sites: Ints) -> Floats:
        result, at = plain[sites], ~data.outcomes.is_exact[sites]
        result[at] = np.clip(0, *data.outcomes[sites[at]].score_bounds(*moments(sites[at])))
        return result

    def moments(sites: Ints) -> tuple[Floats, Floats]:
        return cavities.mean[sites], np.sqrt(cavities.variance[sites])

    far = max(_FAR, -float(stdtrit(n / 3, _FALSE_ALARMS / (2 * n))))
    usual = np.quantile(np.abs(residuals(np.arange(0, n, math.ceil(n / _SAMPLE)))), 0.75)
    bar = max(far * usual / _QUARTILE, _FAR_ENOUGH)
    suspects = np.flatnonzero(np.abs(plain) > _STAYING * bar)
    own = least_residuals(suspects)
    is_high = np.abs(own) > np.where(before[suspects], _STAYING, 1) * bar
    suspects, own = suspects[is_high], own[is_high]
    if not len(suspects):
        return heights

    neighbours = _neighbours(patchwork, suspects, data.sites.points)
    distinct, which = np.unique(neighbours, return_inverse=True)
    theirs = residuals(distinct)[which.reshape(neighbours.shape)]
    local = far * np.quantile(np.abs(theirs), 0.75, axis=1) / (_QUARTILE * _BY_CHANCE)
    pulls = -np.sign(own)[:, None] * theirs * ~before[neighbours]
    is_dragged = (pulls.max(axis=1) > _DRAGGING * np.abs(own)) & ~before[suspects]
    heights[suspects] = ~is_dragged * np.abs(own) / np.maximum(local, bar)
    return heights


def _neighbours(patchwork: Patchwork, sites: Ints, points: Floats) -> Ints:
    """Each one's nearest others. Of many sites, only those in these sites' regions are searched."""
    among, frame = np.arange(len(points)), patchwork.tree.frame
    if len(points) > _SAMPLE:
        regions = np.arange(patchwork.tree.regions).repeat(np.diff(patchwork.bounds))
        is_near = np.isin(regions, patchwork.tree.locate(points[sites]))
        among = np.union1d(patchwork.order[is_near], sites)
    count = min(_NEIGHBOURS + 1, len(among))
    return among[nearest(to_frame(frame, points[among]), to_frame(frame, points[sites]), count)]
