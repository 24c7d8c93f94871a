"""Candidates learned from blocks of nearest neighbours, which suit scattered data best."""

from dataclasses import replace

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.standardised import Standardised
from patchkrig.fitting.start import Start
from patchkrig.geometry.patchwork import walk
from patchkrig.learning.blocks import sample_patches
from patchkrig.learning.leading import with_leading_term
from patchkrig.learning.learner import Learner
from patchkrig.learning.optimiser import maximise
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.solver.likelihood import gradient, log_likelihood

# Under these, the model's own likelihood has the last word.
_WHOLE_SITES, _WHOLE_FLOPS = 10_000, 3e9
_PAPER_SITES, _PAPER_PATCH = 50_000, 14_000
_LEAST_GAIN = 3.0  # in log likelihood for each parameter, over white noise


class Nearby:
    """A `Learner` whose kernels are given and returned in the fit's own units."""

    def __init__(self, fitting: Fitting, start: Start, data: Standardised) -> None:
        self._fitting, self._data = fitting, data
        options = fitting.options
        self._learner = Learner(data.survey, data.sites, data.noise, options.seed, fitting.threads)
        given = None if start.given is None else data.from_units(start.given)
        self._first = self._learner.start(start.families, options.anisotropy, given)

    @property
    def first(self) -> Parameters:
        """A rough kernel of the families given, whose metric the others start from."""
        return self._data.in_units(self._first)

    @property
    def metric_parameters(self) -> int:
        return self._learner.freedom.metric_parameters()

    def with_families(self, families: Ints) -> Parameters:
        """A rough kernel of the first one's families, or of any single one."""
        if np.array_equal(families, self._first.families):
            return self.first
        return self._data.in_units(self._learner.with_family(self._first, families.item()))

    def afresh(self, families: Ints) -> Parameters:
        """A refined kernel whose metric owes nothing to another family's."""
        if np.array_equal(families, self._first.families):
            return self.refine(self.first)
        other = Nearby(self._fitting, Start(families, None), self._data)
        return other.refine(other.first)

    def refine(self, start: Parameters) -> Parameters:
        data = self._data
        best = data.in_units(self._learner.finish(data.from_units(start)))
        return best if self._fitting.options.local_kernels else self._polish(best)

    def sees_structure(self, parameters: Parameters) -> bool:
        return self._learner.gain_over_noise(self._data.from_units(parameters)) >= _LEAST_GAIN

    def _polish(self, start: Parameters) -> Parameters:
        """Maximise the patchwork's own likelihood: always the paper's, and the nested if cheap."""
        fitting, data, options = self._fitting, self._data, self._fitting.options
        if options.nested and len(data.sites) > _WHOLE_SITES:
            return start
        # The fit's own points in its own order, so that the regions are those of the model.
        order = np.argsort(data.rows)
        sites = replace(data.sites[order], points=fitting.data.sites.points[data.rows[order]])
        start = with_leading_term(start.scaled(data.scale**-2, 1, data.scale**-2), sites.points)
        rng, metric = np.random.default_rng(options.seed), start.metrics[start.leading]
        rows = sample_patches(sites.points, metric, _PAPER_PATCH, _PAPER_SITES, rng)
        patchwork = fitting.patchwork(sites[rows], start, fitting.sizes(start))
        sizes = [len(node.front) + node.size * (node.key < 0) for node in walk(patchwork.root)]

        def objective(parameters: Parameters) -> tuple[float, Gradient]:
            prior, posterior = fitting.solve(patchwork, parameters)
            return log_likelihood(patchwork, prior, posterior), gradient(prior, posterior)

        def climb(parameters: Parameters) -> Parameters:
            groups = self._learner.freedom.groups[np.argsort(data.survey.axes)]
            freedom = replace(self._learner.freedom, groups=groups)
            return maximise(objective, parameters, freedom, 0.02 + 1e-5 * len(rows), 30)[0]

        if not options.nested or sum(size**3 for size in sizes) <= _WHOLE_FLOPS:
            start = with_enough_jitter(climb, start)
        best = start.scaled(data.scale**2, 1, data.scale**2)
        return best if data.fixed_noise is None else replace(best, noise=data.fixed_noise)
