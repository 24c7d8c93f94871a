"""Candidates learned from every scale of the survey, with or without seasons."""

from functools import cached_property

import numpy as np

from patchkrig.fitting.context import Fitting
from patchkrig.fitting.seasons import learn_seasons
from patchkrig.fitting.standardised import Standardised
from patchkrig.fitting.start import Start
from patchkrig.kernels import Seasonal
from patchkrig.learning.scales import ScaleLearner
from patchkrig.numerics.parameters import Parameters


class Search:
    """A `ScaleLearner` of what some seasons leave, with kernels in the fit's own units."""

    def __init__(
        self, fitting: Fitting, start: Start, data: Standardised, seasons: tuple[Seasonal, ...] = ()
    ) -> None:
        self._fitting, self._start, self.data, self.seasons = fitting, start, data, seasons
        options = fitting.options
        self._learner = ScaleLearner(
            data.survey, data.sites, options.anisotropy, data.noise, options.seed, fitting.threads
        )
        given = None if start.given is None else data.from_units(start.given)
        self._first = self._learner.start(start.families, given)

    @cached_property
    def rough(self) -> list[Parameters]:
        """Under kernel="auto", the best single term and then sums. Otherwise just one kernel."""
        options, found = self._fitting.options, [self._first]
        if options.kernel == "auto":
            most_terms = 3 if self.data.survey.series else 2
            found = self._learner.search(self._first, most_terms if options.nested else 1)
        return [self.data.in_units(parameters) for parameters in found]

    @property
    def responses(self) -> int:
        """How many terms the likelihood of `gain` adds up."""
        return self._learner.responses

    def refine(self, start: Parameters) -> Parameters:
        return self.data.in_units(self._learner.finish(self.data.from_units(start)))

    def cautious(self) -> Parameters:
        """A kernel of the starting families that leaves the finest detail to the noise."""
        return self.data.in_units(self._learner.cautious(self._start.families))

    def gain(self, parameters: Parameters, rival: Parameters) -> float:
        """In the log likelihood that sees every scale."""
        ours, theirs = (
            self._learner.log_likelihood(self.data.from_units(p)) for p in (parameters, rival)
        )
        return ours - theirs if np.isfinite(ours) else -np.inf

    def is_hopeless(self, parameters: Parameters) -> bool:
        """Whether it lags the simplest kernel found by as much as errors 30% larger would."""
        return self.gain(self.rough[0], parameters) > 0.25 * self.responses

    def with_seasons(self) -> "Search":
        """The search of what the seasons leave, or this one if there are none.

        The first kernel has taken some of the cycles for its own. So they are learned again, with
        a kernel that was learned without them.
        """
        fitting, data, search = self._fitting, self.data, self
        for first in (True, False):
            parameters = data.from_units(search.rough[-1])
            seasons, explained = learn_seasons(fitting, data, self._learner, parameters, first)
            if not seasons:
                return self
            search = Search(fitting, self._start, data.less(explained), tuple(seasons))
        return search
