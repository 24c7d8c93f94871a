"""The linear system for the stitches, and what any solver of it provides.

The posterior precision of u is a sum of one dense block for each node. The target and the trend's
columns are solved for together, as the 1 + p columns of every right-hand side and mean.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.nodes import Nodes, SiteRuns
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.matrices import Matrices
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.likelihood import NormalLikelihood

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
Progress = Callable[[int], object]  # hears how many more sites are done

# The most `node_work` for one native call, which bounds its memory and the wait for Ctrl-C.
CALL_WORK = 400_000_000


def no_progress(sites: int) -> None:
    """The Progress of a fit that shows no progress."""


@dataclass(frozen=True)
class Prior:
    parameters: Parameters
    nested: bool  # else the paper's

    def likelihood(self, nodes: Nodes, runs: SiteRuns) -> NormalLikelihood:
        """At each of some sites of these nodes, under its region's own kernel."""
        amplitude, _, noise = nodes.scales.T.repeat(runs.counts, axis=1)
        return NormalLikelihood(self.parameters.noise * noise, self.parameters.floor * amplitude)

    def errors(self, nodes: Nodes, runs: SiteRuns) -> Floats:
        """The error variances of those sites."""
        return self.likelihood(nodes, runs).error_variance(runs.sites)

    def observations(self, nodes: Nodes, runs: SiteRuns) -> tuple[Ints, Floats, Floats, Floats]:
        """Those sites, as the native struct `Runs`."""
        return runs.bounds, runs.sites.points, runs.sites.values, self.errors(nodes, runs)

    def on(self, nodes: Nodes) -> tuple[Any, ...]:
        """The nodes with this prior, as the native struct `Nodes`."""
        sites, kernel = self.observations(nodes, nodes.own), self.parameters
        return nodes, nodes.points, sites, nodes.scales, kernel, kernel.floor, self.nested


class Potential(NamedTuple):
    """exp(log_scale − ½ v'·matrix·v), where v is [1, −β] and then some stitches.

    With no stitches left in it, it is the evidence: `matrix` is then [y F]' K⁻¹ [y F]. Only the
    lower triangle counts.
    """

    matrix: Floats
    log_scale: float


def potentials(prior: Prior, nodes: Nodes) -> tuple[Matrices, Floats]:
    """The matrix and the log scale that each node contributes. docs/method.md derives them."""
    matrices, log_scales = Matrices.empty((nodes.columns + nodes.fronts) ** 2), np.empty(len(nodes))
    native.potentials(prior.on(nodes), matrices, log_scales)
    return matrices, log_scales


def node_work(nodes: Nodes) -> Ints:
    """About how many multiplications each node takes."""
    return (nodes.columns + nodes.orders) ** 3


def room_for_moments(nodes: Nodes) -> Matrices:
    """For each node, [mean, covariance] on its front of f stitches, with the shape (f, 1 + p + f).

    Of a cut's covariance, only the lower triangle counts.
    """
    return Matrices.empty(nodes.fronts * (nodes.columns + nodes.fronts))


def with_trend_prior(evidence: Potential, precisions: Floats) -> Potential:
    """The evidence, with a normal prior of these precisions on β. A precision of 0 is flat.

    G gains them on its diagonal. The scale gains the log determinants, so that the likelihood is
    that of the kernel in which the coefficients that have a prior are integrated out.
    """
    proper = np.flatnonzero(precisions)
    if not len(proper):
        return evidence
    matrix, block = evidence.matrix.copy(), np.ix_(1 + proper, 1 + proper)
    matrix[block] += np.diag(precisions[proper])
    ratios = np.linalg.cholesky(matrix[block]).diagonal() / np.sqrt(precisions[proper])
    return Potential(matrix, evidence.log_scale - float(np.log(ratios).sum()))


def least_squares(gram: Floats) -> tuple[Floats, Floats, float]:
    """β by generalised least squares, its covariance G⁻¹, and the residual's quadratic form."""
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(gram[1:, 1:]))
    except np.linalg.LinAlgError:
        raise NotPositiveDefiniteError from None
    white = inverse @ gram[1:, 0]
    return inverse.T @ white, inverse.T @ inverse, float(gram[0, 0] - white @ white)


class Visitor(Protocol[T_co]):
    """Takes some consecutive nodes with their posterior moments. None is discarded."""

    def __call__(self, nodes: Nodes, moments: Matrices, /) -> T_co | None: ...


class Posterior(Protocol):
    """A solved system."""

    evidence: Potential

    def visit(self, visitor: Visitor[T]) -> Iterable[T]:
        """Visit every node once, and the regions in their order.

        Under the paper's prior, only a region's moments count.
        """
