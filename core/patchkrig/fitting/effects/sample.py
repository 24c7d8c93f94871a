"""The sites that effects are learned from, and a quick kriging of what an offset leaves there.

Its kernel is one exponential or Matérn term. Each site has a few neighbours, as in Vecchia's
likelihood.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from patchkrig.arrays import Floats, Ints
from patchkrig.effects.offset import Offset
from patchkrig.fitting.data import Data
from patchkrig.fitting.selection.plan import Plan, make_plan
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.search import SEARCH_TOLERANCE, first_kernel
from patchkrig.geometry.neighbours import nearest
from patchkrig.learning.learner import MOST_WEIGHT, Learner, climb
from patchkrig.learning.sets import first_where, spread_order
from patchkrig.learning.starts import with_family
from patchkrig.learning.vecchia import VecchiaLikelihood
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import Layout
from patchkrig.system.workers import SERIAL, Threads

MOST_SITES = 250_000
ROUGHER, SMOOTHER = family_number("exponential"), family_number("matern32")
_NEIGHBOURS, _LEARNING_NEIGHBOURS = 12, 23
_EACH = 300  # responses from each scale
_MOST_NEIGHBOURS = 250_000  # of all the sites together
_CENTRING = 2_000  # sites; any first few are spread over all
_LEAST_NOISE = 1e-6  # of the variance, so that sites at one place can be told apart


@dataclass(frozen=True)
class Process:
    """A kernel at some sites. Finding neighbours is dear, so it is done once for all the folds."""

    sites: Sites
    kernel: Parameters
    sets: Ints  # for each site: twice the earlier neighbours that it needs, and then itself

    def whitener(self, kept: Ints) -> csr_array:
        """U, for which U'U is about the inverse of the covariance at these sites."""
        places = np.full(len(self.sites) + 1, -1)  # the last is that of a lacking neighbour
        places[kept] = np.arange(len(kept))
        sets = places[self.sets[kept]]
        neighbours = first_where(sets[:, :-1], sets[:, :-1] >= 0, _NEIGHBOURS)
        return _whitener(self.sites[kept], np.column_stack([neighbours, sets[:, -1]]), self.kernel)


def _whitener(sites: Sites, sets: Ints, kernel: Parameters) -> csr_array:
    parts, weights = np.zeros(len(sets), np.int64), np.ones(len(sets))
    return VecchiaLikelihood(sites, sets, parts, weights, SERIAL).whitener(kernel)


def quick_plan(layout: Layout, request: Request, family: int = ROUGHER) -> Plan:
    """For one term, which starts in this family, and a noise."""
    rough = replace(request, families=np.array([family]), any_family=False, noise=None)
    return make_plan(layout, rough, nested=True, local_kernels=False)


@dataclass(frozen=True)
class Sample:
    """Kernels are of the layout's points, and of the target in its own units."""

    rows: Ints  # of the fit's sites, in the order that a `Learner` needs
    X: Floats
    sites: Sites
    weights: Floats | None  # in a sum of squares, unless all count alike
    plan: Plan
    given: Parameters | None  # the kernel, if none may be learned
    threads: Threads

    @classmethod
    def of(
        cls,
        data: Data,
        layout: Layout,
        request: Request,
        given: Parameters | None,
        threads: Threads,
    ) -> Self:
        order = spread_order(layout.points[layout.order], np.random.default_rng(request.seed))
        rows = layout.order[order[:MOST_SITES]]
        sites, ones = data.sites[rows], np.ones(len(rows))
        known = sites.measurement_variance / sites.count
        sites = Sites(
            layout.points[rows], np.column_stack([sites.target, ones]), known, ones, 0 * ones
        )
        plan = quick_plan(layout, request)
        if given is not None:
            noise = max(given.noise, _LEAST_NOISE * float(given.variances.sum()))
            given = replace(given, metrics=layout.standardised_metrics(given.metrics), noise=noise)
        weights = None if (every := data.weights) is None else every[rows]
        return cls(rows, data.X[rows], sites, weights, plan, given, threads)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def target(self) -> Floats:
        return self.sites.target

    def mean(self, values: Floats, at: Ints | slice = slice(None)) -> float:
        """Of one value for each site, over some of them."""
        return float(
            np.average(values[at], weights=None if self.weights is None else self.weights[at])
        )

    def variance(self, values: Floats) -> float:
        return self.mean((values - self.mean(values)) ** 2)

    def weighed(self, errors: Floats, at: Ints) -> Floats:
        """Errors at some sites, such that their squares count alike."""
        return errors if self.weights is None else errors * np.sqrt(self.weights[at])

    def centred(self, offset: Offset, level: float | None = None) -> Offset:
        """With this mean, or the target's. The process can hide a constant, so folds differ."""
        level, some = self.mean(self.target) if level is None else level, slice(_CENTRING)
        return offset.raised(level - self.mean(offset(self.X[some]), some))

    def kernel(
        self, residual: Floats, variance: Floats | float = 0.0, slopes: Floats | None = None
    ) -> Parameters:
        """For residuals with errors of this variance too, and with any columns as their trend."""
        if self.given is not None:
            return self.given
        spread = self.variance(residual) or self.variance(self.target) or 1.0
        known = (self.sites.measurement_variance + variance) / spread
        sites = self.sites.with_target((residual - self.mean(residual)) / spread**0.5)
        if slopes is not None:
            sites = sites.with_design(np.hstack([sites.design, slopes]))
        sites, plan = replace(sites, measurement_variance=known), self.plan
        learner = Learner(
            sites, _LEARNING_NEIGHBOURS, self.threads, plan.neighbour_metrics, MOST_WEIGHT
        )
        first = first_kernel(learner, plan, None, None)
        likelihood, rough = learner.settle(first, plan.shapes[0], _EACH, SEARCH_TOLERANCE)
        other = SMOOTHER if plan.first_families[0] == ROUGHER else ROUGHER
        start, rival = with_family(rough.parameters, 0, other), rough.conditionals.log_likelihood
        ends = [rough]
        with suppress(NotPositiveDefiniteError):
            ends.append(climb(likelihood, start, rough.free, SEARCH_TOLERANCE, rival))
        kernel = max(ends, key=lambda end: end.conditionals.log_likelihood).parameters
        noise = max(kernel.noise, _LEAST_NOISE * float(kernel.variances.sum()))
        return replace(kernel, noise=noise).scaled(spread, 1, spread)

    def process(self, kernel: Parameters) -> Process:
        """With neighbours in this kernel's metric."""
        learner = Learner(self.sites, 2 * _NEIGHBOURS, self.threads, self.plan.neighbour_metrics)
        sets = learner.likelihood(list(kernel.metrics), len(self)).sets
        return Process(self.sites, kernel, sets[sets[:, -1].argsort()])

    def kriging(self, kernel: Parameters, kept: Ints, asked: Sites) -> csr_array:
        """The (asked, kept) weights that predict residuals of mean 0."""
        sites, metric = self.sites[kept].joined(asked), kernel.metrics[kernel.leading]
        z, responses = sites.points @ metric.T, len(kept) + np.arange(len(asked))
        neighbours = nearest(z[: len(kept)], z[responses], min(self._kriged_from, len(kept)))
        sets = np.column_stack([neighbours, responses])
        white = _whitener(sites, sets, kernel)
        sd = 1 / white.data[sets.shape[1] - 1 :: sets.shape[1]]
        return csr_array(diags_array(-sd) @ white[:, : len(kept)])

    @property
    def _kriged_from(self) -> int:
        """Small data can afford more neighbours, which many inputs need."""
        return max(_NEIGHBOURS, min(self.plan.neighbours, _MOST_NEIGHBOURS // len(self)))
