"""Choosing the kernel's family by validation, and its parameters by likelihood."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patchkrig.errors import warn
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.validation import MIN_SITES, Scores, Validation
from patchkrig.geometry.patchwork import walk
from patchkrig.kernels import Kernel
from patchkrig.learning.blocks import sample_patches
from patchkrig.learning.learner import Learner
from patchkrig.learning.optimiser import Freedom, maximise
from patchkrig.numerics.families import FAMILIES, family_number
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.sites import Sites
from patchkrig.solver.likelihood import gradient, log_likelihood

_FIRST_FAMILY = family_number("matern32")  # settles the metric under "auto"
# Under these, the model's own likelihood has the last word.
_WHOLE_SITES, _WHOLE_FLOPS = 10_000, 3e9
_PAPER_SITES, _PAPER_PATCH = 50_000, 14_000
# A runner-up whose loss is within this factor is refined too, since refining may reverse the order.
_CLOSE = {False: 1.05, True: 1.3}  # by whether the metric has many parameters
_MOST_CALIBRATION = 1.5  # a larger miss is a fault of the model, to be reported and not hidden
_LEAST_GAIN = 3.0  # in log likelihood for each parameter, over white noise


def select_kernel(
    fitting: Fitting, stage: Callable[[str], None]
) -> tuple[Parameters, Scores | None]:
    """The kernel in the target's units, and its validation scores if there are sites enough."""
    options, data = fitting.options, fitting.data
    sites, scale = _standardised(data.sites)
    if not scale:
        return _without_residual(fitting), None
    noise = None if options.noise is None else options.noise / scale**2
    given = None
    if isinstance(options.kernel, Kernel):
        given = data.coordinates.parameters(options.kernel, 0).scaled(scale**-2, 1, 1)
        given = replace(given, noise=0.1 if noise is None else noise)
        families = given.families
    else:
        named = options.kernel != "auto"
        families = np.array([family_number(options.kernel) if named else _FIRST_FAMILY])

    def in_units(parameters: Parameters) -> Parameters:
        scaled = parameters.scaled(scale**2, 1, scale**2)
        return scaled if options.noise is None else replace(scaled, noise=float(options.noise))

    stage("learning the metric")
    groups = np.array(data.coordinates.sources)
    learner = Learner(sites, groups, noise, options.seed, fitting.threads)
    first = learner.start(families, options.anisotropy, given)

    def refine(start: Parameters) -> Parameters:
        best = learner.finish(start)
        return best if options.local_kernels else _polish(fitting, sites, best, learner.freedom)

    def audition(family: int) -> tuple[Parameters, float]:
        candidate = first if family == _FIRST_FAMILY else learner.with_family(first, family)
        return candidate, validate(in_units(candidate), quick=True).loss()

    if len(sites) < MIN_SITES:
        return in_units(refine(first)), None
    validate, finalists = Validation(fitting, first), [first]
    if options.kernel == "auto":
        stage("comparing kernels")
        candidates, losses = zip(*fitting.threads.map(audition, range(len(FAMILIES))), strict=True)
        close = _CLOSE[learner.freedom.metric_parameters() > 5] * min(losses)
        finalists = [candidates[i] for i in np.argsort(losses)[:2] if losses[i] <= close]

    stage("refining and validating")
    scored = [(best, validate(in_units(best))) for best in map(refine, finalists)]
    best, held_out = min(scored, key=lambda pair: pair[1].loss())
    if learner.gain_over_noise(best) < _LEAST_GAIN:
        warn(
            "no structure was found: nearby observations are no more alike than distant ones, "
            "so predictions will be little more than the trend"
        )
    # Scaling the variance and the noise together moves no mean, if no error is known or fixed.
    scalable = options.nested and not options.noise and not sites.known.any()
    factor = held_out.calibration() if scalable and len(sites) > _WHOLE_SITES else 1.0
    factor = min(max(factor, 1 / _MOST_CALIBRATION), _MOST_CALIBRATION)
    validation = held_out.scores(factor)
    if held_out.badly_calibrated(factor):
        warn(
            "the intervals are badly calibrated: 95% intervals held "
            f"{validation['scattered']['coverage']:.1%} of held-out points. "
            "Look for outliers, or try transform='log' or local_kernels=True"
        )
    return in_units(best.scaled(factor, 1, factor)), validation


def _standardised(sites: Sites) -> tuple[Sites, float]:
    """With the least-squares trend removed and the rest of variance 1, and that rest's scale."""
    target, design = sites.values[:, 0], sites.values[:, 1:]
    residual = target - design @ np.linalg.lstsq(design.T @ design, design.T @ target)[0]
    scale = math.sqrt(np.mean(residual**2 + sites.scatter / sites.count))
    if scale <= 1e-12 * np.abs(target).max():
        return sites, 0.0
    # Rows repeated exactly are copies more often than replicates, and would drive the noise to 0.
    count = np.where(sites.scatter > 0, sites.count, 1)
    scaled = replace(
        sites, known=sites.known / scale**2, scatter=sites.scatter / scale**2, count=count
    )
    return scaled.with_target(residual / scale), scale


def _without_residual(fitting: Fitting) -> Parameters:
    """A kernel of next to no variance, since the trend leaves nothing to learn from."""
    data, target = fitting.data, fitting.data.sites.values[:, 0]
    fault = "follows the trend exactly" if np.ptp(target) else "is constant"
    warn(f"the target {fault}, so that is what the model predicts, with next to no variance")
    variance = (1e-8 * (float(np.abs(target + data.centre).max()) or 1)) ** 2
    metric = np.diag(1 / data.sites.spreads(np.array(data.coordinates.sources)))
    noise = variance if fitting.options.noise is None else float(fitting.options.noise)
    return Parameters(np.array([0]), np.array([variance]), metric[None], noise)


def _polish(fitting: Fitting, sites: Sites, start: Parameters, freedom: Freedom) -> Parameters:
    """Maximise the patchwork's own likelihood: always the paper's, and the nested one if cheap."""
    if fitting.options.nested and len(sites) > _WHOLE_SITES:
        return start
    rng = np.random.default_rng(fitting.options.seed)
    rows = sample_patches(sites, start.metrics[start.leading], _PAPER_PATCH, _PAPER_SITES, rng)
    patchwork = fitting.patchwork(sites[rows], start, fitting.sizes(start))
    flops = sum(node.joint_size**3 for node in walk(patchwork.root))
    if fitting.options.nested and flops > _WHOLE_FLOPS:
        return start

    def objective(parameters: Parameters) -> tuple[float, Gradient]:
        prior, posterior = fitting.solve(patchwork, parameters)
        return log_likelihood(patchwork, prior, posterior), gradient(prior, posterior)

    tolerance = 0.02 + 1e-5 * len(rows)
    return with_enough_jitter(lambda c: maximise(objective, c, freedom, tolerance, 30)[0], start)
