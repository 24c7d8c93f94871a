"""Proposing kernels, learning them and scoring them. Each changes one thing in an earlier one."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.fitting.selection.choice import PENALTY, Candidate, choose, cluster_losses
from patchkrig.fitting.selection.plan import Plan
from patchkrig.learning.learner import Learned, Learner, climb, has_drifted
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.learning.starts import guesses, with_family, with_further_term
from patchkrig.learning.vecchia import VecchiaLikelihood
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.families import FAMILIES
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.distributions import NORMAL

# Budgets: responses from each scale, and the gain in log likelihood that is not worth a step.
_FIRST_EACH, _SEARCH_EACH, _FINAL_EACH, _EACH_FOR_A_PARAMETER = 48, 200, 1_200, 60
_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1.0, 0.2
_DOUBTS = (0.0, 1.0, 2.5)  # standard errors, at each of which the search's choice is a finalist
_SLACK = 5.0  # in log likelihood: a rougher kernel this far behind may still be chosen
_LEAST_NOISE = 1e-4  # of a start, since a noise of next to nothing has no gradient


class Table:
    """Candidates that predict the same responses. The first settles which those are."""

    def __init__(
        self,
        learner: Learner,
        clusters: Ints,
        start: Parameters,
        free: FreeParameters,
        is_final: bool = False,
    ) -> None:
        each, self._tolerance = _SEARCH_EACH, _SEARCH_TOLERANCE
        if is_final:
            each = max(_FINAL_EACH, _EACH_FOR_A_PARAMETER * free.count(len(start.families)))
            self._tolerance = _FINAL_TOLERANCE
        self.likelihood, first = learner.settle(start, free, each, self._tolerance)
        self._clusters = np.unique(clusters[self.likelihood.responses], return_inverse=True)[1]
        self.candidates = [self._scored(first)]

    def add(self, start: Parameters, free: FreeParameters, rival: float = -np.inf) -> None:
        """Learn it, unless it breaks down. The climb gives up if it cannot reach `rival`."""
        with suppress(NotPositiveDefiniteError):
            rival += PENALTY * free.count(len(start.families))
            learned = climb(self.likelihood, start, free, self._tolerance, rival)
            self.candidates.append(self._scored(learned))

    def _scored(self, learned: Learned) -> Candidate:
        conditionals, likelihood = learned.conditionals, self.likelihood
        crps = NORMAL.crps(np.zeros(len(likelihood)), conditionals.sd, conditionals.errors)
        losses = cluster_losses(crps, likelihood.parts, likelihood.weights, self._clusters)
        return Candidate(learned.parameters, learned.free, conditionals.log_likelihood, losses)


def first_kernel(
    learner: Learner, plan: Plan, noise: float | None, given: Parameters | None
) -> Parameters:
    """Learned roughly, from the likeliest of the plan's guesses and from any `given` start."""
    plain = np.eye(learner.sites.points.shape[1])
    likelihood = replace(learner, gaps=()).likelihood([plain], _FIRST_EACH)
    grid = guesses(plan.first_families, plan.first_metrics, noise)
    starts = [max(grid, key=lambda p: likelihood(p).log_likelihood), *filter(None, [given])]
    ends = [climb(likelihood, start, plan.shapes[0], _SEARCH_TOLERANCE) for start in starts]
    return max(ends, key=lambda end: end.conditionals.log_likelihood).parameters


def search(learner: Learner, clusters: Ints, plan: Plan, first: Parameters) -> list[Candidate]:
    """The shapes of the metric, then the families, and then sums."""
    table = Table(learner, clusters, first, plan.shapes[0])
    for free in plan.shapes[1:]:
        _try(table, _likeliest(table.candidates).parameters, free)
    leader = choose(table.candidates if plan.compares_shapes else table.candidates[-1:])
    if not plan.compares_shapes or has_drifted(table.candidates[0].parameters, leader.parameters):
        table = Table(learner, clusters, leader.parameters, leader.free)
    if plan.compares_families:
        _try_families(table, choose(table.candidates))
    for terms in range(1, plan.most_terms):
        if (base := choose(table.candidates)).terms == terms:
            _try_sums(table, base, plan)
    return table.candidates


def finalists(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The best, and simpler ones that a closer look may yet prefer."""
    return list(dict.fromkeys(choose(candidates, doubt) for doubt in _DOUBTS))


def final_table(learner: Learner, clusters: Ints, candidates: Sequence[Candidate]) -> Table:
    """The same kernels, learned and scored again on more responses."""
    first, *others = candidates
    table = Table(learner, clusters, first.parameters, first.free, is_final=True)
    for other in others:
        table.add(other.parameters, other.free)
    return table


def gain_over_noise(likelihood: VecchiaLikelihood, candidate: Candidate) -> float:
    """In penalised log likelihood, over a kernel under which no two sites are alike."""
    kernel = candidate.parameters
    white = replace(kernel, metrics=kernel.metrics * 1e12)
    alone = climb(likelihood, white, candidate.free, _FINAL_TOLERANCE)
    return _penalised(candidate) - alone.conditionals.log_likelihood


def _try_families(table: Table, best: Candidate) -> None:
    """Make each term in turn rougher, or else smoother, for as long as the likelihood rises."""
    for term in range(best.terms):
        before = best
        for change, slack in ((-1, _SLACK), (1, 0.0)):
            while 0 <= (family := best.parameters.families[term] + change) < len(FAMILIES):
                start = with_family(best.parameters, term, family)
                other = _try(table, start, best.free, _penalised(best) - slack)
                if (
                    _penalised(other) <= _penalised(best)
                    or other.parameters.families[term] != family
                ):
                    break
                best = other
            if best is not before:
                break


def _try_sums(table: Table, base: Candidate, plan: Plan) -> None:
    """In the freest shape, since a further term may lie along a direction of its own."""
    for start in with_further_term(base.parameters, plan.further_terms):
        _try(table, start, plan.shapes[-1])
    sums = [c for c in table.candidates if c.terms > base.terms]
    if sums and _likeliest(sums).log_likelihood > base.log_likelihood + 2 * PENALTY:
        _try_families(table, _likeliest(sums))


def _try(
    table: Table, start: Parameters, free: FreeParameters, rival: float | None = None
) -> Candidate:
    """The table's last candidate, which is this one unless it broke down."""
    if free.noise:
        start = replace(start, noise=max(start.noise, _LEAST_NOISE))
    table.add(start, free, _penalised(_likeliest(table.candidates)) if rival is None else rival)
    return table.candidates[-1]


def _likeliest(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=_penalised)


def _penalised(candidate: Candidate) -> float:
    return candidate.log_likelihood - PENALTY * candidate.size
