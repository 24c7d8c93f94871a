"""One tile: a prediction at the centre of each pixel, so that neighbouring tiles have no seam."""

import numpy as np

from patchkrig import InputError
from patchkrig.hosting import Floats, Ints, Schema, listing
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.tiles.colours import png, shades
from patchkrig_service.tiles.mercator import SIDE, pixel_centres
from patchkrig_service.tiles.overview import overview_of
from patchkrig_service.tiles.placement import Placement
from patchkrig_service.tiles.queries import TileQuery
from patchkrig_service.wire.views.spacing import held_values, resting_point

# Bytes of a region whose variances cost so much that it pays to find the transparent pixels first.
_COSTLY_REGION = 1 << 20


async def draw_tile(
    job: Job, served: ServedModel, query: TileQuery, z: int, x: int, y: int
) -> bytes:
    """The tile as a PNG, transparent where it is far from the data."""
    overview = await overview_of(served, job)
    held = held_point(served.schema, overview.placement, query)
    X, numbers = await job.run(_points, overview.placement, held, *pixel_centres(z, x, y))
    if query.output != "mean" and served.blob_bytes > _COSTLY_REGION:
        shown = ~(await job.predict(served, X, variance=False)).outside
        X, numbers = X[shown], numbers[shown]
    prediction = await job.predict(served, X, variance=query.output != "mean")

    def paint() -> bytes:
        pixels = np.zeros(SIDE * SIDE, np.uint8)
        pixels[numbers] = shades(query.values(prediction), *overview.colour_range(query))
        pixels[numbers[prediction.outside]] = 0
        return png(pixels.reshape(SIDE, SIDE), query.output)

    return await job.run(paint)


def _points(placement: Placement, held: Floats, lon: Floats, lat: Floats) -> tuple[Floats, Ints]:
    """The inputs at each pixel that may be drawn, and those pixels' numbers, row after row."""
    columns, rows = placement.drawn.columns(lon), placement.drawn.rows(lat)
    numbers = (SIDE * rows[:, None] + columns).ravel()
    east, north = placement.coordinates(
        np.tile(lon[columns], len(rows)), np.repeat(lat[rows], len(columns))
    )
    X = np.tile(held, (len(numbers), 1))
    X[:, placement.axes[0]], X[:, placement.axes[1]] = east, north
    projected = np.isfinite(east) & np.isfinite(north)
    return (X, numbers) if projected.all() else (X[projected], numbers[projected])


def held_point(schema: Schema, placement: Placement, query: TileQuery) -> Floats:
    """A value for every input, of which each pixel replaces the two axes."""
    held = held_values(schema, query.at)
    if on_map := [schema.names[j] for j in placement.axes if j in held]:
        raise InputError(f"at: {listing(on_map)} varies across the map, and cannot be held.")
    return resting_point(schema, held)
