"""The forms that an offset may take, each learned and scored in folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from patchkrig.arrays import Floats
from patchkrig.effects.offset import Offset
from patchkrig.fitting.data import Offsets
from patchkrig.fitting.effects.additive import Additive
from patchkrig.fitting.effects.boosting import STEP, Booster, best_rounds, variants
from patchkrig.fitting.effects.folds import Split
from patchkrig.fitting.effects.recipes import Recipe, blend
from patchkrig.fitting.effects.sample import Sample
from patchkrig.inputs import Input
from patchkrig.numerics.parameters import Parameters

_LEAST_SHARE = 0.15  # of a blend's lesser part, or else it is not worth its trees


@dataclass(frozen=True, eq=False)
class Candidate:
    form: str
    recipe: Recipe
    folds: Sequence[Split]  # which hold out every site once
    offsets: Sequence[Offset]  # learned in each fold
    values: Floats  # (folds, sites) of those offsets

    @classmethod
    def of(
        cls, form: str, recipe: Recipe, folds: Sequence[Split], offsets: Sequence[Offset]
    ) -> "Candidate":
        sample = recipe.sample
        offsets = list(sample.threads.map(sample.centred, offsets))
        values = np.array(list(sample.threads.map(lambda offset: offset(sample.X), offsets)))
        return cls(form, recipe, folds, offsets, values)

    @property
    def sees_coordinates(self) -> bool:
        """Whether some of its trees do."""
        return bool(self.recipe.everything_rounds)

    @cached_property
    def held_out(self) -> Offsets:
        """At each site, from the fold that held it out."""
        X = self.recipe.sample.X
        result = Offsets(np.empty(len(X)), np.empty(len(X)))
        for (_, held), offset, values in zip(self.folds, self.offsets, self.values, strict=True):
            result.values[held], result.variances[held] = values[held], offset.variance(X[held])
        return result

    @cached_property
    def kernel(self) -> Parameters:
        """Of what the offset leaves at sites that it has not seen."""
        sample = self.recipe.sample
        return sample.kernel(sample.target - self.held_out.values, self.held_out.variances)

    @cached_property
    def errors(self) -> Floats:
        """Of the offset and the process together, at the held-out sites, fold after fold."""
        return self._errors(self.folds, list(self.values), self.krigings)

    @cached_property
    def krigings(self) -> list[csr_array]:
        """For each fold, the weights that predict what the offset leaves at its held sites."""
        return self._krigings(self.folds)

    def errors_in(self, splits: Sequence[Split]) -> Floats:
        """The same in other folds, in which the offset is learned again."""
        sample, learn = self.recipe.sample, self.recipe.learn
        values = sample.threads.map(lambda split: learn(split.kept)(sample.X), splits)
        return self._errors(splits, list(values), self._krigings(splits))

    def _krigings(self, splits: Sequence[Split]) -> list[csr_array]:
        sample, kernel = self.recipe.sample, self.kernel

        def kriging(split: Split) -> csr_array:
            return sample.kriging(kernel, split.kept, sample.sites[split.held])

        return list(sample.threads.map(kriging, splits))

    def _errors(
        self, splits: Sequence[Split], values: list[Floats], krigings: list[csr_array]
    ) -> Floats:
        sample, errors = self.recipe.sample, []
        for (kept, held), offset, kriging in zip(splits, values, krigings, strict=True):
            residual = sample.target - offset
            residual -= sample.mean(residual, kept)
            errors.append(sample.weighed(residual[held] - kriging @ residual[kept], held))
        return np.concatenate(errors)


def linear(
    sample: Sample, inputs: Sequence[Input], folds: Sequence[Split], settings: dict[str, Any]
) -> tuple[Candidate, Candidate]:
    """No effects at all, and then lines and labels' effects."""
    additive = Additive.of(inputs, sample, curved=False)
    first = sample.process(sample.kernel(sample.target, slopes=additive.lines))
    lines = _smooth("linear", Recipe(sample, additive, first, settings), folds)
    if any(column.kind == "label" for column in inputs):  # which that kernel took for noise
        lines = _smooth(
            "linear", replace(lines.recipe, process=sample.process(lines.kernel)), folds
        )
    nothing = replace(lines.recipe, share=1.0)
    return Candidate.of("none", nothing, folds, [o.scaled(0) for o in lines.offsets]), lines


def nonlinear(lines: Candidate, needs_trees: bool) -> Iterator[Candidate]:
    """From the simplest. Each is learned under the kernel that the one before it leaves."""
    sample, inputs = lines.recipe.sample, lines.recipe.additive.inputs
    additive = Additive.of(inputs, sample, curved=True)
    curves = _smooth(
        "curves",
        replace(lines.recipe, additive=additive, process=sample.process(lines.kernel)),
        lines.folds,
    )
    if additive.shapes and not needs_trees:
        yield curves
    first = curves
    if any(column.role == "covariate" for column in inputs):
        first = _covariate_trees(curves, least=STEP * needs_trees)
        if first.recipe.covariate_rounds:
            yield first
    everything = _trees_on_everything(curves)
    difference = first.errors - everything.errors
    share = float(first.errors @ difference / (difference @ difference or np.inf))
    if _LEAST_SHARE < share < 1 - _LEAST_SHARE:
        yield _blend(first, everything, share)
    yield everything


def _smooth(form: str, recipe: Recipe, folds: Sequence[Split]) -> Candidate:
    sample, kernel = recipe.sample, recipe.process.kernel
    whitener = recipe.process.whitener(np.arange(len(sample)))
    variance = min(
        float(kernel.variances.sum() + kernel.noise), sample.variance(sample.target) or np.inf
    )
    recipe = replace(recipe, additive=recipe.additive.learned(whitener, variance))
    offsets = sample.threads.map(recipe.smooth, [fold.kept for fold in folds])
    return Candidate.of(form, recipe, folds, list(offsets))


def _covariate_trees(curves: Candidate, least: int) -> Candidate:
    recipe, folds = curves.recipe, curves.folds
    recipe = replace(recipe, process=recipe.sample.process(curves.kernel))

    def start(fold: Split, smooth: Offset, kriging: csr_array) -> Booster:
        booster = recipe.covariate_trees(smooth, fold.kept)
        booster.watch(fold.held, kriging, recipe.sample.weights)
        return booster

    boosters = list(recipe.sample.threads.map(start, folds, curves.offsets, curves.krigings))
    if not (rounds := best_rounds(boosters, least, recipe.sample.threads)):
        return curves
    offsets = [o.plus(b.forest(rounds)) for o, b in zip(curves.offsets, boosters, strict=True)]
    return Candidate.of("covariate trees", replace(recipe, covariate_rounds=rounds), folds, offsets)


def _trees_on_everything(curves: Candidate) -> Candidate:
    recipe, folds = curves.recipe, curves.folds

    def start(settings: dict[str, Any], fold: Split, smooth: Offset) -> Booster:
        booster = recipe.trees_on_everything(smooth, fold.kept, settings)
        booster.watch(fold.held, None, recipe.sample.weights)
        return booster

    threads, rounds, forests = recipe.sample.threads, [], []
    for settings in variants(recipe.settings):
        boosters = list(threads.map(partial(start, settings), folds, curves.offsets))
        rounds.append(best_rounds(boosters, STEP, threads))
        forests.append([booster.forest(rounds[-1]) for booster in boosters])
    kept = [fold.kept for fold in folds]
    offsets = list(map(recipe.averaged, curves.offsets, kept, zip(*forests, strict=True)))
    recipe = replace(recipe, everything_rounds=tuple(rounds), share=1.0)
    return Candidate.of("trees on everything", recipe, folds, offsets)


def _blend(first: Candidate, everything: Candidate, share: float) -> Candidate:
    recipe = replace(
        first.recipe, everything_rounds=everything.recipe.everything_rounds, share=share
    )
    offsets = [blend(*pair, share) for pair in zip(first.offsets, everything.offsets, strict=True)]
    values = (1 - share) * first.values + share * everything.values
    return Candidate("a blend with trees on everything", recipe, first.folds, offsets, values)
