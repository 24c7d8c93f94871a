"""Pictures: a grid's map, and how well predictions met held-out observations."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, require
from patchkrig.exports.grid import MOST_PIXELS, Bands, Grid, same_units
from patchkrig.inputs import Input, Schema
from patchkrig.prediction import Prediction
from patchkrig.process.counts import Counts
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes
from patchkrig.scores import coverage, standardised_residuals
from patchkrig.system.atomic import replacing

_MOST_PANELS = 6
_MOST_DOTS = 50_000
_LEVELS = np.r_[np.linspace(0.05, 0.95, 19), 0.99]
INK, ACCENT = "#1f5f8b", "#c8551b"
GUIDE = {"color": "0.35", "linewidth": 0.8, "linestyle": "--"}
_LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "mean": ("Mean", {"cmap": "viridis"}),
    "sd": ("Standard deviation", {"cmap": "magma"}),
    "exceedance": ("Exceedance", {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}),
}
_STYLE = {
    "text.parse_math": False,  # a column may be named with dollar signs
    "date.converter": "concise",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "axes.titlelocation": "left",
    "savefig.dpi": 150,
}


@contextmanager
def figure_at(path: Path) -> Iterator[Any]:
    """An empty figure, which is saved on leaving."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {path.name!r}; use .png, .svg or .pdf")
    with require("matplotlib", "plot", "Plotting").rc_context(_STYLE), replacing(path) as draft:
        figure = require("matplotlib.figure", "plot", "Plotting").Figure(layout="compressed")
        yield figure
        figure.savefig(draft, format=kind, bbox_inches="tight")


def draw_map(figure: Any, grid: Grid, bands: Bands) -> None:
    """A panel for each band with its colour bar, or for the first few of like bands with one."""
    x, y, target = grid.x, grid.y, grid.subject
    if x.cells * y.cells > MOST_PIXELS:
        raise InputError(f"a picture has at most {MOST_PIXELS:,} cells; lower --size, or use .tif")
    shown = np.concatenate([values[:_MOST_PANELS] for _, values in bands.strips], axis=1)
    aspect = aspect_of(grid.model.schema, x.input, y.input, (x.low, x.high), (y.low, y.high))
    tallness = 0.75 if aspect is None else aspect * (y.high - y.low) / (x.high - x.low)
    panels = _panels(figure, len(shown), tallness)
    extent = [*along(x.input, [x.low, x.high]), *along(y.input, [y.low, y.high])]
    finite = shown[np.isfinite(shown)]
    shared = {"vmin": finite.min(), "vmax": finite.max()} if finite.size else {}
    for index, (axes, values) in enumerate(zip(panels, shown, strict=True)):
        name, text = bands.names[index], bands.descriptions[index]
        title, colours = _LOOKS.get(name, (name.replace("_", " ").capitalize(), shared))
        image = axes.imshow(values, extent=extent, aspect=aspect or "auto", **colours)
        axes.set(title=title, xlabel=x.input.name, ylabel=y.input.name, facecolor="0.92")
        if x.input.kind != "time":
            axes.locator_params("x", nbins=6)
        if bands.dimension is None:
            figure.colorbar(image, ax=axes, label=text if name == "exceedance" else target)
    if bands.dimension is not None:
        figure.colorbar(image, ax=panels, label=target)
    if grid.held:
        figure.suptitle(textwrap.fill(f"A slice, with {grid.held_at()} everywhere", 110))


def _panels(figure: Any, count: int, tallness: float) -> list[Any]:
    """Wide maps go one above another, and others side by side. Over three go in two columns."""
    if count > 3:
        rows, columns = math.ceil(count / 2), 2
    elif tallness < 0.55:
        rows, columns = count, 1
    else:
        rows, columns = 1, count
    width = 9 if columns == 1 else 6.5  # inches, of a panel with its labels and colour bar
    figure.set_size_inches(columns * width, rows * min(1.2 + (width - 1.5) * tallness, 9))
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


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
