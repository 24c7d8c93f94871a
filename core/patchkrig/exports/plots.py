"""Panels that show how well predictions met observations, and what all pictures share."""

import math
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.exports.grid import same_units
from patchkrig.inputs import Input, Schema
from patchkrig.prediction import Prediction
from patchkrig.process.counts import Counts
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes
from patchkrig.scores import coverage, standardised_residuals

_MOST_DOTS = 50_000
_LEVELS = np.r_[np.linspace(0.05, 0.95, 19), 0.99]
INK, ACCENT = "#1f5f8b", "#c8551b"
GUIDE = {"color": "0.35", "linewidth": 0.8, "linestyle": "--"}


def sample_of_dots(count: int) -> tuple[Ints, dict[str, Any]]:
    """Which of so many points to draw, and how."""
    shown = np.random.default_rng(0).permutation(count)[:_MOST_DOTS]
    return shown, {"s": np.clip(30_000 / len(shown), 1.5, 24), "linewidths": 0, "rasterized": True}


def draw_agreement(axes: Any, outcomes: Outcomes, mean: Floats, target: str, rmse: float) -> None:
    """Observed against predicted. Counts scatter widely, so they also get the means of groups."""
    (shown, dots), observed = sample_of_dots(len(mean)), outcomes.target
    dots |= {"color": INK, "alpha": float(np.clip(5_000 / len(shown), 0.15, 0.8))}
    for side, marker in {0: "o", -1: "v", 1: "^"}.items():  # a limit points to where the value is
        rows = shown[outcomes.censored[shown] == side]
        axes.scatter(mean[rows], observed[rows], marker=marker, **dots)
    ends = [min(observed.min(), mean.min()), max(observed.max(), mean.max())]
    axes.plot(ends, ends, **GUIDE)
    if isinstance(outcomes.distribution, Counts):
        groups = np.array_split(mean.argsort(), np.clip(len(mean) // 30, 1, 40))
        means = [[values[group].mean() for group in groups] for values in (mean, observed)]
        axes.plot(*means, color=ACCENT, marker="o", markersize=3, label="means of groups")
        axes.legend(frameon=False, loc="center left")
    axes.set(title=f"Observed against predicted: RMSE {rmse:.4g}")
    axes.set(xlabel=f"predicted {target}", ylabel=f"observed {target}")
    axes.locator_params(nbins=6)


def draw_coverage(axes: Any, z: Floats, distribution: Distribution) -> None:
    """From standardised residuals."""
    axes.plot([0, 1], [0, 1], **GUIDE)
    covered = [coverage(z, distribution, level) for level in _LEVELS]
    axes.plot(_LEVELS, covered, color=INK, marker="o", markersize=3)
    axes.set(title=f"Coverage: 95% intervals hold {coverage(z, distribution, 0.95):.1%}")
    axes.set(xlabel="interval level", ylabel="share of observations covered")


def draw_evaluation(
    figure: Any, schema: Schema, X: Floats, outcomes: Outcomes, p: Prediction, rmse: float
) -> None:
    """Observed against predicted, the calibration curve, and the residuals in space."""
    figure.set_size_inches(16, 4.6)
    figure.set_layout_engine("constrained")
    agreement, calibration, space = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
    draw_agreement(agreement, outcomes, p.mean, schema.target, rmse)
    draw_coverage(calibration, standardised_residuals(p, outcomes), outcomes.distribution)
    for square in (agreement, calibration):
        square.set_box_aspect(1)

    shown, dots = sample_of_dots(len(X))
    residuals, label = outcomes.errors(p.mean)[shown], "observed − predicted"
    inputs = [column for column in schema.inputs if column.role == "distance"]
    where = {c: along(c, X[shown, j]) for j, c in enumerate(schema.inputs)}
    if len(inputs) == 1:
        space.scatter(where[inputs[0]], residuals, color=INK, alpha=0.6, **dots)
        space.axhline(0, **GUIDE)
        space.set(title="Residuals", xlabel=inputs[0].name, ylabel=label)
        return
    a, b = schema.plane()
    limit = float(np.quantile(np.abs(residuals), 0.99)) or 1.0
    colours = {"c": residuals, "cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    marks = space.scatter(where[a], where[b], **colours, **dots)
    space.set(title="Residuals", xlabel=a.name, ylabel=b.name, facecolor="0.85")
    space.set_aspect(aspect_of(schema, a, b, space.get_xlim(), space.get_ylim()) or "auto")
    figure.colorbar(marks, ax=space, label=label, extend="both")


def along(column: Input, values: Any) -> Any:
    """An input's values as matplotlib should draw them."""
    return np.array(values).astype("datetime64[ms]") if column.kind == "time" else values


def aspect_of(
    schema: Schema, x: Input, y: Input, across: tuple[float, float], up: tuple[float, float]
) -> float | None:
    """The height of a unit of y over the width of one of x, where the two make a map."""
    if not same_units(x, y, across[1] - across[0], up[1] - up[0]):
        return None
    if schema.degrees == (x, y):
        return 1 / max(math.cos(math.radians(sum(up) / 2)), 0.3)
    return 1.0
