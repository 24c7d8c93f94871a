"""Boosted trees, which LightGBM grows.

With a kernel, the loss is that of generalised least squares, r'U'Ur, as in Sigrist's GPBoost. The
trees then leave to the process whatever it can explain.
"""

import importlib
import re
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.effects.forest import Forest
from patchkrig.errors import MissingExtraError
from patchkrig.system.workers import Threads

_SETTINGS = {
    "feature_fraction": 0.8,
    "min_data_in_bin": 1,
    "feature_pre_filter": False,
    "objective": "none",
    "metric": "none",
    "verbosity": -1,
    # With these, a seed gives the same trees however many threads the fit has.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
}
_BY_SITES = {  # from so many on
    0: {"learning_rate": 0.08, "num_leaves": 15, "min_data_in_leaf": 5, "extra_trees": True},
    3_000: {"learning_rate": 0.08, "num_leaves": 31, "min_data_in_leaf": 15},
    10_000: {"learning_rate": 0.12, "num_leaves": 31, "min_data_in_leaf": 15},
}
STEP, _PATIENCE, _MOST_ROUNDS = 10, 30, 1_000
_LEAST_GAIN = 1e-3  # of the mean squared error, for which more trees are worth walking
_DEFAULT_LEFT, _KNOWS_GAPS = 2, 8  # bits of LightGBM's `decision_type`


def library() -> ModuleType:
    try:
        return importlib.import_module("lightgbm")
    except (ImportError, OSError) as error:
        raise MissingExtraError(
            f"fitting trees needs LightGBM, which cannot be loaded ({error}). It needs OpenMP: "
            "install libgomp1 on Debian or libomp on macOS, or fit with effects='linear'"
        ) from error


def settings(sites: int, seed: int) -> dict[str, Any]:
    return (
        _SETTINGS
        | _BY_SITES[max(least for least in _BY_SITES if least <= sites)]
        | {"seed": seed % 2**31}
    )


def variants(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Those to average. Few sites need both random splits, which are smooth, and the best ones."""
    return (
        [settings, settings | {"extra_trees": False}] if "extra_trees" in settings else [settings]
    )


class Booster:
    """Trees for the residuals at the sites `kept`. They split on some `columns` of the features."""

    def __init__(
        self,
        features: Floats,
        columns: Ints,
        residual: Floats,
        kept: Ints,
        whitener: csr_array | None,
        settings: dict[str, Any],
    ) -> None:
        self._features, self._columns, self._settings = features[:, columns], columns, settings
        self._scale = float(residual[kept].std()) or 1.0  # LightGBM's gradients are single
        self._residual, self._kept = residual / self._scale, kept
        self._left = self._residual[kept]  # by the trees so far
        whitener = eye_array(len(kept), format="csr") if whitener is None else whitener
        curvature = whitener.power(2).sum(axis=0)
        self._whitener = whitener / curvature.mean() ** 0.5
        self._transposed = self._whitener.T
        self._curvature = curvature / curvature.mean()
        self._data = library().Dataset(self._features[kept], params=settings).construct()
        self._can_split = any(self._data.feature_num_bin(j) > 1 for j in range(len(columns)))
        self._booster = library().Booster(settings, self._data)

    def watch(self, held: Ints, kriging: csr_array | None, weights: Floats | None) -> None:
        """Score the trees at these sites, after any `kriging` of what they leave."""
        self._weights = 1.0 if weights is None else weights[held]
        self._held, self._kriging = held, kriging
        data = library().Dataset(self._features[held], reference=self._data, params=self._settings)
        self._booster.add_valid(data, "held")

    def grow(self, rounds: int) -> None:
        for _ in range(rounds if self._can_split else 0):
            self._booster.update(fobj=self._derivatives)

    def held_out_error(self) -> float:
        """The sum of squares at the watched sites."""

        def squares(predicted: Floats, _: Any) -> tuple[str, float, bool]:
            errors = self._residual[self._held] - predicted
            errors -= 0 if self._kriging is None else self._kriging @ self._left
            return "", float(errors @ (self._weights * errors)), False

        return float(self._booster.eval_valid(squares)[0][2]) * self._scale**2

    def forest(self, rounds: int) -> Forest:
        """The first trees."""
        text = self._booster.model_to_string(rounds) if rounds and self._can_split else ""
        return read_forest(text, self._columns).scaled(self._scale)

    def _derivatives(self, predicted: Floats, _: Any) -> tuple[Floats, Floats]:
        self._left = self._residual[self._kept] - predicted
        return self._transposed @ (self._whitener @ -self._left), self._curvature


def best_rounds(boosters: Sequence[Booster], least: int, threads: Threads) -> int:
    """Grow them side by side, for as long as their held-out error falls."""

    def step(booster: Booster, rounds: int) -> float:
        booster.grow(rounds)
        return booster.held_out_error()

    best, lowest = least, sum(threads.map(step, boosters, [least] * len(boosters)))
    for rounds in range(least + STEP, _MOST_ROUNDS + 1, STEP):
        error = sum(threads.map(step, boosters, [STEP] * len(boosters)))
        if error < (1 - _LEAST_GAIN) * lowest:
            best, lowest = rounds, error
        if rounds >= best + _PATIENCE:
            break
    return best


def read_forest(model: str, columns: Ints) -> Forest:
    """From the text of a LightGBM model of numbers, whose feature j is our columns[j].

    In each tree the root comes first, and the children of its split s are at 2s + 1 and 2s + 2.
    """

    def of_all_trees(key: str) -> list[str]:
        return " ".join(re.findall(f"\n{key}=(.*)", model)).split()

    answers, thresholds = (
        np.array(of_all_trees(key), float) for key in ("leaf_value", "threshold")
    )
    leaves, features, kinds, left, right = (
        np.array(of_all_trees(key), np.int64)
        for key in ("num_leaves", "split_feature", "decision_type", "left_child", "right_child")
    )
    # A split that has seen no gaps takes one for 0.
    gaps_left = np.where(kinds & _KNOWS_GAPS, kinds & _DEFAULT_LEFT > 0, thresholds >= 0)
    slots = 2 * columns[features] + 1 + gaps_left

    first_leaves, first_splits = run_bounds(leaves)[:-1], run_bounds(leaves - 1)[:-1]
    roots, trees = first_leaves + first_splits, np.arange(len(leaves)).repeat(2 * leaves - 1)
    # Each node's number within its tree: split s is s, and leaf k is ~k.
    children = np.column_stack([left, right]).ravel()
    numbers = np.insert(children, 2 * first_splits, np.where(leaves > 1, 0, ~0))
    is_split = numbers >= 0
    splits = (first_splits[trees] + numbers)[is_split]

    links, values = np.zeros((len(numbers), 2), np.int64), np.empty(len(numbers))
    links[:, 1] = np.where(is_split, roots[trees] + 2 * numbers + 1, np.arange(len(numbers)))
    links[is_split, 0], values[is_split] = slots[splits], thresholds[splits]
    values[~is_split] = answers[(first_leaves[trees] + ~numbers)[~is_split]]
    return Forest(roots, links, values)
