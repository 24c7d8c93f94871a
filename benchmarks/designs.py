"""Default fits on simulated surveys, against the predictor of the process that drew the data.

    python benchmarks/designs.py [DESIGN ...] [--seeds 3]

Each design gives training sites, the sites of its usual use, a kernel and a noise. The ratio is
patchkrig's RMSE over that of exact kriging with the true kernel, pooled over the seeds.
"""

import argparse
import warnings

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

import patchkrig

CORRELATIONS = {
    0.5: lambda r: np.exp(-r),
    1.5: lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    2.5: lambda r: (1 + 5**0.5 * r + 5 * r * r / 3) * np.exp(-(5**0.5) * r),
}


def matern(nu, variance, lengthscale):
    return lambda X: variance * CORRELATIONS[nu](cdist(X / lengthscale, X / lengthscale))


def cycle(period, variances):
    """Along the last input, with one variance for each harmonic."""

    def covariance(X):
        angles = 2 * np.pi * X[:, -1:] / period * np.arange(1, len(variances) + 1)
        waves = np.hstack([np.cos(angles), np.sin(angles)]) * np.sqrt(np.tile(variances, 2))
        return waves @ waves.T

    return covariance


def records(places, days):
    return np.column_stack([np.tile(places, (days, 1)), np.arange(days).repeat(len(places))])


def few_stations(rng):
    places = rng.uniform(0, 300, (16, 2))
    terms = [matern(0.5, 4.0, [500, 500, 2]), matern(0.5, 0.5, [60, 60, 1e9])]
    return records(places[:12], 260), records(places[12:], 260), terms, 0.1


def many_stations(rng):
    places = rng.uniform(0, 300, (80, 2))
    terms = [matern(1.5, 2.0, [150, 150, 3]), matern(0.5, 0.3, [30, 30, 1e9])]
    return records(places[:64], 50), records(places[64:], 50), terms, 0.2


def lines(rng):
    along = np.arange(0, 20, 0.1)
    flown = [
        np.column_stack([k + 0.1 * np.sin(along / 2 + 7 * rng.random()), along]) for k in range(16)
    ]
    terms = [matern(1.5, 1.0, [2.0, 2.0]), matern(0.5, 0.02, [0.05, 30.0])]
    return np.vstack(flown), rng.uniform(0, [15, 20], (900, 2)), terms, 1e-4


def drill_holes(rng):
    depths = np.arange(0, 120, 2.0)[:, None]
    holes = [
        np.append(rng.uniform(0, 600, 2), 0) + depths * np.append(rng.normal(0, 0.15, 2), -1)
        for _ in range(68)
    ]
    terms = [matern(0.5, 1.0, [250, 250, 25]), matern(0.5, 0.3, [8, 8, 4])]
    return np.vstack(holes[:52]), np.vstack(holes[52:]), terms, 0.05


def clusters(rng):
    X = rng.uniform(0, 100, (75, 2)).repeat(40, axis=0) + rng.normal(0, 0.4, (3000, 2))
    terms = [matern(1.5, 1.0, [25, 25]), matern(0.5, 0.3, [0.4, 0.4])]
    return X, rng.uniform(0, 100, (900, 2)), terms, 0.02


def two_ranges(rng):
    X = rng.uniform(0, 100, (4000, 2))
    in_gap = (cdist(X, rng.uniform(0, 100, (10, 2))) < 9).any(axis=1)
    return X[~in_gap], X[in_gap], [matern(2.5, 1.0, [25, 25]), matern(1.5, 0.5, [1.5, 1.5])], 0.02


def seasonal_series(rng):
    day = np.arange(3000.0)[:, None]
    held = (day[:, 0] // 45 % 6 == 3) | (day[:, 0] >= 2900)
    terms = [matern(0.5, 1.0, [3]), matern(1.5, 1.0, [900]), cycle(91.3, [2.0, 0.6, 0.2])]
    return day[~held], day[held], terms, 0.1


DESIGNS = {
    design.__name__: design
    for design in (
        few_stations, many_stations, lines, drill_holes, clusters, two_ranges, seasonal_series
    )
}  # fmt: skip


def trial(design, seed):
    """The squared errors of patchkrig and of the true predictor, the coverage, and the model."""
    rng = np.random.default_rng(seed)
    X, queries, terms, noise = design(rng)
    everywhere, n = np.vstack([X, queries]), len(X)
    covariance = sum(term(everywhere) for term in terms)
    covariance[np.diag_indices_from(covariance)] += noise
    root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
    y, observed = np.split(root @ rng.standard_normal(len(root)), [n])
    best = root[n:, :n] @ solve_triangular(root[:n, :n], y, lower=True)
    model = patchkrig.fit(X, y, workers=1)
    prediction = model.predict(queries)
    lower, upper = prediction.interval(0.95)
    errors = [np.mean((mean - observed) ** 2) for mean in (prediction.mean, best)]
    return *errors, np.mean((lower < observed) & (observed < upper)), model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=DESIGNS)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", patchkrig.FitWarning)
    print("| design | RMSE over the true predictor's | in the worst seed | 95% coverage | warned |")
    print("|---|---|---|---|---|")
    for name in arguments.designs:
        trials = [trial(DESIGNS[name], seed) for seed in range(arguments.seeds)]
        *figures, models = zip(*trials, strict=True)
        ours, best, coverage = map(np.array, figures)
        ratios = f"{np.sqrt(ours.sum() / best.sum()):.3f} | {np.sqrt(ours / best).max():.3f}"
        warned = sum(bool(model.summary()["warnings"]) for model in models)
        label = name.replace("_", " ")
        print(f"| {label} | {ratios} | {coverage.mean():.3f} | {warned} |", flush=True)


if __name__ == "__main__":
    main()
