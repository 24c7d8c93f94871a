"""How large a halo is worth its place in the file."""

from functools import partial

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.geometry.halo import find_halos
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.numerics.lapack import cholesky, invert
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.routing import to_frame

_SAMPLED = 12  # regions
_LEAST, _STEP = 64, 32
_NEGLIGIBLE = 0.02  # in the mean log variance, so 1% of a standard deviation


def useful_halo(fitting: Fitting, patchwork: Patchwork, parameters: Parameters, most: int) -> int:
    """The least halo with which the regions' own sites are predicted nearly as well as with `most`.

    That needs no target, so a kernel that is passed back gets the same halo. A halo that the user
    gave is taken as it is.
    """
    count = len(patchwork.regions)
    if fitting.options.halo is not None or most <= _LEAST or count == 1:
        return most
    sampled = np.unique(np.linspace(0, count - 1, _SAMPLED).astype(int)).tolist()
    z = to_frame(patchwork.tree.frame, patchwork.sites.points)
    halos = list(find_halos(z, patchwork.bounds, most, sampled, fitting.threads))

    def curve(region: int, halo: Ints) -> Floats:
        return with_enough_jitter(partial(_log_variances, patchwork, region, halo), parameters)

    curves = list(fitting.threads.map(curve, sampled, halos))
    mean = np.mean([values[: min(map(len, curves))] for values in curves], axis=0)
    sizes = range(_LEAST, len(mean), _STEP)
    return next((size for size in sizes if mean[size] - mean[-1] < _NEGLIGIBLE), most)


def _log_variances(patchwork: Patchwork, region: int, halo: Ints, parameters: Parameters) -> Floats:
    """For h = 0, 1, …: the mean log variance of a site, given its region and the halo's first h.

    That variance is 1 / Σ_j W_ji² over the rows j so far, so one factorisation gives them all.
    """
    own = np.arange(*patchwork.bounds[region : region + 2])
    sites = patchwork.sites[np.concatenate([own, halo])]
    w = parameters.matrix(sites.points, sites.diagonal(parameters.noise, parameters.floor))
    cholesky(w)
    invert(w)
    precisions = np.cumsum(w[:, : len(own)] ** 2, axis=0)[len(own) - 1 :]
    return np.asarray(-np.log(precisions).mean(axis=1))
