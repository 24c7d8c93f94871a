"""Joint queries, leave-one-out and updates: their accuracy, and their speed.

    pip install gpboost
    python benchmarks/joint.py DATA [PART ...]

The parts are accuracy, patches, draws, scale and update, and all are run by default. DATA holds
satellite-train.csv.gz and satellite-test.csv.gz, which patches and update read. Whatever is timed
side by side takes turns on one core, and the least of each one's times is kept.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy import linalg, ndimage
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import patchkrig

SITES, NOISE = 3_000, 0.02
# By dimension: the radius of the hole, the length scale, and the sides of the grid of queries.
DESIGNS = {
    1: (0.05, 0.05, (2000,)),
    2: (0.2, 0.15, (45, 45)),
    3: (0.3, 0.3, (13, 13, 13)),
    5: (0.45, 0.6, (13, 13, 13)),
    9: (0.65, 1.2, (13, 13, 13)),
}


def matern(nu, lengthscale, a, b):
    r = np.sqrt(2 * nu) * cdist(a, b) / lengthscale
    return (1 + r * (nu > 1)) * np.exp(-r)


def fit(X, y, nu, lengthscale, noise=NOISE):
    kernel = patchkrig.Matern(nu, 1.0, lengthscale)
    return patchkrig.fit(X, y, kernel=kernel, noise=noise, optimize=False, workers=1)


def cells(sides, dimensions):
    """A grid through the middle of the cube, and the pairs of its cells that are neighbours."""
    axes = [np.linspace(0.1, 0.9, side) for side in sides] + [[0.5]] * (dimensions - len(sides))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)
    rows = np.arange(len(points)).reshape(sides)
    pairs = [[np.delete(rows, end, a).ravel() for end in (0, -1)] for a in range(len(sides))]
    return points, np.hstack(pairs)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def against_dense(dimensions, nu):
    """The errors of one design, as shares of the dense GP's values."""
    rng, (radius, lengthscale, sides) = np.random.default_rng(0), DESIGNS[dimensions]
    X = rng.random((3 * SITES, dimensions))
    X = X[np.linalg.norm(X - 0.5, axis=1) > radius][:SITES]
    queries, (i, j) = cells(sides, dimensions)
    K = matern(nu, lengthscale, X, X) + NOISE * np.eye(SITES)
    y = linalg.cholesky(K, lower=True) @ rng.standard_normal(SITES)
    precision, cross = linalg.inv(K), matern(nu, lengthscale, X, queries)
    ones = precision.sum(axis=0)  # K⁻¹F, for a constant trend
    unexplained = 1 - ones @ cross
    exact = matern(nu, lengthscale, queries, queries) - cross.T @ precision @ cross
    exact += np.outer(unexplained, unexplained) / ones.sum()

    model = fit(X, y, nu, lengthscale)
    p, draws = model.predict(queries), model.sample(queries, 10_000)
    sd, exact_sd = np.sqrt(p.variance), np.sqrt(exact.diagonal())
    assert (model.covariance(queries).diagonal() == p.variance).all()

    spanned = queries[:, : len(sides)]
    areas = [np.ones(len(queries), bool), np.abs(spanned - 0.5).max(axis=1) < 0.15]
    areas += [spanned.max(axis=1) < 0.35, spanned[:, 0] > 0.5, np.abs(spanned[:, 0] - 0.3) < 0.1]
    found = np.sqrt([model.average(queries[area]).variance[0] for area in areas])
    true = np.sqrt([exact[np.ix_(area, area)].mean() for area in areas])

    apart = np.sqrt(exact[i, i] + exact[j, j] - 2 * exact[i, j])
    rescaled = (draws - p.mean[:, None]) * (exact_sd / sd)[:, None]
    slopes = [np.abs((d[i] - d[j]).std(axis=1) / apart - 1) for d in (draws, rescaled)]

    precision -= np.outer(ones, ones) / ones.sum()
    left_out = y - precision @ y / precision.diagonal()
    old = SITES * 9 // 10
    newer = fit(X[:old], y[:old], nu, lengthscale).update(X[old:], y[old:])
    return (
        f"{rms((draws.mean(axis=1) - p.mean) / sd):.3f} sd",
        f"{rms(draws.std(axis=1) / sd - 1):.1%}",
        f"{np.abs(found / true - 1).max():.1%}",
        *(f"{np.quantile(errors, 0.99):.0%}" for errors in slopes),
        f"{rms((model.leave_one_out().mean - left_out) * np.sqrt(precision.diagonal())):.3f} sd",
        f"{rms((newer.predict(queries).mean - p.mean) / sd):.3f} sd",
    )


def accuracy(_):
    """With 10,000 draws, chance alone gives 0.010 sd and 0.7% in the first two columns."""
    columns = ["inputs", "ν", "draws' mean", "draws' sd", "worst area's sd"]
    columns += [
        "neighbours' difference, 99%",
        "the same, with exact sds",
        "leave_one_out",
        "update",
    ]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for dimensions in DESIGNS:
        for nu in (0.5, 1.5):
            figures = " | ".join(against_dense(dimensions, nu))
            print(f"| {dimensions} | {nu} | {figures} |", flush=True)


def satellite(folder, part):
    table = pl.read_csv(Path(folder, f"satellite-{part}.csv.gz"), infer_schema_length=None)
    return table[:, :-1].to_numpy(), table[:, -1].to_numpy()


def patches(folder):
    """How often 95% intervals hold the true averages of patches under the real clouds."""
    for kernel in ("auto", "exponential"):
        print(f"\nkernel={kernel!r}\n")
        _patches(
            patchkrig.fit(*satellite(folder, "train"), kernel=kernel), *satellite(folder, "test")
        )


def _patches(model, X, y):
    p = model.predict(X)
    cell = np.column_stack([_cell_numbers(column) for column in X.T])
    clouded = np.zeros(cell.max(axis=0) + 1, bool)
    clouded[*cell.T] = True
    tiles = {f"{n} by {n} cells": (cell // n) @ [10_000, 1] for n in (5, 10, 20, 40)}
    least = [n * n / 2 for n in (5, 10, 20, 40)]
    tiles["whole clouds of 10 cells or more"] = ndimage.label(clouded)[0][*cell.T]
    print(
        "| patches | how many | coverage | mean of z | rms of z | coverage if independent |\n"
        + "|---" * 6
        + "|"
    )
    for (name, labels), fewest in zip(tiles.items(), [*least, 10], strict=True):
        _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        result, kept = model.average(X, groups=group), sizes >= fewest
        errors = (np.bincount(group, y) / sizes - result.mean)[kept]
        z = errors / np.sqrt(result.observation_variance[kept])
        naive = errors / (np.sqrt(np.bincount(group, p.observation_variance)) / sizes)[kept]
        held, naive_held = (np.mean(np.abs(values) < 1.96) for values in (z, naive))
        figures = f"{held:.1%} | {z.mean():.2f} | {rms(z):.2f} | {naive_held:.1%}"
        print(f"| {name} | {len(z):,} | {figures} |", flush=True)


def _cell_numbers(coordinate):
    step = np.median(np.diff(np.unique(coordinate)))
    return np.round((coordinate - coordinate.min()) / step).astype(int)


def in_turns(rounds, *tasks):
    """Each task's least processor time."""
    times = np.empty((rounds, len(tasks)))
    for turn, task in np.ndindex(times.shape):
        start = time.process_time()
        tasks[task]()
        times[turn, task] = time.process_time() - start
    return times.min(axis=0)


def draws(_):
    """Both are given the parameters. GPBoost's draws are correlated only with the noise in them."""
    import gpboost

    rng = np.random.default_rng(0)
    X, y = rng.random((10_000, 2)), rng.standard_normal(10_000)
    queries = np.mgrid[0:1:400j, 0:0.625:250j].reshape(2, -1).T
    X[:, 1] *= 0.625
    for nu in (0.5, 1.5):
        model = fit(X, y, nu, 0.1, 0.05)
        peer = gpboost.GPModel(
            gp_coords=X, cov_function="matern", cov_fct_shape=nu, gp_approx="vecchia",
            num_neighbors=20, num_parallel_threads=1,
        )  # fmt: skip
        peer.set_prediction_data(vecchia_pred_type="order_obs_first_cond_all")
        given = {"y": y, "cov_pars": np.array([0.05, 1.0, 0.1]), "gp_coords_pred": queries}
        ours, theirs = in_turns(
            2,
            lambda model=model: model.sample(queries, 100),
            lambda peer=peer, given=given: peer.predict(**given, sample_posterior=True),
        )
        print(
            f"100 draws of {len(queries):,} cells from {len(X):,} sites, ν = {nu}: {ours:.2f} s, "
            f"and GPBoost {theirs:.1f} s, which is {theirs / ours:.1f} times as long.",
            flush=True,
        )


def scale(_):
    """The same area of 100 sites, from a model that is opened afresh and from one in use."""
    area = {"type": "Polygon", "coordinates": [[[95, 95], [105, 95], [105, 105], [95, 105]]]}
    models = []
    for rows in (100_000, 1_000_000):
        X = np.random.default_rng(0).random((rows, 2)) * np.sqrt(rows)
        models.append(fit(X, np.sin(X[:, 0] / 10), 0.5, 30.0))
    fresh = [lambda m=m: patchkrig.Model(m._file).average(area) for m in models]
    in_use = [lambda m=m: m.average(area) for m in models]
    for name, tasks in (("just opened", fresh), ("in use", in_use)):
        small, large = in_turns(10, *tasks)
        print(
            f"A small area, {name}: {small * 1e3:.1f} ms from 100,000 rows and "
            f"{large * 1e3:.1f} ms from 1,000,000, or {large / small:.2f} times as long."
        )


def update(folder):
    X, y = satellite(folder, "train")
    new = np.random.default_rng(0).permutation(len(y)) < len(y) // 101
    model = patchkrig.fit(X[~new], y[~new])
    whole, added = in_turns(2, lambda: patchkrig.fit(X, y), lambda: model.update(X[new], y[new]))
    print(
        f"On satellite, a default fit takes {whole:.2f} s of processor time and an update with 1% "
        f"more rows {added:.2f} s, or {added / whole:.0%} of it."
    )


PARTS = {part.__name__: part for part in (accuracy, patches, draws, scale, update)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("parts", nargs="*", default=PARTS)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with threadpool_limits(1):
        for name in arguments.parts:
            PARTS[name](arguments.data)
            print()


if __name__ == "__main__":
    main()
