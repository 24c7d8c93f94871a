"""What the user asks of the kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.fitting.options import FitOptions
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.keywords import Anisotropy, LayoutName
from patchkrig.learning.parametrisation import has_shape
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.coordinates import Coordinates

_FIRST_FAMILY = "matern32"  # settles the metric under "auto"
_FIRST_NOISE = 0.01  # as a share of a kernel object's variance


@dataclass(frozen=True)
class Request:
    families: Ints  # from which learning starts
    any_family: bool  # whether it may choose others, and sums
    start: Parameters | None  # a kernel object's values, unless `anisotropy` rules them out
    anisotropy: Anisotropy
    noise: float | None  # None is learned
    seasons: tuple[Seasonal, ...]  # a kernel object's, which keep their harmonics
    periods: tuple[Any, ...]  # of seasons whose harmonics are learned
    finds_seasons: bool
    layout: LayoutName
    seed: int
    one_term: bool = False  # whether sums are left untried

    @property
    def names_seasons(self) -> bool:
        return bool(self.seasons or self.periods)


def request_of(options: FitOptions, coordinates: Coordinates) -> Request:
    kernel, noise = options.kernel, None if options.noise is None else float(options.noise)
    start, seasons = None, tuple[Seasonal, ...]()
    if isinstance(kernel, Kernel):
        variance = sum(term.variance for term in kernel.distance_terms)
        given = coordinates.parameters(kernel, _FIRST_NOISE * variance if noise is None else noise)
        families, seasons = given.families, tuple(kernel.seasons)
        start = given if has_shape(given, options.anisotropy) else None
    else:
        families = np.array([family_number(_FIRST_FAMILY if kernel == "auto" else kernel)])
    return Request(
        families=families,
        any_family=kernel == "auto",
        start=start,
        anisotropy=options.anisotropy,
        noise=noise,
        seasons=seasons,
        periods=tuple(options.asked_periods),
        finds_seasons=options.finds_seasons,
        layout=options.layout,
        seed=options.seed,
    )
