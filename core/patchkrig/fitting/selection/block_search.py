"""Candidates learned from blocks of nearest neighbours, which suit scattered data best."""

from dataclasses import replace

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.standardised import Standardised
from patchkrig.learning.block.learner import BlockLearner
from patchkrig.learning.lbfgs import maximise
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.sampling.patches import sample_patches
from patchkrig.solver.likelihood import gradient, log_likelihood

# Under these, the model's own likelihood has the last word.
_WHOLE_SITES, _WHOLE_FLOPS = 10_000, 3e9
_PAPER_SITES, _PAPER_PATCH = 50_000, 14_000
_LEAST_GAIN = 3.0  # in log likelihood for each parameter, over white noise


class BlockSearch:
    """A `BlockLearner` whose kernels are given and returned in the fit's own units."""

    def __init__(
        self, data: Data, standard: Standardised, request: Request, kriging: Kriging
    ) -> None:
        self._data, self._standard, self._request, self._kriging = data, standard, request, kriging
        self._learner = BlockLearner(
            standard.layout, standard.sites, standard.noise, request.seed, kriging.threads
        )
        start = request.start and standard.from_units(request.start)
        self._first = self._learner.start(request.families, request.anisotropy, start)

    @property
    def first(self) -> Parameters:
        """An initial kernel of the families given, whose metric the others start from."""
        return self._standard.in_units(self._first)

    @property
    def metric_parameters(self) -> int:
        return self._learner.free.metric_parameters()

    def with_families(self, families: Ints) -> Parameters:
        """An initial kernel of the first one's families, or of any single one."""
        if np.array_equal(families, self._first.families):
            return self.first
        return self._standard.in_units(self._learner.with_family(self._first, families.item()))

    def afresh(self, families: Ints) -> Parameters:
        """A refined kernel whose metric owes nothing to another family's."""
        if np.array_equal(families, self._first.families):
            return self.refine(self.first)
        request = replace(self._request, families=families, start=None)
        other = BlockSearch(self._data, self._standard, request, self._kriging)
        return other.refine(other.first)

    def refine(self, start: Parameters) -> Parameters:
        standard = self._standard
        best = standard.in_units(self._learner.finish(standard.from_units(start)))
        return best if self._kriging.local_kernels else self._polish(best)

    def sees_structure(self, parameters: Parameters) -> bool:
        return self._learner.gain_over_noise(self._standard.from_units(parameters)) >= _LEAST_GAIN

    def _polish(self, start: Parameters) -> Parameters:
        """Maximise the patchwork's own likelihood: always the paper's, and the nested if cheap."""
        data, standard, kriging = self._data, self._standard, self._kriging
        if kriging.nested and len(standard.sites) > _WHOLE_SITES:
            return start
        # The fit's own points in its own order, so that the regions are those of the model.
        order = np.argsort(standard.rows)
        sites = replace(standard.sites[order], points=data.sites.points[standard.rows[order]])
        start = with_leading_term(
            start.scaled(standard.scale**-2, 1, standard.scale**-2), sites.points
        )
        rng, metric = np.random.default_rng(self._request.seed), start.metrics[start.leading]
        rows = sample_patches(sites.points, metric, _PAPER_PATCH, _PAPER_SITES, rng)
        patchwork = kriging.patchwork(sites[rows], start, kriging.sizes(data.sites, start))

        def objective(parameters: Parameters) -> tuple[float, Gradient]:
            prior, posterior = kriging.solve(patchwork, data.trend, parameters)
            return log_likelihood(patchwork.nodes, prior, posterior), gradient(prior, posterior)

        def climb(parameters: Parameters) -> Parameters:
            groups = self._learner.free.groups[np.argsort(standard.layout.axes)]
            free = replace(self._learner.free, groups=groups)
            return maximise(objective, parameters, free, 0.02 + 1e-5 * len(rows), 30)[0]

        if not kriging.nested or (patchwork.nodes.orders**3).sum() <= _WHOLE_FLOPS:
            start = with_enough_jitter(climb, start)
        best = start.scaled(standard.scale**2, 1, standard.scale**2)
        return best if standard.fixed_noise is None else replace(best, noise=standard.fixed_noise)
