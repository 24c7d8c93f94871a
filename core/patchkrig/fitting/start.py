"""What the `kernel` keyword gives learning to start from."""

from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.fitting.context import Fitting
from patchkrig.kernels import Kernel
from patchkrig.learning.optimiser import has_shape
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters

_FIRST_FAMILY = "matern32"  # settles the metric under "auto"


class Start(NamedTuple):
    families: Ints
    given: Parameters | None  # a kernel object's values, unless `anisotropy` rules them out


def start_of(fitting: Fitting) -> Start:
    options = fitting.options
    if not isinstance(options.kernel, Kernel):
        name = _FIRST_FAMILY if options.kernel == "auto" else options.kernel
        return Start(np.array([family_number(name)]), None)
    variance = sum(term.variance for term in options.kernel.distance_terms)
    noise = 0.01 * variance if options.noise is None else options.noise
    given = fitting.data.coordinates.parameters(options.kernel, noise)
    return Start(given.families, given if has_shape(given, options.anisotropy) else None)
