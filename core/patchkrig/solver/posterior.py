"""The linear system for the stitches, and what any solver of it provides.

The posterior precision of u is a sum of one dense block for each node. The target and the trend's
columns are solved for together, as the 1 + p columns of every right-hand side and mean.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.geometry.patchwork import Node, Region
from patchkrig.numerics.fronts import cut_potential, region_potential
from patchkrig.numerics.lapack import NotPositiveDefiniteError
from patchkrig.numerics.parameters import Parameters

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
Tick = Callable[[int], object]  # hears how many more sites are done


def no_tick(sites: int) -> None:
    """The Tick of a fit that shows no progress."""


@dataclass(frozen=True)
class Prior:
    parameters: Parameters
    nested: bool  # else the paper's

    def at(self, node: Node) -> Parameters:
        local = node.scales if isinstance(node, Region) else None
        return self.parameters.scaled(*local) if local else self.parameters

    def joint(self, node: Node) -> tuple[Floats, Floats]:
        """A node's points, the rim first, and the lower triangle of their covariance."""
        parameters = self.at(node)
        points, diagonal = node.front, np.full(len(node.front), parameters.floor)
        if isinstance(node, Region):
            errors = node.sites.diagonal(parameters.noise, parameters.floor)
            points = np.concatenate([points, node.sites.points])
            diagonal = np.concatenate([diagonal, errors])
        return points, parameters.matrix(points, diagonal)


class Potential(NamedTuple):
    """exp(log_scale − ½ v'·matrix·v), where v is [1, −β] and then some stitches.

    With no stitches left in it, it is the evidence: `matrix` is then [y F]' K⁻¹ [y F].
    """

    matrix: Floats
    log_scale: float


def potential(prior: Prior, node: Node, columns: int) -> Potential:
    """What one node contributes, on its front. docs/method.md derives it."""
    if isinstance(node, Region):
        skip = node.rim if prior.nested else 0
        return Potential(*region_potential(prior.joint(node)[1], node.sites.values, skip))
    if prior.nested and len(node.front) > node.rim:
        return Potential(*cut_potential(prior.joint(node)[1], node.rim, columns))
    return Potential(np.zeros((columns + len(node.front),) * 2), 0.0)


def with_unit_prior(evidence: Potential, count: int) -> Potential:
    """The evidence, with a standard normal prior on the last `count` coefficients of β.

    Their block of G gains I. Its log determinant enters the scale, so that the likelihood is that
    of the kernel in which they are integrated out.
    """
    if not count:
        return evidence
    matrix = evidence.matrix.copy()
    matrix[-count:, -count:] += np.eye(count)
    root = np.linalg.cholesky(matrix[-count:, -count:])
    return Potential(matrix, evidence.log_scale - float(np.log(root.diagonal()).sum()))


def least_squares(gram: Floats) -> tuple[Floats, Floats, float]:
    """β by generalised least squares, its covariance G⁻¹, and the residual's quadratic form."""
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(gram[1:, 1:]))
    except np.linalg.LinAlgError:
        raise NotPositiveDefiniteError from None
    white = inverse @ gram[1:, 0]
    return inverse.T @ white, inverse.T @ inverse, float(gram[0, 0] - white @ white)


class Visitor(Protocol[T_co]):
    """Takes a node with the posterior mean and covariance of its front. None is discarded."""

    def __call__(self, node: Node, mean: Floats, covariance: Floats, /) -> T_co | None: ...


class Posterior(Protocol):
    """A solved system."""

    evidence: Potential

    def visit(self, visitor: Visitor[T]) -> Iterable[T]:
        """Visit every region, and under the nested prior every cut."""
