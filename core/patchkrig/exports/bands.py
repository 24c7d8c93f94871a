"""The values that fill a grid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.exports.grid import Grid, observed_values
from patchkrig.joint.limits import check_draws
from patchkrig.outputs import Outputs
from patchkrig.prediction import Band

# A run of rows, counted from the top, and their values: (bands, slices, rows, columns).
Strip = tuple[slice, Floats]

_INFLATED = 1.5  # a map's greatest mean, over its greatest median or the greatest observation


@dataclass(frozen=True)
class Bands:
    """Values on a grid. They are made strip by strip, and can be read once.

    Bands that are alike, as draws are, name a `dimension`. NetCDF then holds them as one variable
    along it, and a picture shows the first few on one colour scale.
    """

    names: Sequence[str]
    descriptions: Sequence[str]
    strips: Iterable[Strip]
    dimension: str | None = None


def predicted_bands(grid: Grid, outputs: Outputs) -> Bands:
    """By default, a map of counts is of their rate or their probability."""
    facts = grid.model.summary()
    if not outputs.names:
        raise InputError("outputs=… names nothing to map")
    if outputs.band is None and facts["likelihood"] != "normal":
        outputs = replace(outputs, band="latent")
    is_lognormal = facts["transform"] == "log" or facts["likelihood"] == "poisson"

    def strips() -> Iterator[Strip]:
        peaks = np.zeros(2)
        for rows in grid.strips():
            p = grid.model.predict(
                grid.points(rows), variance=outputs.need_variance or is_lognormal
            )
            values, empty = np.array(list(outputs.of(p).values()), float), grid.empty(p)
            values[:, empty] = np.nan
            if is_lognormal and "mean" in outputs.names:
                both = np.array([p.mean, p.quantile(0.5, "latent")])
                peaks = np.maximum(peaks, both[:, ~empty].max(axis=1, initial=0))
            yield rows, values.reshape(len(values), len(grid.slices), -1, grid.x.cells)
        if peaks[0]:
            _warn_of_the_tail(grid, *peaks)

    return Bands(outputs.names, [_describe(n, grid, outputs) for n in outputs.names], strips())


def drawn_bands(grid: Grid, draws: int, seed: int, band: Band) -> Bands:
    """Draws of all the cells together."""
    model, shape = grid.model, (len(grid.slices), grid.y.cells, grid.x.cells)
    check_draws(int(np.prod(shape)), draws, seed)

    def strips() -> Iterator[Strip]:
        points = grid.points()
        values = model.sample(points, draws, seed, band)
        values[grid.empty(model.predict(points, variance=False))] = np.nan
        maps = values.T.reshape(draws, *shape)
        for rows in grid.strips():
            yield rows, maps[:, :, rows]

    kind = "latent" if band == "latent" else "observed"
    names = [f"draw_{number}" for number in range(1, draws + 1)]
    description = f"conditional draw of the {kind} {model.schema.target}, with the seed {seed}"
    return Bands(names, [description] * draws, strips(), dimension="draw")


def _warn_of_the_tail(grid: Grid, mean: float, median: float) -> None:
    """Where a logarithm is uncertain, the mean is ruled by the upper tail."""
    values, size = observed_values(grid.model)[1], grid.model.schema.size
    largest = values.max() if len(values) and not (size and size.name in grid.held) else None
    if mean > _INFLATED * min(median, largest or median):
        seen = f", and the largest observation is {largest:.4g}" if largest else ""
        masking = "" if grid.mask else "mask=True or "
        warn(
            f"the mean peaks at {mean:.4g} where the data say little{seen}. The median owes less "
            "to the upper tail: map it with outputs=['median'], "
            f"or keep to the surveyed ground with {masking}mask_area=…",
            UserWarning,
        )


def _describe(name: str, grid: Grid, outputs: Outputs) -> str:
    target = grid.subject
    value = target if outputs.band == "latent" else f"an observed {target}"
    interval = f"bound of the {100 * outputs.level:.10g}% interval of {value}"
    return {
        "mean": f"predicted mean of {target}",
        "median": f"predicted median of {value}",
        "sd": f"standard deviation of the latent {target}",
        "variance": f"variance of the latent {target}",
        "observation_sd": f"standard deviation of an observed {target}",
        "observation_variance": f"variance of an observed {target}",
        "lower": f"lower {interval}",
        "upper": f"upper {interval}",
        "outside": "1 far from all data, and otherwise 0",
        "exceedance": f"probability that {value} exceeds {outputs.threshold or 0:.10g}",
    }[name]
