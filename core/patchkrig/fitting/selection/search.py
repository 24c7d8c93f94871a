"""Proposing kernels, learning them and scoring them. Each changes one thing in an earlier one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Bools, Ints
from patchkrig.fitting.selection.choice import PENALTY, Candidate, choose, crps_shares
from patchkrig.fitting.selection.plan import Plan
from patchkrig.learning.learner import Learned, Learner, climb, has_drifted
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.learning.starts import guesses, with_family, with_further_term
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.families import FAMILIES
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.distributions import NORMAL

# Budgets: responses from each scale, and the gain in log likelihood that is not worth a step.
_FIRST_EACH, _SEARCH_EACH, _FINAL_EACH, _EACH_FOR_A_PARAMETER = 48, 200, 1_200, 60
SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1.0, 0.2
_LEAST_NOISE = 1e-4  # of a start, since a noise of next to nothing has no gradient


class Scored(NamedTuple):
    """How each of a learner's sites counts in a loss."""

    clusters: Ints  # sites with one label err together
    is_exact: Bools  # a stand-in is no observation, so only its density means anything


class Table:
    """Candidates that are learned from a few responses, and scored on many more.

    The first settles the neighbours. Every table of one learner has the same responses.
    """

    def __init__(
        self, learner: Learner, sites: Scored, start: Parameters, free: FreeParameters
    ) -> None:
        self._few, first = learner.settle(start, free, _SEARCH_EACH, SEARCH_TOLERANCE)
        self._many = learner.likelihood_for(first.parameters, _FINAL_EACH)
        self._clusters = np.unique(sites.clusters[self._many.responses], return_inverse=True)[1]
        self._is_exact = sites.is_exact[self._many.responses]
        self.candidates = [self._scored(first)]

    def add(
        self, start: Parameters, free: FreeParameters, rival: float | None = None
    ) -> Candidate | None:
        """Learn one more, unless it breaks down.

        The climb gives up if it cannot reach a `rival`, which is by default the likeliest so far.
        """
        rival = _penalised(_likeliest(self.candidates)) if rival is None else rival
        rival += PENALTY * free.count(len(start.families))
        if free.noise:
            start = replace(start, noise=max(start.noise, _LEAST_NOISE))
        try:
            learned = climb(self._few, start, free, SEARCH_TOLERANCE, rival)
            self.candidates.append(self._scored(learned))
        except NotPositiveDefiniteError:
            return None
        return self.candidates[-1]

    def _scored(self, learned: Learned) -> Candidate:
        many, log_likelihood = self._many, learned.conditionals.log_likelihood
        conditionals = many(learned.parameters)
        errors, sd, exact = conditionals.errors, conditionals.sd, self._is_exact
        shares = many.weights * NORMAL.nlpd(np.zeros(1), sd, errors)
        crps = NORMAL.crps(np.zeros(1), sd[exact], errors[exact])
        shares[exact] = crps_shares(crps, many.parts[exact], many.weights[exact])
        losses = np.asarray(np.bincount(self._clusters, shares), np.float64)
        return Candidate(learned.parameters, learned.free, log_likelihood, losses)


def first_kernel(
    learner: Learner, plan: Plan, noise: float | None, given: Parameters | None
) -> Parameters:
    """Learned roughly, from the likeliest of the plan's guesses and from any `given` start."""
    plain = np.eye(learner.sites.points.shape[1])
    likelihood = learner.likelihood([plain], _FIRST_EACH)
    grid = guesses(plan.first_families, plan.first_metrics, noise)
    starts = [max(grid, key=lambda p: likelihood(p).log_likelihood), *filter(None, [given])]
    ends = [climb(likelihood, start, plan.first_shape, SEARCH_TOLERANCE) for start in starts]
    return max(ends, key=lambda end: end.conditionals.log_likelihood).parameters


def search(learner: Learner, sites: Scored, plan: Plan, first: Parameters) -> list[Candidate]:
    """The families, the shapes of the metric, the families of a new shape, and then sums."""
    table = Table(learner, sites, first, plan.shapes[0])
    _try_families(table, table.candidates[0], plan)
    plainest = leader = choose(table.candidates, plan.doubt)
    tables = {leader: table}  # the best of each shape, and the table that holds it
    for free in plan.shapes[1:]:
        if (freer := table.add(leader.parameters, free, rival=-np.inf)) is None:
            break
        leader = freer
        if has_drifted(table.candidates[0].parameters, leader.parameters):
            table.candidates.remove(leader)  # its neighbours were not its own
            table = Table(learner, sites, leader.parameters, free)
            leader = table.candidates[0]
        tables[leader] = table
    leader = choose(list(tables), plan.doubt)
    table = tables[leader]
    if leader is not plainest:
        _try_families(table, leader, plan)
    for terms in range(1, plan.most_terms):
        if (base := choose(table.candidates, plan.doubt)).terms == terms:
            _try_sums(table, base, plan)
    return [c for table in dict.fromkeys(tables.values()) for c in table.candidates]


def refine(learner: Learner, winner: Candidate) -> tuple[Parameters, float]:
    """Learned again from more responses. Also its gain in penalised log likelihood over noise."""
    each = max(_FINAL_EACH, _EACH_FOR_A_PARAMETER * winner.size)
    likelihood, refined = learner.settle(winner.parameters, winner.free, each, _FINAL_TOLERANCE)
    kernel = refined.parameters
    white = replace(kernel, metrics=kernel.metrics * 1e12)  # no two sites are alike
    noise = climb(likelihood, white, winner.free, _FINAL_TOLERANCE)
    gain = refined.conditionals.log_likelihood - noise.conditionals.log_likelihood
    return kernel, gain - PENALTY * winner.size


def _try_families(table: Table, best: Candidate, plan: Plan) -> None:
    """Make each term in turn rougher, or else smoother."""
    if not plan.compares_families:
        return
    for term in range(best.terms):
        rougher = _along_families(table, best, term, step=-1)
        best = _along_families(table, best, term, step=1) if rougher is best else rougher


def _along_families(table: Table, best: Candidate, term: int, step: int) -> Candidate:
    """Step through one term's families for as long as the likelihood rises."""
    while 0 <= (family := best.parameters.families[term] + step) < len(FAMILIES):
        start = with_family(best.parameters, term, family)
        other = table.add(start, best.free, rival=_penalised(best))
        if other is None or _penalised(other) <= _penalised(best):
            break
        best = other
    return best


def _try_sums(table: Table, base: Candidate, plan: Plan) -> None:
    """In the freest shape, since a further term may lie along a direction of its own."""
    for start in with_further_term(base.parameters, plan.further_terms):
        table.add(start, plan.shapes[-1])
    sums = [c for c in table.candidates if c.terms > base.terms]
    if sums and _likeliest(sums).log_likelihood > base.log_likelihood + 2 * PENALTY:
        _try_families(table, _likeliest(sums), plan)


def _likeliest(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=_penalised)


def _penalised(candidate: Candidate) -> float:
    return candidate.log_likelihood - PENALTY * candidate.size
