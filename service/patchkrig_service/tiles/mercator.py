"""Web Mercator: at zoom z the world is a square of 2ᶻ × 2ᶻ tiles, with row 0 in the north."""

import math

import numpy as np

from patchkrig.hosting import Floats

SIDE = 256  # pixels
MAX_ZOOM = 24
MAX_LATITUDE = math.degrees(math.atan(math.sinh(math.pi)))  # where the square ends


def pixel_centres(z: int, x: int, y: int) -> tuple[Floats, Floats]:
    """The longitude of each column of a tile and the latitude of each row, in degrees.

    With u and v the shares of the way across and down the square, the longitude is
    360 u − 180, and the latitude is atan(sinh(π (1 − 2v))).

    Examples
    --------
    >>> lon, lat = pixel_centres(1, 1, 0)
    >>> print(f"{lon[0]:.2f} {lon[-1]:.2f} {lat[0]:.2f} {lat[-1]:.2f}")
    0.35 179.65 85.02 0.35
    """
    within = (np.arange(SIDE) + 0.5) / SIDE
    u, v = (x + within) / 2**z, (y + within) / 2**z
    return 360 * u - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * v))))
