"""The sizes of regions, stitching and halos, chosen from N, d and the kernel, and their limits."""

import math
from dataclasses import dataclass

from patchkrig.errors import InputError
from patchkrig.geometry.stitches import Stitching
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.coordinates import onto_sphere
from patchkrig.system.workers import available_memory

MAX_REGION = 12_000  # points in one region's predictor
_SURELY_FREE = 50_000_000  # bytes, for which it is not worth reading the limits
_ONE_REGION = 1_000  # so few sites get the exact GP
_BLEND = 0.1
_LITTLE_NOISE = 1e-3  # as a share of the kernel's variance
# Sizes of a file in double precision. A halo may grow it to the larger of the first two.
_FILE_BYTES, _ROW_BYTES, _SMALL_FILE_BYTES = 277e6, 3_500, 40e6


@dataclass(frozen=True)
class Sizing:
    """The sizes that the user has fixed. Each that is None is chosen."""

    region: int | None
    stitches: int | None  # on each boundary
    budget: float | None  # of stitches around a region
    layers: int | None
    halo: int | None
    blend: float | None
    placement_seed: int | None  # None places the stitches evenly
    on_sphere: bool


@dataclass(frozen=True)
class Sizes:
    region: int
    halo: int  # the largest to consider
    least_halo: int  # one that costs so little that it need not earn its place
    stitching: Stitching
    blend: float  # a strip's half-width, as a share of its region's radius


def _leaf(sites: int, region: int) -> int:
    """Halving stops at regions of this size."""
    return math.ceil(sites / (1 << max(0, math.ceil(math.log2(sites / region)))))


def _region(dimensions: int, parameters: Parameters) -> int:
    """With a rough term, near sites screen off far ones, and all the more without noise."""
    if dimensions >= 3:
        return 256 if dimensions == 3 else 400
    if parameters.least_smoothness > 0.5:
        return 192
    quiet = parameters.noise < _LITTLE_NOISE * parameters.variances.sum()
    return 96 if dimensions == 2 and quiet else 128


def _layers(dimensions: int, parameters: Parameters) -> int:
    """A smooth term needs its slopes to agree across a cut, which takes layers of stitches."""
    if dimensions >= 3 or parameters.smoothness <= 0.5:
        return 1
    return 3 if dimensions == 1 and parameters.smoothness > 1.5 else 2


def choose_sizes(
    fixed: Sizing, nested: bool, sites: int, dimensions: int, parameters: Parameters
) -> Sizes:
    """`dimensions` are those that the data fill."""
    region = fixed.region or (sites if sites <= _ONE_REGION else _region(dimensions, parameters))
    leaf, layers = _leaf(sites, region), fixed.layers or _layers(dimensions, parameters)

    budget = fixed.budget
    if budget is None:
        budget = {1: 2, 2: 3.5 * math.sqrt(leaf), 3: 0.4 * leaf}.get(dimensions, 0.15 * leaf)
        budget = min(max(budget, 12), 400)

    def halo_within(file_bytes: float) -> int:
        if fixed.halo is not None:
            return min(fixed.halo, sites - leaf)
        if not nested or dimensions <= 2:
            return 0
        points = math.sqrt(file_bytes / sites * leaf / 4)  # a region of m takes 4 m² bytes
        most = min(384 if dimensions == 3 else 900, sites - leaf)
        return max(0, min(int(points - leaf - layers * budget), most))

    stitching = Stitching(
        per_boundary=fixed.stitches,
        budget=budget,
        layers=layers,
        front=int(min(max(2 * math.sqrt(sites), 2_400), 4_000)),
        seed=fixed.placement_seed,
        snap=onto_sphere if fixed.on_sphere else None,
    )
    halo = halo_within(max(_FILE_BYTES, _ROW_BYTES * sites))
    blend = fixed.blend
    if blend is None:
        exact = dimensions == 1 and parameters.smoothness <= 0.5  # one stitch carries it all
        blend = 0.0 if exact else _BLEND
    return Sizes(region, halo, halo_within(_SMALL_FILE_BYTES), stitching, blend)


def check_region(points: int, workers: int) -> None:
    needed = 32 * points**2
    in_all = needed * workers
    if points > MAX_REGION or (in_all > _SURELY_FREE and in_all > available_memory()):
        raise InputError(
            f"a region would hold {points:,} points with its halo and stitches, and need "
            f"{needed / 1e9:,.1f} GB on each of {workers} workers; the limits are {MAX_REGION:,} "
            f"points and {available_memory() / 1e9:,.1f} GB: "
            "lower region_size, halo, stitches or workers"
        )


def check_limits(
    sizes: Sizes, sites: int, columns: int, held_columns: int, workers: int, free_bytes: int
) -> None:
    """Refuse, from estimates and before any work, what would not fit.

    The regions store `columns` for each site. The `held_columns` are further ones, in memory alone.
    """
    leaf, plan = _leaf(sites, sizes.region), sizes.stitching
    regions = math.ceil(sites / leaf)
    rim = plan.layers * (plan.budget if plan.per_boundary is None else 2 * plan.per_boundary)
    points = leaf + sizes.halo + (int(min(rim, plan.front)) if regions > 1 else 0)
    check_region(points, min(workers, regions))
    file_bytes = regions * points * (4 * points + 8 * columns)
    if file_bytes > free_bytes:
        raise InputError(
            f"the model file would take about {file_bytes / 1e9:,.1f} GB, and the disk has "
            f"{free_bytes / 1e9:,.1f} GB free: lower region_size or halo, or write it elsewhere"
        )
    in_regions = (columns + 4) * (4 * sites + regions * sizes.halo)
    memory = 8 * (in_regions + 4 * sites * held_columns) + 4_000 * regions
    if memory > available_memory():
        raise InputError(
            f"the fit would need about {memory / 1e9:,.1f} GB of memory, and there are "
            f"{available_memory() / 1e9:,.1f} GB: use fewer rows or inputs, or a smaller halo"
        )
