"""Proposing kernels and scoring them. What is proposed next may depend on which one leads."""

from dataclasses import replace

import numpy as np

from patchkrig.fitting.selection.block_search import BlockSearch
from patchkrig.fitting.selection.choice import (
    BlindSpots,
    Candidate,
    Origin,
    choose,
    loss,
    seasons_pay,
)
from patchkrig.fitting.selection.vecchia_search import VecchiaSearch
from patchkrig.fitting.validation.validator import Validator
from patchkrig.kernels import Seasonal
from patchkrig.numerics.families import FAMILIES
from patchkrig.numerics.parameters import Parameters

# A runner-up whose loss is within this factor is refined too, since refining may reverse the order.
_CLOSE, _CLOSE_WITH_FREE_METRIC = 1.025, 1.14
_FREE_METRIC = 5  # a metric with more parameters than this counts as free
# The gain in log likelihood that makes a kernel worth validating. One that is no freer than the
# leader must also gain so much for each response.
_PROMISING, _PROMISING_EACH = 5.0, 0.01
_TRACE = 0.001  # the share of its variance that a kernel keeps when noise takes its place


class Candidates:
    """The table that `choose` reads, as it grows. No kernel is validated twice."""

    def __init__(self, validator: Validator, blind: BlindSpots) -> None:
        self._validator, self.blind = validator, blind
        self._refined: dict[tuple[VecchiaSearch, int], Candidate] = {}
        self.seasons: tuple[Seasonal, ...] = ()  # which every contender has
        self.contenders: list[Candidate] = []
        self.set_aside: list[tuple[Candidate, str]] = []  # each with the reason

    @property
    def leader(self) -> Candidate:
        return choose(self.contenders, self.blind).winner

    def add(self, origin: Origin, parameters: Parameters) -> None:
        self.contenders.append(self._scored(origin, parameters))

    def settle_seasons(self, plain: VecchiaSearch, seasonal: VecchiaSearch) -> VecchiaSearch:
        """The search with seasons if they pay, judged on the freest kernel of each."""
        without, with_them = (self._from_search(s, len(s.initial) - 1) for s in (plain, seasonal))
        if seasons_pay(without, with_them, self.blind):
            self.set_aside.append((without, "it did better with seasons"))
            return seasonal
        self.set_aside.append((with_them, "it did no better than without seasons"))
        return plain

    def add_best_families(self, blocks: BlockSearch) -> None:
        """The best one or two. Likelihood would reward a smooth family that fails in gaps."""
        threads, is_free = self._validator.threads, blocks.metric_parameters > _FREE_METRIC
        initial: list[Candidate] = []
        losses: list[float] = []
        families = [np.array([family]) for family in range(len(FAMILIES))]
        for parameters in threads.map(blocks.with_families, families):
            initial.append(self._scored("blocks", parameters, quick=True))
            losses.append(loss(initial[-1].validation))
            if losses[-1] > _CLOSE * min(losses):
                break  # a smoother family would be worse still
        ranked = sorted(range(len(initial)), key=losses.__getitem__)
        close = _CLOSE_WITH_FREE_METRIC if is_free else _CLOSE
        finalists = [i for i in sorted(ranked[:2]) if losses[i] <= close * min(losses)]
        for i in sorted(set(ranked) - set(finalists)):
            self.set_aside.append((initial[i], "another family did better at first sight"))

        def final(i: int) -> Candidate:
            start = initial[i].parameters
            # A direction that one family has learned to ignore has no gradient left for the next.
            if is_free and i == ranked[0]:
                return self._scored("blocks", blocks.afresh(start.families))
            return self._scored("blocks", blocks.refine(start))

        self.contenders += threads.map(final, finalists)

    def add_vecchias_family(self, blocks: BlockSearch, vecchia: VecchiaSearch) -> None:
        """The blocks' kernel of that family, unless it is too far behind to be worth its folds."""
        initial = blocks.with_families(vecchia.initial[0].families)
        if vecchia.is_hopeless(initial):
            self.contenders.append(self._from_search(vecchia, 0))
        else:
            self.add("blocks", blocks.refine(initial))

    def add_challengers(self, vecchia: VecchiaSearch) -> None:
        """Each promising kernel of the search, and the cautious one where gaps are in doubt."""
        for place, initial in enumerate(vecchia.initial):
            gain = vecchia.gain(initial, self.leader.parameters)
            if gain > _PROMISING and (place > 0 or gain > _PROMISING_EACH * vecchia.responses):
                challenger = self._from_search(vecchia, place)
                if challenger not in self.contenders:
                    self.contenders.append(replace(challenger, likelihood_gain=gain))
        if self.blind.short_gaps or self.leader.validation.fails_in_gaps():
            self.add("cautious", vecchia.cautious())

    def add_start(self, start: Parameters, noise_is_fixed: bool) -> None:
        """The user's own kernel, in case learning has made it worse."""
        learned = self.leader.parameters.noise
        self.add("given", start if noise_is_fixed else replace(start, noise=learned))

    def add_noise(self) -> None:
        """Noise, in place of a term of next to no range, which would make the function jump."""
        leader = self.leader.parameters
        total = leader.noise + float(leader.variances.sum())
        self.add("noise", replace(leader, variances=_TRACE * leader.variances, noise=total))

    def _scored(self, origin: Origin, parameters: Parameters, quick: bool = False) -> Candidate:
        validation = self._validator(parameters, self.seasons, quick)
        return Candidate(origin, parameters, self.seasons, validation)

    def _from_search(self, search: VecchiaSearch, place: int) -> Candidate:
        """One of a search's initial kernels, refined and scored."""
        if (search, place) not in self._refined:
            refined, seasons = search.refine(search.initial[place]), search.seasons
            origin: Origin = "vecchia sum" if place else "vecchia"
            validation = self._validator(refined, seasons)
            self._refined[search, place] = Candidate(origin, refined, seasons, validation)
        return self._refined[search, place]
