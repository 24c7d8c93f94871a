"""The stages of learning a global kernel, for a target of variance about 1."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from patchkrig.arrays import Floats, Ints
from patchkrig.learning.block.likelihood import BlockLikelihood
from patchkrig.learning.lbfgs import maximise
from patchkrig.learning.parametrisation import FreeParameters, has_shape
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import Layout
from patchkrig.sampling.patches import sample_patches, sample_regions
from patchkrig.system.workers import Threads

_POOL, _PATCH = 160_000, 8_000  # all learning draws on patches that hold this many sites
_FINISH, _FINISH_FEW = 48_000, 32_000  # sites in local blocks; fewer do for up to three inputs
_WIDE_BLOCKS, _WIDE_SIZE = 2, 400  # blocks drawn from everywhere, to pin the long range
_ROUNDS, _SETTLED = 4, 0.001  # of finishing, until one gains less than this for each site
_ONE_BLOCK = 512
_LEAST_GAIN = 2.0  # in log likelihood, for a metric that is not the same in every direction
_MAX_ROTATED = 16  # dimensions in which a rotation is tried unasked


class BlockLearner:
    """Starts on a small sample, where the shape of the metric is settled, and finishes on more."""

    def __init__(
        self, layout: Layout, sites: Sites, noise: float | None, seed: int, threads: Threads
    ) -> None:
        """`sites` have the layout's points. A `noise` of None is learned."""
        groups = layout.groups
        # Whether all the inputs may well share their units.
        self._alike = layout.alike and len(layout.neighbour_metrics) == 1
        self._noise, self._seed, self._threads = noise, seed, threads
        self.free = FreeParameters("none", groups, noise is None)
        self._plain = layout.neighbour_metrics[0]
        self._across = len(sites) ** (1 / len(set(groups.tolist())))  # sites from side to side
        rng = np.random.default_rng(seed)
        pool = sample_patches(sites.points, self._plain, _PATCH, _POOL, rng)
        wide = rng.choice(len(sites), min(len(sites), _WIDE_BLOCKS * _WIDE_SIZE), replace=False)
        self._sites = sites[np.concatenate([pool, wide])]
        self._pool = self._sites[: len(pool)]
        self._wide = np.array_split(len(pool) + np.arange(len(wide)), _WIDE_BLOCKS)
        self._few = len(set(groups.tolist())) <= 3
        self._block_size, self._start = (128, 6_000) if self._few else (384, 14_000)

    def _blocks(self, metric: Floats, total: int) -> BlockLikelihood:
        if len(self._pool) <= _ONE_BLOCK:
            return BlockLikelihood.of(self._sites, [np.arange(len(self._pool))], self._threads)
        rng = np.random.default_rng(self._seed)
        local = sample_regions(self._pool.points, metric, self._block_size, total, rng)
        return BlockLikelihood.of(self._sites, self._wide + local, self._threads)

    def _climb(
        self, blocks: BlockLikelihood, start: Parameters, shape: str, steps: int = 100
    ) -> tuple[Parameters, float]:
        tolerance = 0.05 + 1e-4 * len(blocks.sites)
        return maximise(blocks, start, replace(self.free, shape=shape), tolerance, steps)

    def start(self, families: Ints, anisotropy: str, given: Parameters | None) -> Parameters:
        """A first kernel. Under "auto", a freer metric is taken only if it earns its parameters."""
        blocks = self._blocks(self._plain, self._start)
        starts = [max(self._guesses(families, self._plain), key=blocks.value)]
        if given:
            noises = [given.noise] if self._noise is not None else np.geomspace(1e-6, 1, 7)
            noisy = [replace(given, noise=float(noise)) for noise in noises]
            starts.append(max(noisy, key=blocks.value))
        # Both are climbed, since the better start need not lead to the better end.
        ends = [self._climb(blocks, start, "none") for start in starts]
        values = [value if has_shape(end, "none") else value - _LEAST_GAIN for end, value in ends]
        best = ends[np.argmax(values)][0]

        blocks, settled = blocks.detrended(best), len(self._pool) > self._start
        for shape in self._shapes(anisotropy):
            freer, value = self._climb(blocks, best, shape)
            free = replace(self.free, shape=shape)
            added = len(families) * (free.metric_parameters() - self.free.metric_parameters())
            each = 1.5 if shape == "axes" else max(1.5, math.log(len(blocks.sites)) / 2)
            if anisotropy != "auto" or value - blocks.value(best) > _LEAST_GAIN + each * added:
                best, self.free = freer, free
                # In these cases, who is a neighbour depends much on the metric.
                if not self._few or not self._alike:
                    blocks = self._blocks(_main_metric(best), self._start).detrended(best)
                    settled = False
        self._sample = blocks
        return best if settled else self._climb(self._sample, best, self.free.shape)[0]

    def _shapes(self, anisotropy: str) -> list[str]:
        groups = self.free.groups
        distinct = len(set(groups.tolist()))
        if anisotropy == "none" or distinct == 1:
            return []
        if anisotropy == "auto":
            enough = len(self._pool) >= 10 * distinct**2
            rotates = distinct == len(groups) and distinct <= _MAX_ROTATED and enough
            return ["axes", "rotated"] if rotates else ["axes"]
        return ["axes", "rotated"] if anisotropy == "rotated" else ["axes"]

    def _guesses(self, families: Ints, base: Floats) -> list[Parameters]:
        """A coarse grid. The terms of a sum start at different scales, the first the longest."""
        terms = len(families)
        metrics = np.array([base * 5.0**t for t in range(terms)]) / math.sqrt(len(base))
        scales = [0.7, 3, 15, 80]
        while 15 * scales[-1] < self._across:  # down to a few times the sites' spacing
            scales.append(5 * scales[-1])
        return [
            Parameters(families, np.full(terms, 1 / terms), metrics * scale, noise)
            for scale in scales
            for noise in ([0.01, 0.3] if self._noise is None else [self._noise])
        ]

    def with_family(self, start: Parameters, family: int) -> Parameters:
        """The best kernel of another family, from the metric of `start`."""
        other = replace(start, families=np.array([family]))
        if self._noise is None:
            other = replace(other, noise=max(other.noise, 1e-3))
        guesses = [other.scaled(1, stretch, 1) for stretch in (1, 3, 10)]
        guess = max(guesses, key=self._sample.value)
        return self._climb(self._sample, guess, self.free.shape)[0]

    def finish(self, start: Parameters) -> Parameters:
        if len(self._pool) <= self._start:
            return start
        total, rounds = (_FINISH_FEW, 1) if self._few else (_FINISH, _ROUNDS)
        for done in range(rounds):  # a new metric gives new blocks
            blocks = self._blocks(_main_metric(start), total).detrended(start)
            before = blocks.value(start) if done else -math.inf
            start, value = self._climb(blocks, start, self.free.shape, 40)
            if value - before < _SETTLED * len(blocks.sites):
                break
        return start

    def gain_over_noise(self, parameters: Parameters) -> float:
        """How much likelier the sample is under this kernel than as white noise, per parameter."""
        sites = self._sample.sites

        def loss(log_noise: float) -> float:
            noise = math.exp(log_noise)
            diagonal = sites.diagonal(noise, 0)
            squares = np.log(diagonal) + sites.target**2 / diagonal
            return 0.5 * float(squares.sum()) - sites.log_constant(noise, 0)

        white = -minimize_scalar(loss, bounds=(-20, 5), method="bounded").fun
        return float(self._sample.value(parameters) - white) / (2 + self.free.metric_parameters())


def _main_metric(parameters: Parameters) -> Floats:
    """That of the term with the most variance."""
    metric: Floats = parameters.metrics[parameters.variances.argmax()]
    return metric
