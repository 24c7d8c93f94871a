"""Candidates learned from every scale of the data, with or without seasons."""

from functools import cached_property

import numpy as np

from patchkrig.fitting.data import Data
from patchkrig.fitting.selection.plan import Plan
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.seasons import learn_seasons
from patchkrig.fitting.selection.standardised import Standardised
from patchkrig.kernels import Seasonal
from patchkrig.learning.vecchia.learner import VecchiaLearner
from patchkrig.numerics.parameters import Parameters
from patchkrig.system.workers import Threads

_SEASON_EACH = 1_500  # responses from each scale, in which cycles are looked for


class VecchiaSearch:
    """A `VecchiaLearner` of what some seasons leave, with kernels in the fit's own units."""

    def __init__(
        self,
        standard: Standardised,
        request: Request,
        plan: Plan,
        threads: Threads,
        seasons: tuple[Seasonal, ...] = (),
    ) -> None:
        self.standard, self.seasons = standard, seasons
        self._request, self._plan, self._threads = request, plan, threads
        self._learner = VecchiaLearner(
            standard.layout,
            standard.sites,
            request.anisotropy,
            plan.few_places,
            standard.noise,
            request.seed,
            threads,
        )

    @cached_property
    def initial(self) -> list[Parameters]:
        """Under kernel="auto", the best single term and then sums. Otherwise just one kernel."""
        request = self._request
        start = request.start and self.standard.from_units(request.start)
        found = [self._learner.start(request.families, start)]
        if request.any_family:
            found = self._learner.search(found[0], self._plan.most_terms)
        return [self.standard.in_units(parameters) for parameters in found]

    @property
    def responses(self) -> int:
        """How many terms the likelihood of `gain` adds up."""
        return self._learner.responses

    def refine(self, start: Parameters) -> Parameters:
        return self.standard.in_units(self._learner.finish(self.standard.from_units(start)))

    def cautious(self) -> Parameters:
        """A kernel of the starting families that leaves the finest detail to the noise."""
        return self.standard.in_units(self._learner.cautious(self._request.families))

    def gain(self, parameters: Parameters, rival: Parameters) -> float:
        """In the log likelihood that sees every scale."""
        ours, theirs = (
            self._learner.log_likelihood(self.standard.from_units(p)) for p in (parameters, rival)
        )
        return ours - theirs if np.isfinite(ours) else -np.inf

    def is_hopeless(self, parameters: Parameters) -> bool:
        """Whether it lags the simplest kernel found by as much as errors 30% larger would."""
        return self.gain(self.initial[0], parameters) > 0.25 * self.responses

    def with_seasons(self, data: Data) -> "VecchiaSearch":
        """The search of what the seasons leave, or this one if there are none.

        The first kernel has taken some of the cycles for its own. So they are learned again, with
        a kernel that was learned without them.
        """
        standard, request, search = self.standard, self._request, self
        for first in (True, False):
            whitener = self._learner.whitener(standard.from_units(search.initial[-1]), _SEASON_EACH)
            seasons, explained = learn_seasons(data, standard, request, whitener, first)
            if not seasons:
                return self
            rest = standard.less(explained)
            search = VecchiaSearch(rest, request, self._plan, self._threads, tuple(seasons))
        return search
