"""A model's own picture: its map, or the curve of a model of one input."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import InputError
from patchkrig.exports.bands import Bands
from patchkrig.exports.grid import Grid, held_at, observed_values, slices_of
from patchkrig.exports.layout import Layout, held_values
from patchkrig.exports.plots import ACCENT, INK, along, aspect_of, sample_of_dots
from patchkrig.outputs import Outputs

if TYPE_CHECKING:
    from patchkrig.model import Model

_MOST_PANELS = 6
_MOST_PLACES = 5_000  # beyond which observations would hide a map
_TAIL = 0.005  # the share of the surveyed cells that the colours may leave out at each end
_SIGNED = 0.2  # the least reach of a diverging scale's shorter arm, as a share of its longer one
_FEWEST_STEPS, _MOST_STEPS = 1_000, 20_000  # of a curve
_VALUES = ("mean", "median", "lower", "upper")  # which share one scale
_TITLES = {"sd": "Standard deviation", "observation_sd": "Standard deviation of an observation"}


def draw_map(figure: Any, grid: Grid, bands: Bands) -> None:
    """A panel for each band in each slice, or for the first few."""
    x, y, slices = grid.x, grid.y, grid.slices
    maps = np.concatenate([values[:_MOST_PANELS] for _, values in bands.strips], axis=2)
    near = _surveyed(grid, places := _places(grid))
    places = places[: 0 if bands.dimension or len(places) > _MOST_PLACES else None]
    kinds = ["value" if bands.dimension or n in _VALUES else n for n in bands.names[: len(maps)]]
    scales = {k: _scale(k, maps[np.equal(kinds, k)], near) for k in dict.fromkeys(kinds)}

    shown = [(band, k) for k in range(len(slices)) for band in range(len(maps))][:_MOST_PANELS]
    aspect = aspect_of(grid.model.schema, x.input, y.input, (x.low, x.high), (y.low, y.high))
    tallness = 0.75 if aspect is None else aspect * (y.high - y.low) / (x.high - x.low)
    extent = [*along(x.input, [x.low, x.high]), *along(y.input, [y.low, y.high])]
    panels = _panels(figure, len(shown), tallness)
    for axes, (band, k) in zip(panels, shown, strict=True):
        name, (colours, extend) = bands.names[band], scales[kinds[band]]
        image = axes.imshow(maps[band, k], extent=extent, aspect=aspect or "auto", **colours)
        axes.set(xlabel=x.input.name, ylabel=y.input.name, facecolor="0.86", autoscale_on=False)
        title = _TITLES.get(name, name.replace("_", " ").capitalize())
        axes.set_title(", ".join(filter(None, [title, grid.step_of(slices[k])])))
        if x.input.kind != "time":
            axes.locator_params("x", nbins=5)
        if bands.dimension is None:
            is_measured = kinds[band] == "value" or name.endswith("sd")
            label = grid.subject if is_measured else bands.descriptions[band]
            figure.colorbar(image, ax=axes, label=label, extend=extend)
            _draw_places(axes, grid, places)
    if bands.dimension is not None:
        figure.colorbar(image, ax=panels, label=grid.subject, extend=extend)
    notes = [f"A slice, with {held} everywhere."] if (held := grid.held_at()) else []
    notes += ["Dots are observations."] * bool(len(places))
    notes += ["Grey ground is not mapped."] * bool(np.isnan(maps).any())
    figure.supxlabel(textwrap.fill(" ".join(notes), 110), fontsize="medium")


def _scale(kind: str, maps: Floats, near: Bools) -> tuple[dict[str, Any], str]:
    """The colours of some maps, from their cells near the data, and which ends they cut off."""
    if kind in ("exceedance", "outside"):
        return {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}, "neither"
    shown = np.isfinite(maps)
    if not shown.any():
        return {}, "neither"
    surveyed = maps[shown & near] if (shown & near).any() else maps[shown]
    (low, high), colours = np.quantile(surveyed, [_TAIL, 1 - _TAIL]), "viridis"
    if kind != "value":
        colours = "magma"
    elif min(-low, high) > _SIGNED * (reach := max(-low, high)):
        low, high, colours = -reach, reach, "RdBu_r"
    cut = bool(np.nanmin(maps) < low), bool(np.nanmax(maps) > high)
    extend = [["neither", "max"], ["min", "both"]][cut[0]][cut[1]]
    return {"cmap": colours, "vmin": low, "vmax": high}, extend


def _panels(figure: Any, count: int, tallness: float) -> list[Any]:
    """Wide maps go one above another, and others side by side. Over three go in two columns."""
    if count > 3:
        rows, columns = math.ceil(count / 2), 2
    elif tallness < 0.55:
        rows, columns = count, 1
    else:
        rows, columns = 1, count
    width = 9 if columns == 1 else 6.5  # inches, of a panel with its labels and colour bar
    figure.set_size_inches(columns * width, rows * min(1.2 + (width - 2.2) * tallness, 9))
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _places(grid: Grid) -> Floats:
    """Where the observations lie on the grid's axes."""
    columns = [grid.model.schema.inputs.index(axis.input) for axis in (grid.x, grid.y)]
    x, y = np.unique(observed_values(grid.model)[0][:, columns], axis=0).T
    return np.column_stack([grid.on_axis(x), y])


def _surveyed(grid: Grid, places: Floats) -> Bools:
    """The cells that lie as near to an observation as those do to each other."""
    x, y = grid.x, grid.y
    cells = np.unique((places[:, ::-1] - [y.high, x.low]) // [-y.step, x.step], axis=0)
    cells = cells[np.isfinite(cells).all(axis=1)]
    if len(cells) < 2:
        return ~grid.model.predict(grid.points(), variance=False).outside.reshape(
            -1, y.cells, x.cells
        )
    index = KDTree(cells)
    spacing = np.median(index.query(cells, [2])[0])
    every = np.moveaxis(np.indices((y.cells, x.cells)), 0, -1)
    return np.asarray(np.isfinite(index.query(every, distance_upper_bound=spacing)[0]))


def _draw_places(axes: Any, grid: Grid, places: Floats) -> None:
    """Dark dots in light rings show on any colour."""
    if len(places):
        x, y = places.T
        size = float(np.clip(2_500 / len(places), 1.5, 14))
        look = {"s": size, "color": "black", "edgecolors": "white", "linewidths": size**0.5 / 7}
        axes.scatter(along(grid.x.input, x), along(grid.y.input, y), **look)


def draw_curve(figure: Any, model: "Model", layout: Layout, outputs: Outputs) -> None:
    """The mean and its interval, over the observations."""
    schema, facts = model.schema, model.summary()
    [x], j = schema.axes, schema.inputs.index(schema.axes[0])
    low, high = layout.edges(x) or (x.low, x.high)
    if not low < high:
        raise InputError(f"{x.name!r} would run from {low:g} to {high:g}, but must increase")
    held = held_values(schema, [x], layout.at)
    steps = np.linspace(low, high, np.clip(2 * facts["sites"], _FEWEST_STEPS, _MOST_STEPS))
    band = outputs.band or ("observation" if facts["likelihood"] == "normal" else "latent")
    subject = "a new observation" if band == "observation" else "the mean"

    figure.set_size_inches(10, 4.5)
    axes, slices = figure.add_subplot(), slices_of(held)
    for k, values in enumerate(slices):
        at: dict[str, Any] = {**values, x.name: steps}
        columns = np.broadcast_arrays(*(at.get(name, np.nan) for name in schema.names))
        p, where = model.predict(np.column_stack(columns)), along(x, steps)
        colour = ACCENT if len(slices) == 1 else f"C{k}"
        label = f"{100 * outputs.level:.10g}% interval of {subject}" if k == 0 else None
        shading = {"color": colour, "alpha": 0.2, "linewidth": 0, "label": label}
        axes.fill_between(where, *p.interval(outputs.level, band), **shading)
        name = held_at(schema, values)
        axes.plot(
            where, p.mean, color=colour, linewidth=1.2, label=f"mean{f', {name}' * bool(name)}"
        )
    X, y = observed_values(model)
    is_sized = schema.size and schema.size.name in held  # the curve is then of counts, not rates
    if not is_sized and len(within := np.flatnonzero((low <= X[:, j]) & (X[:, j] <= high))):
        shown, dots = sample_of_dots(len(within))
        dots |= {"s": dots["s"] / 3, "color": INK, "alpha": 0.6, "label": "observations"}
        axes.scatter(along(x, X[within[shown], j]), y[within[shown]], **dots)
    unit = schema.target if is_sized else schema.per_unit
    axes.set(xlabel=x.name, ylabel=unit, xlim=along(x, [low, high]))
    axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
