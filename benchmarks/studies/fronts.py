"""What the paper's own grid costs at its 10,000 sites, and where the front limit refuses it."""

import math

import numpy as np

from patchkrig.geometry.patchwork import build_patchwork
from patchkrig.geometry.stitches import MAX_FRONT, Stitching
from patchkrig.process.sites import merge_replicates
from studies.report import table
from studies.simulation import DIMENSIONS

SITES, REGIONS, STITCHES = 10_000, (16, 32, 64, 128, 256), (1, 2, 3, 5, 7, 10, 15, 20, 25)


def describe(d, regions):
    X, zeros = np.random.default_rng(d).uniform(0, 10, (SITES, d)), np.zeros(SITES)
    plan = Stitching(per_boundary=1, budget=1, layers=1, front=MAX_FRONT)
    sites = merge_replicates(X, zeros[:, None], zeros)[0]
    nodes = build_patchwork(sites, np.eye(d), math.ceil(SITES / regions), plan).nodes
    neighbours, front = nodes.rims[nodes.regions].mean(), nodes.fronts.max()
    refused = [stitches for stitches in STITCHES if stitches * front > MAX_FRONT]
    return f"{neighbours:.0f}; {front:,} B" + (f"; B ≥ {refused[0]} refused" if refused else "")


def study():
    table(
        f"Neighbours of a region; the largest front, of at most {MAX_FRONT:,}",
        ["d", *(f"K = {regions}" for regions in REGIONS)],
        [[d, *(describe(d, regions) for regions in REGIONS)] for d in DIMENSIONS],
    )
