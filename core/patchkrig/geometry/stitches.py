"""How many stitches each boundary gets, and where."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints, extents
from patchkrig.errors import InputError
from patchkrig.geometry.facets import Facets, find_facets
from patchkrig.geometry.segments import Segments, find_arcs, find_segments
from patchkrig.geometry.tree import Tree, to_frame

MAX_FRONT = 12_000
_LAYER_GAP = 0.1  # in length scales
_LAYER_SHARE = 0.25  # but at most this share of the smaller region's radius


@dataclass(frozen=True)
class Stitching:
    per_boundary: int | None  # B, or None to share out the budget
    budget: float  # the mean number of stitches around a region, before layers
    layers: int
    front: int  # a budget is thinned on the top cuts until no front is larger
    seed: int | None = None  # given, the placement is random
    snap: Callable[[Floats], Floats] | None = None  # onto the surface on which the data lie


def place_stitches(
    tree: Tree, points: Floats, z: Floats, radii: Floats, metric: Floats, plan: Stitching
) -> tuple[Floats, Ints, Ints]:
    """Points, cuts and pairs of regions, in the order of the cuts.

    The sites are at `points`, which are `z` in the tree's frame, and the regions have these radii.
    """
    if tree.regions == 1 or plan.per_boundary == 0 or plan.budget == 0:
        return points[:0], np.empty(0, np.int64), np.empty((0, 2), np.int64)
    origin = points.mean(axis=0)
    inverse = np.linalg.inv(metric)
    unframe = inverse @ (tree.frame @ inverse).T  # (D, r)
    rng = None if plan.seed is None else np.random.default_rng(plan.seed)

    def from_frame(z: Floats) -> Floats:
        return np.asarray(origin + (z - tree.frame @ origin) @ unframe.T)

    if z.shape[1] == 1:  # a boundary is a single point
        cuts = np.arange(len(tree.offsets))
        on_cut = tree.normals * tree.offsets[:, None]
        regions = tree.sides(cuts, on_cut)
    else:
        boundaries: Segments | Facets
        if z.shape[1] == 2:  # within the inputs' box, and the data's width along the first cut
            across = tree.normals[0, ::-1] * [-1, 1]
            walls = np.vstack([unframe[extents(points) > 0], across])
            boundaries = find_segments(tree, z, walls)
        elif plan.snap and z.shape[1] == points.shape[1] == 3:  # the sphere, with no other input
            boundaries = find_arcs(tree, z, unframe)
        else:
            cover = (
                np.vstack([z, to_frame(tree.frame, _phantoms(points, plan.snap))])
                if plan.snap
                else z
            )
            boundaries = find_facets(tree, cover, unframe)
        counts = _counts(tree, boundaries, plan)
        on_cut = boundaries.place(counts, rng)
        cuts, regions = boundaries.cuts.repeat(counts), boundaries.regions.repeat(counts, axis=0)

    normals = tree.normals[cuts]
    if plan.snap:  # alternate between the surface and the cut, to end on both
        for _ in range(8):
            on_cut = to_frame(tree.frame, plan.snap(from_frame(on_cut)))
            on_cut -= normals * ((on_cut * normals).sum(axis=1) - tree.offsets[cuts])[:, None]

    smaller = radii[regions].min(axis=1)
    gaps = np.where(smaller > 0, np.minimum(_LAYER_GAP, _LAYER_SHARE * smaller), _LAYER_GAP)
    steps = np.array([(k + 1) // 2 * (1 if k % 2 else -1) for k in range(plan.layers)])
    layered = on_cut[:, None] + steps[:, None] * (gaps[:, None] * normals)[:, None]
    stitches = from_frame(layered.reshape(-1, z.shape[1]))
    stitches = plan.snap(stitches) if plan.snap else stitches
    return stitches, cuts.repeat(plan.layers), regions.repeat(plan.layers, axis=0)


def _phantoms(points: Floats, snap: Callable[[Floats], Floats]) -> Floats:
    """Points spread over the surface within the data's box, so that gaps get stitches too."""
    low, high = points.min(axis=0), points.max(axis=0)
    spread = snap(np.random.default_rng(0).uniform(low, high, (len(points) // 3, len(low))))
    return spread.compress(((low <= spread) & (spread <= high)).all(axis=1), axis=0)


def _counts(tree: Tree, boundaries: Segments | Facets, plan: Stitching) -> Ints:
    """The stitches on each boundary, before layers."""
    cuts, regions = boundaries.cuts, boundaries.regions
    if plan.per_boundary is not None:
        counts = np.full(len(cuts), plan.per_boundary)
        front = plan.layers * _largest_front(tree, cuts, regions, counts.astype(float))
        if front > MAX_FRONT:
            raise InputError(
                f"stitches={plan.per_boundary} on {len(cuts):,} boundaries needs a dense matrix of "
                f"{front:,.0f} stitches ({8e-9 * front**2:,.1f} GB), over the limit of "
                f"{MAX_FRONT:,}: use stitch_budget, fewer stitches or a larger region_size"
            )
        return counts

    # Each region shares its budget among its boundaries by size, and a boundary takes the mean.
    # A large region, as beside a gap in the data, has more of the budget: its rim matters most.
    around = np.bincount(regions.ravel(), boundaries.sizes.repeat(2), minlength=tree.regions)
    budgets = np.sqrt(np.minimum(around, 9 * around.mean()))
    shares = boundaries.sizes[:, None] / around[regions] * budgets[regions] / budgets.mean()
    thinned = wanted = plan.budget * shares.mean(axis=1)
    on_cut = np.bincount(cuts, wanted)[cuts]
    most = on_cut.max()
    while (excess := plan.layers * _largest_front(tree, cuts, regions, thinned) / plan.front) > 1:
        most /= 1.02 * excess
        thinned = wanted * np.minimum(1, most / on_cut)

    # On each cut, the largest remainders are rounded up until its total is right.
    counts, remainders = np.divmod(thinned, 1)
    order = np.lexsort([-remainders, cuts])
    ranks = np.arange(len(cuts)) - np.searchsorted(cuts, cuts)
    counts[order] += ranks < np.round(np.bincount(cuts, remainders))[cuts]
    return np.asarray(counts, dtype=np.int64)


def _largest_front(tree: Tree, cuts: Ints, regions: Ints, counts: Floats) -> float:
    """A boundary is on the front of every node from its two regions up to its cut."""
    parents = tree.parents()
    fronts = np.bincount(cuts, counts, minlength=len(parents))
    nodes, cuts, counts = ~regions.ravel(), cuts.repeat(2), counts.repeat(2)
    while len(nodes):
        fronts += np.bincount(nodes % len(parents), counts, minlength=len(parents))
        below = parents[nodes] != cuts
        nodes, cuts, counts = parents[nodes][below], cuts[below], counts[below]
    return float(fronts.max())
