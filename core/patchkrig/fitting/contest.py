"""Validation decides between the candidates that the likelihoods propose.

The incumbent is learned from nearest neighbours. Kernels learned from every scale of the survey
challenge it, simplest first, and replace it only if they predict clearly better.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from patchkrig.fitting.nearby import Nearby
from patchkrig.fitting.outcome import Outcome
from patchkrig.fitting.search import Search
from patchkrig.fitting.validation import Validation
from patchkrig.kernels import Seasonal
from patchkrig.numerics.families import FAMILIES
from patchkrig.numerics.parameters import Parameters

_log = logging.getLogger(__name__)

# A runner-up whose loss is within this factor is refined too, since refining may reverse the order.
_CLOSE, _CLOSE_WITH_FREE_METRIC = 1.025, 1.14
# The gain in log likelihood that makes a kernel worth validating. One that is no freer than the
# incumbent must also gain so much for each response.
_PROMISING, _PROMISING_EACH = 5.0, 0.01
_MARGIN, _SUM_MARGIN = 0.005, 0.01  # the least gain in validation that is worth a change
# No fold can hold out the ground just beside a line or a hole, where a short term widens the bands.
# So there a sum with a decisive gain in likelihood need only tie.
_DECISIVE, _BENEFIT_OF_DOUBT = 15.0, 0.012
_LOSS_IN_GAPS, _GREAT_GAIN = 0.015, 0.15


@dataclass(frozen=True)
class Candidate:
    parameters: Parameters  # in the fit's own units
    seasons: tuple[Seasonal, ...]
    outcome: Outcome


class Contest:
    """The rounds of the contest. No kernel is validated twice."""

    def __init__(self, validation: Validation, sampled: bool) -> None:
        """`sampled` says that validation sees only patches of a large map."""
        self._validation, self._sampled = validation, sampled
        self._refined: dict[tuple[Search, int], Candidate] = {}

    def better(self, best: Candidate, challenger: Candidate, margin: float = _MARGIN) -> Candidate:
        """The challenger, if it lowers the error by more than the share `margin`.

        If it loses in the widest gaps, it must gain a great deal elsewhere: real gaps are often
        wider than any that validation tries. Patches of a large map can try least of all, and a
        sum doubles its file, so there a sum must be clearly better in those gaps.
        """
        change = challenger.outcome.change_from(best.outcome)
        widest = challenger.outcome.widest_change_from(best.outcome)
        more_terms = len(challenger.parameters.families) > len(best.parameters.families)
        allowed = -2 * widest.error if self._sampled and more_terms else _LOSS_IN_GAPS
        _log.debug("change %.4f, in the widest gaps %.4f ± %.4f", change, *widest)
        return challenger if change < -(_GREAT_GAIN if widest.value > allowed else margin) else best

    def judged(self, parameters: Parameters, seasons: tuple[Seasonal, ...]) -> Candidate:
        return Candidate(parameters, seasons, self._validation(parameters, seasons))

    def seasons(self, plain: Search) -> Search:
        """The search with seasons if they are earned, judged on each one's freest kernel."""
        seasonal = plain.with_seasons()
        if seasonal is plain:
            return plain
        without, with_them = (self.from_search(s, len(s.rough) - 1) for s in (plain, seasonal))
        return seasonal if self.better(without, with_them, 0.0) is with_them else plain

    def families(self, nearby: Nearby, seasons: tuple[Seasonal, ...]) -> Candidate:
        """The best single term. Likelihood would reward a smooth family that fails in gaps."""
        free = nearby.metric_parameters > 5
        close = _CLOSE_WITH_FREE_METRIC if free else _CLOSE
        rough: list[Parameters] = []
        losses: list[float] = []
        for family in range(len(FAMILIES)):
            rough.append(nearby.with_families(np.array([family])))
            losses.append(self._validation(rough[-1], seasons, quick=True).loss())
            if losses[-1] > _CLOSE * min(losses):
                break  # a smoother family would be worse still
        ranked = sorted(range(len(rough)), key=losses.__getitem__)
        finalists = [i for i in sorted(ranked[:2]) if losses[i] <= close * min(losses)]
        # A direction that one family has learned to ignore has no gradient left for the next.
        refined = (
            nearby.afresh(rough[i].families) if free and i == ranked[0] else nearby.refine(rough[i])
            for i in finalists
        )
        candidates = [self.judged(parameters, seasons) for parameters in refined]
        # On a tie the rougher family is the safer and the cheaper.
        rougher, smoother = (candidates[i].outcome.loss() for i in (0, -1))
        return candidates[-1] if smoother < (1 - _MARGIN) * rougher else candidates[0]

    def challenges(self, best: Candidate, search: Search) -> Candidate:
        """The winner, once each promising kernel of the search has had its turn.

        The cautious kernel has one too, on survey lines and wherever the map fails in gaps.
        """
        on_tracks = "stations" in best.outcome.kinds and search.data.survey.stations is None
        for place, rough in enumerate(search.rough):
            gain = search.gain(rough, best.parameters)
            freer = place > 0
            if gain > _PROMISING and (freer or gain > _PROMISING_EACH * search.responses):
                margin = _SUM_MARGIN if freer else _MARGIN
                if freer and on_tracks and gain > _DECISIVE:
                    margin = -_BENEFIT_OF_DOUBT
                best = self.better(best, self.from_search(search, place), margin)
        if on_tracks or best.outcome.fails_in_gaps():
            cautious = self.judged(search.cautious(), search.seasons)
            cautious = replace(cautious, outcome=replace(cautious.outcome, cautious=True))
            best = self.better(best, cautious)
        return best

    def defence(self, best: Candidate, given: Parameters, noise_is_fixed: bool) -> Candidate:
        """The user's own start, if learning has made it worse."""
        start = given if noise_is_fixed else replace(given, noise=best.parameters.noise)
        return self.better(best, self.judged(start, best.seasons))

    def from_search(self, search: Search, place: int) -> Candidate:
        """One of a search's rough kernels, refined and validated."""
        if (search, place) not in self._refined:
            refined = search.refine(search.rough[place])
            self._refined[search, place] = self.judged(refined, search.seasons)
        return self._refined[search, place]
