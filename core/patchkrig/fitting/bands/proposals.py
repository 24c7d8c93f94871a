"""What a model's own residuals say of its error bars: a local scale, and heavy tails.

There are two kinds of residual. A site left out alone stands for a query beside the data, and a
site left out with its group for a query in a gap. Each gets a scale of its own. A scale is judged
on cells that it has not seen, against the best scale that is the same everywhere.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.bands.smoother import Smoother
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.geometry.tree import to_frame
from patchkrig.predicting.local_variance import LocalVariance
from patchkrig.process.distributions import NORMAL, Student
from patchkrig.solver.factors import GROUP_RESIDUAL, GROUP_VARIANCE, SITE_RESIDUAL, SITE_VARIANCE
from patchkrig.system.workers import Threads

_LEAST_CELLS, _MOST_CELLS = 4, 12_000
_JUDGED = 20_000  # sites
_DEGREES = (None, 20.0, 12.0, 8.0, 6.0, 5.0, 4.0, 3.5, 3.0)
_LIMITS = (-7.0, 5.0)  # of a log factor
_LEAST_GAIN = 0.004  # in the log density of a site
_STANDARD_ERRORS = 3.0
_LEAST_SPAN = math.log(1.5)  # from the variance beside the data to that in a gap


@dataclass(frozen=True)
class ErrorBars:
    local_variance: LocalVariance | None = None
    degrees: float | None = None  # of freedom of an observation's Student's t


@dataclass(frozen=True)
class Residuals:
    """For each of a patchwork's n sites, in its order."""

    patchwork: Patchwork
    left_out: Floats  # (4, n), whose rows `solver.factors` names
    groups: Ints  # (n,) with which group it was left out; neighbouring groups have near numbers


class _Fit(NamedTuple):
    """Log factors that are linear in some features, and how they score at the judged sites."""

    degrees: float | None
    coefficients: list[Floats]  # for each kind
    losses: Floats  # (kinds, sites)


def propose_bands(
    residuals: Residuals,
    local: Literal["always", "if better", "never"],
    heavy_tails: bool,
    seed: int,
    threads: Threads,
) -> list[ErrorBars]:
    """What the residuals call for, the best first. It may be nothing.

    `local` says when to propose a local variance, and `heavy_tails` whether Student's t is allowed.
    """
    patchwork = residuals.patchwork
    variances = residuals.left_out[SITE_VARIANCE], residuals.left_out[GROUP_VARIANCE]
    squares = residuals.left_out[[SITE_RESIDUAL, GROUP_RESIDUAL]]
    for kind, variance in zip(squares, variances, strict=True):
        kind *= kind
        kind /= variance
    is_finite = np.isfinite(squares).all(axis=0)
    rows = slice(None) if is_finite.all() else is_finite  # a slice copies nothing
    squares, cells = squares[:, rows], residuals.groups[rows]
    cells = cells // (1 + residuals.groups.max() // _MOST_CELLS)
    sizes = np.bincount(cells)
    cells, sizes = (np.cumsum(sizes > 0) - 1)[cells], sizes[sizes > 0]
    if len(sizes) < _LEAST_CELLS or not squares.any():
        return []
    judged = np.random.default_rng(seed).permutation(len(cells))[:_JUDGED].copy()
    degrees = _DEGREES if heavy_tails else _DEGREES[:1]

    def best(features: list[Floats], choices: tuple[float | None, ...]) -> _Fit:
        return _best_fit(squares[:, judged], features, choices)

    def beats(fit: _Fit, other: _Fit) -> bool:
        return _clearly_lower(fit.losses, other.losses, cells[judged])

    def with_tails_if_needed(features: list[Floats]) -> _Fit:
        normal, heavy = best(features, degrees[:1]), best(features, degrees)
        return heavy if beats(heavy, normal) else normal

    flat = with_tails_if_needed([np.ones((len(judged), 1))] * 2)
    tails = flat.degrees and best([np.empty((len(judged), 0))] * 2, degrees).degrees
    unscaled = [ErrorBars(None, tails)] if tails else []
    if local == "never":
        return unscaled

    def by_cell(values: Floats) -> Floats:
        return np.array([np.bincount(cells, row) / sizes for row in values])

    frame = patchwork.tree.frame
    centres = np.ascontiguousarray(by_cell(to_frame(frame, patchwork.sites.points[rows]).T).T)
    values = np.log(np.clip(by_cell(squares), *np.exp(_LIMITS)))
    smoother = Smoother(centres, values - values.mean(axis=1, keepdims=True), threads)
    smoothed = [smoother.smooth(kind) for kind in range(2)]
    scaled = with_tails_if_needed([kind.left_out[cells[judged]] for kind in smoothed])
    if local == "if better" and not beats(scaled, flat):
        return unscaled

    weights = [kind.weights @ c for kind, c in zip(smoothed, scaled.coefficients, strict=True)]
    near, far = np.log([np.median(variance[rows]) for variance in variances])
    levels = np.array([near, max(far, near + _LEAST_SPAN)])
    expansions = smoother.centres, np.stack(weights, axis=1), levels, np.array(_LIMITS)
    local_variance = LocalVariance(smoother.tree(frame), smoother.widths, *expansions)
    return [ErrorBars(local_variance, scaled.degrees), *unscaled]


def _best_fit(squares: Floats, features: list[Floats], choices: tuple[float | None, ...]) -> _Fit:
    """Among these degrees of freedom, from the lightest tails on for as long as the loss falls."""
    best = None
    for degrees in choices:
        distribution, coefficients, losses = Student(degrees) if degrees else NORMAL, [], []
        for kind, columns in zip(squares, features, strict=True):
            coefficients.append(_scale_coefficients(kind, columns, degrees))
            sd = np.exp(np.clip(columns @ coefficients[-1], *_LIMITS) / 2)
            losses.append(distribution.nlpd(np.zeros(1), sd, np.sqrt(kind)))
        fit = _Fit(degrees, coefficients, np.array(losses))
        if best and best.degrees and fit.losses.sum() >= best.losses.sum():
            break
        best = fit if best is None or fit.losses.sum() < best.losses.sum() else best
    assert best is not None
    return best


def _scale_coefficients(squares: Floats, features: Floats, degrees: float | None) -> Floats:
    """The c for which residuals are likeliest with the variances exp(features · c).

    By Fisher scoring. A faint ridge holds a feature that hardly varies, as on stationary data.
    """
    information = features.T @ features + np.eye(features.shape[1])
    coefficients = np.zeros(features.shape[1])
    for _ in range(30 if len(coefficients) else 0):
        ratios = squares * np.exp(-np.clip(features @ coefficients, *_LIMITS))
        if degrees is None:
            scores = ratios - 1
        else:
            scores = ((degrees + 1) * ratios / (degrees - 2 + ratios) - 1) * (1 + 3 / degrees)
        step = np.linalg.solve(information, features.T @ scores - coefficients)
        coefficients += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 5e-3:
            break
    return coefficients


def _clearly_lower(losses: Floats, others: Floats, cells: Ints) -> bool:
    """Whether the gain is worth having, and more than chance: sites of one cell err together."""
    gains = (others - losses).mean(axis=0)
    error = math.sqrt((np.bincount(cells, gains - gains.mean()) ** 2).sum()) / len(gains)
    return bool(gains.mean() > max(_LEAST_GAIN, _STANDARD_ERRORS * error))
