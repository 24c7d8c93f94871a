"""One embedding and one trend, each with its formula written out."""

import numpy as np

from native.checks import ints
from patchkrig.numerics.calls import CYCLE

# The inputs are latitude, a time and longitude.
GLOBE = ints(2, 0), 1.5, ints(1), np.array([0.3]), np.zeros(1)
_CYCLES = np.array([(3, 0.7, 3, 2, 0)], CYCLE)
SEASONS = 1, ints(3, 4), np.array([0.1, 5]), np.array([2, 90.0]), _CYCLES, np.empty((0, 2))


def random_inputs(n, rng):
    return rng.uniform([-90, -2, -400], [90, 2, 400], (n, 3))


def dense_points(inputs):
    """Under GLOBE."""
    north, east = np.radians(inputs[:, [0, 2]]).T
    sphere = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.c_[1.5 * sphere, inputs[:, 1] - 0.3]


def dense_design(points, inputs):
    """Under SEASONS."""
    angles = 2 * np.pi * np.outer(points[:, 3], [1, 2, 3]) / 0.7
    waves = np.sqrt(2 / 3) * np.dstack([np.cos(angles), np.sin(angles)]).reshape(-1, 6)
    return np.c_[np.ones(len(points)), (points[:, 3] - 0.1) / 2, (inputs[:, 0] - 5) / 90, waves]
