"""Kernels of one term and sums of several, learned from every scale of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from patchkrig.arrays import Floats, Ints
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.learning.vecchia.bhhh import bhhh
from patchkrig.learning.vecchia.likelihood import VecchiaLikelihood, choose_sets
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.families import FAMILIES, family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import Layout
from patchkrig.system.workers import Threads

_EXPONENTIAL, _MATERN32 = family_number("exponential"), family_number("matern32")
_SHAPES = ("tied", "axes", "rotated")
_START_EACH, _SEARCH_EACH, _FINISH_EACH = 128, 320, 800  # responses from each scale
_SEARCH_STEPS, _FINISH_STEPS = 7, 25
_THINNING, _FEWEST_THINNED, _DOUBT = 8, 100, 0.025  # the last is the least noise of `cautious`
_TERM_GAIN = 7.0  # in log likelihood, for a further term to be worth validating


class Found(NamedTuple):
    parameters: Parameters
    log_likelihood: float


class VecchiaLearner:
    """Learns on standardised sites, for a target of variance about 1.

    It searches with few responses and short climbs, and finishes with more of both.
    """

    def __init__(
        self,
        layout: Layout,
        sites: Sites,
        anisotropy: str,
        few_places: bool,
        noise: float | None,
        seed: int,
        threads: Threads,
    ) -> None:
        """`sites` have the layout's points. A `noise` of None is learned.

        With `few_places`, no term is shaped or smoothed to fit the stations' own offsets.
        """
        self._order = np.random.default_rng(seed).permutation(len(sites))
        self._layout, self._sites, self._threads = layout, sites[self._order], threads
        self._anisotropy, self._noise = anisotropy, noise
        self._few_places = few_places
        self._shape = "tied"  # the freest that one term has earned

    def start(self, families: Ints, given: Parameters | None) -> Parameters:
        """A first kernel of these families, from the best of a coarse grid and from `given`."""
        likelihood = self._first_likelihood(self._sites, _START_EACH)
        free = self._free_parameters("tied")
        starts = [self._best_guess(likelihood, families), *([given] if given else [])]
        ends = [bhhh(likelihood, start, free, _FINISH_STEPS) for start in starts]
        best = max(ends, key=lambda end: end[1])[0]
        self._searched = self._likelihood(best, _SEARCH_EACH)
        best, self._shape = self._freed(self._searched, best, "tied")
        return best

    def search(self, start: Parameters, most_terms: int) -> list[Parameters]:
        """The likeliest kernel of one term, then each sum whose further term earns its place."""
        best = self._best_families(Found(start, self.log_likelihood(start)))
        found = [best.parameters]
        while len(found) < most_terms:
            longer = self._climb(list(self._additions(best.parameters)))
            if longer.log_likelihood > best.log_likelihood + _TERM_GAIN / 3:
                longer = self._best_families(longer)
            if longer.log_likelihood < best.log_likelihood + _TERM_GAIN:
                break
            best = longer
            found.append(best.parameters)
        return found

    def finish(self, start: Parameters) -> Parameters:
        likelihood = self._likelihood(start, _FINISH_EACH)
        return self._freed(likelihood, start, self._shape_for(start))[0]

    def cautious(self, families: Ints) -> Parameters:
        """A round kernel of thinned sites, with enough noise to ignore what is finer.

        It serves where no kernel can follow the finest detail, and trying to would ruin the map:
        two passes along one line that differ by a levelling error look like a steep slope.
        """
        sites = self._sites[: max(len(self._sites) // _THINNING, _FEWEST_THINNED)]
        likelihood = self._first_likelihood(sites, _SEARCH_EACH)
        free = self._free_parameters("tied")
        best = bhhh(likelihood, self._best_guess(likelihood, families), free, _FINISH_STEPS)[0]
        return best if self._noise is not None else replace(best, noise=max(best.noise, _DOUBT))

    @property
    def responses(self) -> int:
        """How many the search uses."""
        return len(self._searched)

    def log_likelihood(self, parameters: Parameters) -> float:
        """Of the responses that the search uses."""
        return _value(self._searched, parameters)

    def whitener(self, parameters: Parameters, each: int) -> csr_array:
        """As `VecchiaLikelihood.whitener`, for the sites in the order in which they were given."""
        whitener = self._likelihood(parameters, each).whitener(parameters)
        columns = self._order[whitener.indices]
        return csr_array((whitener.data, columns, whitener.indptr), whitener.shape)

    def _first_likelihood(self, sites: Sites, each: int) -> VecchiaLikelihood:
        """With neighbours in the layout's metrics, since there is no kernel yet."""
        sets = choose_sets(sites.points, self._layout.neighbour_metrics, each, self._threads)
        return VecchiaLikelihood(sites, sets, self._threads)

    def _likelihood(self, parameters: Parameters, each: int) -> VecchiaLikelihood:
        """With neighbours in each term's own metric, and at the same moment and place."""
        plain, *others = self._layout.neighbour_metrics
        # A long thin metric would see one survey line alone, and so could never be corrected.
        thin = not others and np.linalg.cond(parameters.metrics).min() > 3
        metrics = [*parameters.metrics, *others, *([plain] if thin else [])]
        sets = choose_sets(self._sites.points, metrics, each, self._threads)
        return VecchiaLikelihood(self._sites, sets, self._threads).detrended(parameters)

    def _freed(
        self, likelihood: VecchiaLikelihood, start: Parameters, shape: str
    ) -> tuple[Parameters, str]:
        """Climb in `shape` and then in each freer one, which under "auto" must earn its place."""
        best, value = bhhh(likelihood, start, self._free_parameters(shape), _FINISH_STEPS)
        if self._few_places and self._anisotropy == "auto":
            return best, shape
        for freer in _SHAPES[_SHAPES.index(shape) + 1 :]:
            before, after = (self._free_parameters(s).metric_parameters() for s in (shape, freer))
            if added := len(start.families) * (after - before):
                candidate, gained = bhhh(
                    likelihood, best, self._free_parameters(freer), _FINISH_STEPS
                )
                if self._anisotropy != "auto" or gained > value + 3 + 2 * added:
                    best, value, shape = candidate, gained, freer
        return best, shape

    def _shape_for(self, parameters: Parameters) -> str:
        """The terms of a sum may each be long in another direction, if places are many."""
        return self._shape if len(parameters.families) == 1 or self._few_places else "axes"

    def _free_parameters(self, shape: str) -> FreeParameters:
        """As near to `shape` as the user allows. Under "tied", alike inputs share their scale."""
        layout, learn_noise = self._layout, self._noise is None
        groups = layout.groups
        if self._anisotropy == "none":
            return FreeParameters("none", groups, learn_noise)
        if shape == "tied" and layout.alike:
            apart = len(layout.neighbour_metrics) > 1
            tied = (groups == groups[-1]).astype(np.int64) * apart
            return FreeParameters("axes" if apart else "none", tied, learn_noise)
        rotates = self._anisotropy != "axes" and len(set(groups.tolist())) == len(groups)
        return FreeParameters(
            "rotated" if shape == "rotated" and rotates else "axes", groups, learn_noise
        )

    def _best_guess(self, likelihood: VecchiaLikelihood, families: Ints) -> Parameters:
        return max(self._guesses(families), key=partial(_value, likelihood))

    def _guesses(self, families: Ints) -> Iterator[Parameters]:
        """The terms of a sum start at different scales, the first the longest."""
        layout, terms = self._layout, len(families)
        plain = layout.neighbour_metrics[0]
        scales = np.geomspace(0.5, max(2.0, 6 / layout.neighbourhood), 5)
        shapes = [plain * scale for scale in scales]
        if len(layout.neighbour_metrics) > 1 and self._anisotropy != "none":
            along = np.geomspace(0.5, np.clip(0.3 / layout.step, 2, len(self._sites)), 3)
            shapes = [_with_last(plain * a, b / a) for a in (0.5, 4, 30) for b in along]
        for shape in shapes:
            metrics = np.array([shape * 5.0**t for t in range(terms)])
            for noise in [0.02, 0.3] if self._noise is None else [self._noise]:
                yield Parameters(families, np.full(terms, 1 / terms), metrics, noise)

    def _climb(self, starts: Sequence[Parameters]) -> Found:
        """A short climb from each start, and a full one from the best of several."""
        likelihood, free = self._searched, self._free_parameters(self._shape_for(starts[0]))
        tried = [Found(*bhhh(likelihood, start, free, _SEARCH_STEPS)) for start in starts]
        best = max(tried, key=lambda found: found.log_likelihood)
        if len(starts) == 1:
            return best
        return Found(*bhhh(likelihood, best.parameters, free, _FINISH_STEPS))

    def _best_families(self, best: Found) -> Found:
        """Make each term in turn rougher, or else smoother, while the likelihood rises."""
        for term in range(len(best.parameters.families)):
            if self._is_offset(best.parameters, term):
                while best.parameters.families[term] != _EXPONENTIAL:
                    best = self._climb([self._changed(best.parameters, term, -1)])
                continue
            for change in (-1, 1):
                before = best
                while 0 <= best.parameters.families[term] + change < len(FAMILIES):
                    other = self._climb([self._changed(best.parameters, term, change)])
                    if other.log_likelihood < best.log_likelihood + 1:
                        break
                    best = other
                if best is not before:
                    break
        return best

    def _is_offset(self, parameters: Parameters, term: int) -> bool:
        """Whether a term of a sum lasts for most of the record, at stations that are few."""
        lasting = abs(parameters.metrics[term, -1, -1]) < 0.5
        return bool(self._few_places and lasting and len(parameters.families) > 1)

    def _changed(self, parameters: Parameters, term: int, change: int) -> Parameters:
        """With a term's family smoother (+1) or rougher (−1), and a length scale to suit."""
        families, metrics = parameters.families.copy(), parameters.metrics.copy()
        with_exponential = _EXPONENTIAL in (families[term], families[term] + change)
        families[term] += change
        metrics[term] *= (2.5 if with_exponential else 1.4) ** change
        return self._unstuck(replace(parameters, families=families, metrics=metrics))

    def _additions(self, base: Parameters) -> Iterator[Parameters]:
        """Starts with one more term: longer, shorter, constant in time, or constant in space."""
        main = int(base.variances.argmax())
        metric, variance = base.metrics[main], min(float(base.variances[main]), 1.0)
        terms = [
            (_MATERN32, 0.5 * variance, metric / 5),
            (_EXPONENTIAL, 0.5 * variance, metric / 30),
            (_MATERN32, 0.1 * variance, metric * 5),
            (_MATERN32, 0.03 * variance, metric * 30),
        ]
        if len(self._layout.neighbour_metrics) > 1 and self._anisotropy != "none":
            plain = self._layout.neighbour_metrics[0]
            terms += [
                (_EXPONENTIAL, 0.2 * variance, _with_last(plain * 5, 0.002)),
                (_EXPONENTIAL, 0.3 * variance, _with_last(plain * 0.05, 20 * metric[-1, -1])),
            ]
        for term in terms:
            yield self._unstuck(_with_term(base.scaled(0.8, 1, 1), *term))

        # On survey lines, a long thin term may describe each line's own error and not the field.
        diagonal = np.linalg.norm(metric, axis=0)
        if len(base.families) == 1 and diagonal.max() > 1.5 * diagonal.min():
            thinner = np.diag(diagonal**2 / np.sqrt(diagonal.min() * diagonal.max()))
            errors = replace(base, variances=np.array([0.03]), metrics=thinner[None])
            round_field = np.eye(len(diagonal)) * diagonal.min()
            yield self._unstuck(_with_term(errors, int(base.families[0]), 1.0, round_field))

    def _unstuck(self, start: Parameters) -> Parameters:
        """A noise of next to nothing has no gradient, so a new start gets some back."""
        return start if self._noise is not None else replace(start, noise=max(start.noise, 1e-4))


def _value(likelihood: VecchiaLikelihood, parameters: Parameters) -> float:
    try:
        return likelihood(parameters)[0]
    except NotPositiveDefiniteError:
        return -np.inf


def _with_last(metric: Floats, factor: float) -> Floats:
    """A diagonal metric with its last coordinate stretched."""
    stretched = metric.copy()
    stretched[-1] *= factor
    return stretched


def _with_term(base: Parameters, family: int, variance: float, metric: Floats) -> Parameters:
    return replace(
        base,
        families=np.append(base.families, family),
        variances=np.append(base.variances, variance),
        metrics=np.concatenate([base.metrics, metric[None]]),
    )
