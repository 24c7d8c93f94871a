"""How large a halo is worth its place in the file."""

from functools import partial

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.kriging.method import with_enough_jitter
from patchkrig.fitting.kriging.sizes import Sizes
from patchkrig.geometry.halo import find_halos
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.geometry.strips import Strips, find_strips
from patchkrig.geometry.tree import to_frame
from patchkrig.numerics import native
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.likelihood import NormalLikelihood
from patchkrig.system.workers import Threads

WIDE_HALO = 64  # the least that is chosen
_SAMPLED = 12  # regions
_STEP = 32
_NEGLIGIBLE = 0.02  # in the mean log variance, so 1% of a standard deviation


def useful_halo(
    patchwork: Patchwork, parameters: Parameters, sizes: Sizes, threads: Threads
) -> int:
    """The least halo with which sites are predicted nearly as well as with the largest allowed.

    That needs no target, so a kernel that is passed back gets the same halo.
    """
    count, least, most = patchwork.tree.regions, max(sizes.least_halo, WIDE_HALO), sizes.halo
    if most <= least or count == 1:
        return most
    sampled = np.unique(np.linspace(0, count - 1, _SAMPLED).astype(int)).tolist()
    z = to_frame(patchwork.tree.frame, patchwork.sites.points)
    halos = list(find_halos(z, patchwork.bounds, most, sampled, threads))

    def curve(region: int, halo: Ints) -> Floats:
        return with_enough_jitter(partial(_log_variances, patchwork, region, halo), parameters)

    curves = list(threads.map(curve, sampled, halos))
    mean = np.mean([values[: min(map(len, curves))] for values in curves], axis=0)
    steps = range(least, len(mean), _STEP)
    return next((size for size in steps if mean[size] - mean[-1] < _NEGLIGIBLE), most)


def strips_of(patchwork: Patchwork, parameters: Parameters, sizes: Sizes) -> Strips:
    """With their sites, if the halos are to hold those.

    A wide halo has most of them already, and in many dimensions the rest are many and far away.
    They are then added only if there is no noise, when the model must pass through every site.
    """
    tree, widths = patchwork.tree, sizes.blend * patchwork.radii
    if tree.regions > 1 and (sizes.halo < WIDE_HALO or parameters.noise <= parameters.floor):
        return find_strips(tree, widths, patchwork.sites.points, patchwork.bounds)
    return Strips.without_sites(tree, widths)


def _log_variances(patchwork: Patchwork, region: int, halo: Ints, parameters: Parameters) -> Floats:
    """For h = 0, 1, …: the mean log variance of a site, given its region and the halo's first h.

    That variance is 1 / Σ_j W_ji² over the rows j so far, so one factorisation gives them all.
    """
    own = np.arange(*patchwork.bounds[region : region + 2])
    sites = patchwork.sites[np.concatenate([own, halo])]
    errors = NormalLikelihood(parameters.noise, parameters.floor).error_variance(sites)
    w = parameters.matrix(sites.points, errors)
    native.invert_cholesky(w)
    precisions = np.cumsum(w[:, : len(own)] ** 2, axis=0)[len(own) - 1 :]
    return np.asarray(-np.log(precisions).mean(axis=1))
