"""Learning a kernel's parameters, on standardised sites whose target has a variance of about 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.learning.optimiser import Evaluation, maximise
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.learning.sets import scale_sets
from patchkrig.learning.vecchia import Conditionals, VecchiaLikelihood
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.system.workers import Threads

MOST_WEIGHT = 400  # of one scale, in sites, so that the finest does not drown the rest
_ROUNDS = 4  # of finding neighbours again
_DRIFT = 0.3  # a relative change in a metric's shape that gives sites other neighbours


@dataclass(frozen=True)
class Learned:
    parameters: Parameters
    free: FreeParameters
    conditionals: Conditionals


@dataclass(frozen=True)
class Learner:
    """Makes likelihoods. Any first few of its sites must be spread over all of them."""

    sites: Sites
    neighbours: int
    threads: Threads
    metrics: Sequence[Floats] = ()  # in which neighbours are found, besides the kernel's own
    most_weight: float = np.inf  # of one scale, in sites
    dilution: float = 1.0  # so many sites say as much as one measurement, and budgets grow by that

    def likelihood(self, metrics: Sequence[Floats], each: int) -> VecchiaLikelihood:
        """With at most `each` responses from every scale."""
        points, threads, each = self.sites.points, self.threads, round(each * self.dilution)
        parts = scale_sets(points, [*metrics, *self.metrics], each, self.neighbours, threads)
        counts = np.array([len(sets) for sets, _ in parts])
        worths = np.minimum([worth for _, worth in parts], self.most_weight * self.dilution)
        weights = worths / counts
        labels = np.arange(len(parts)).repeat(counts)
        all_sets = np.vstack([sets for sets, _ in parts])
        return VecchiaLikelihood(self.sites, all_sets, labels, weights[labels], threads)

    def settle(
        self, start: Parameters, free: FreeParameters, each: int, tolerance: float
    ) -> tuple[VecchiaLikelihood, Learned]:
        """Climb, and again with new neighbours for as long as the metric changes its shape."""
        for _ in range(_ROUNDS):
            likelihood = self.likelihood_for(start, each)
            learned = climb(likelihood, start, free, tolerance)
            if not has_drifted(start, learned.parameters):
                break
            start = learned.parameters
        return likelihood, learned

    def likelihood_for(self, kernel: Parameters, each: int) -> VecchiaLikelihood:
        """With this kernel's neighbours, and less its trend."""
        return self.likelihood(list(kernel.metrics), each).detrended(kernel)


def climb(
    likelihood: VecchiaLikelihood,
    start: Parameters,
    free: FreeParameters,
    tolerance: float,
    rival: float = -np.inf,
) -> Learned:
    """The kernel that `maximise` reaches."""
    parametrisation = Parametrisation(start, free)

    def evaluate(theta: Floats) -> Evaluation[Learned]:
        parameters = parametrisation.parameters(theta)
        conditionals = likelihood(parameters)
        slopes = parametrisation.gradient(theta, conditionals.gradients)
        learned = Learned(parameters, free, conditionals)
        value = conditionals.log_likelihood
        return Evaluation.from_slopes(learned, value, slopes, likelihood.weights)

    return maximise(evaluate, parametrisation.bounds, parametrisation.spreads, tolerance, rival)


def has_drifted(before: Parameters, after: Parameters) -> bool:
    """Whether sites have other neighbours in the metric of the term with the most variance."""
    main = after.variances.argmax()
    squares = (p.metrics[main].T @ p.metrics[main] for p in (before, after))
    old, new = (square / np.trace(square) for square in squares)
    return bool(np.linalg.norm(new - old) > _DRIFT * np.linalg.norm(old))
