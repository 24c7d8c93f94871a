"""Counts, shares, limits, zeros and spikes: scores, coverage, and cost.

    python benchmarks/likelihoods.py DATA [PART ...] [--split K]

The parts are real, fields, trees, spikes, peer, scale and queries. With --split, a fifth of each
training part is held out, and the test part is not read. The peer is GPBoost, which must be
installed.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from datasets import read
from scipy.special import expit, ndtr
from scipy.stats import norm

import patchkrig
from patchkrig.scores import scores

MACKEREL = {"covariates": [2, 3, 4, 5], "geographic": (0, 1), "exposure": "net.area"}
SETS = {  # how many of the first columns are taken, and the options
    "loaloa": (3, {"likelihood": "binomial", "trials": "N"}),
    "mackerel": (7, {"likelihood": "poisson", **MACKEREL}),
    "hemlock": (8, {"likelihood": "binomial", "covariates": [2, 3, 4, 5, 6, 7]}),
    "pcod": (2, {"transform": "sqrt"}),
}
KINDS = ("counts", "rare counts", "shares", "yes or no", "limits", "zeros")
NOISE, NEW, SEEDS = 0.3, 1_500, 9
SCALE = """
import json, resource, sys, time, numpy as np, patchkrig
from likelihoods import field
rng = np.random.default_rng(0)
X = rng.random((1_000_000, 2))
f = field(X, rng, 0.5, 0.05, waves=200)
counts = sys.argv[1] == "poisson"
y = rng.poisson(np.exp(1 + f)) if counts else f + 0.5 * rng.standard_normal(len(f))
begun = time.perf_counter()
model = patchkrig.fit(X, y, likelihood=sys.argv[1])
seconds, peak = time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / 1e3, str(model.kernel)]))
"""


def field(X, rng, nu, length, waves=1_500):
    """A Matérn field of variance 1, as a sum of random waves."""
    frequencies = rng.standard_normal((waves, 2)) / np.sqrt(rng.gamma(nu, 1 / nu, (waves, 1)))
    total = sum(np.cos(X @ w / length + rng.uniform(0, 2 * np.pi)) for w in frequencies)
    return np.sqrt(2 / waves) * total


def effect(Z, seed):
    """Of three covariates: a step, a smooth interaction, or a curve and a slope."""
    a, b = Z[:, 0], Z[:, 1]
    shapes = (a > 0.3) * (b > -0.5) - 0.3, 0.5 * np.tanh(a) * b, 0.5 * np.sin(2 * a) + 0.2 * b
    return shapes[seed // 3 % 3]


def simulated(kind, n, seed, covariates=False):
    """Places, their targets, the fit's options, and new places with the latent function there.

    Shares come from a logit, which is not the link that is fitted.
    """
    rng = np.random.default_rng(seed)
    X = rng.random((n + NEW, 2))
    f = field(X, rng, *[(0.5, 0.3), (1.5, 0.15), (2.5, 0.12)][seed % 3])
    if covariates:
        X = np.column_stack([X, rng.standard_normal((len(X), 3))])
        f = 0.7 * f + effect(X[:, 2:], seed)
    g, sizes = f[:n] + NOISE * rng.standard_normal(n), rng.integers(5, 60, n)
    if kind == "counts":
        y, truth = rng.poisson(sizes / 10 * np.exp(0.5 + g)), np.exp(0.5 + f + NOISE**2 / 2)
        options = {"likelihood": "poisson", "exposure": sizes / 10}
    elif kind == "rare counts":
        truth = np.exp(f - 2)
        y, options = rng.poisson(truth[:n]), {"likelihood": "poisson"}
    elif kind == "shares":
        truth = expit(f - 1)
        y, options = rng.binomial(sizes, truth[:n]), {"likelihood": "binomial", "trials": sizes}
    elif kind == "yes or no":
        truth = expit(2 * f - 0.5)
        y, options = rng.random(n) < truth[:n], {"likelihood": "binomial"}
    elif kind == "limits":
        limit = np.quantile(g, 0.4)
        y, truth, options = np.maximum(g, limit), f, {"censored": g < limit}
    elif kind == "zeros":
        truth = (f**2 + NOISE**2) * ndtr(f / NOISE) + f * NOISE * norm.pdf(f / NOISE)
        y, options = np.maximum(g, 0) ** 2, {"transform": "sqrt"}
    else:
        y, truth, options = g, f, {}
    return X[:n], y, options, X[n:], truth[n:]


def parts(folder, name, split):
    train = read(folder, name, "train")
    if split is None:
        return train, read(folder, name, "test")
    held = np.random.default_rng(0).permutation(len(train)) % 5 == split
    return train.filter(~held), train.filter(held)


def timed_fit(train, name):
    columns, options = SETS[name]
    begun = time.perf_counter()
    model = patchkrig.fit(train[:, :columns], train[:, -1], **options)
    return model, time.perf_counter() - begun


def real(folder, split):
    yield "set", "nlpd", "RMSE", "Brier score above 0", "95% coverage", "fit", "warnings"
    for name in SETS:
        train, test = parts(folder, name, split)
        (model, seconds), y = timed_fit(train, name), test[:, -1].to_numpy() * 1.0
        p = model.predict(test[:, : SETS[name][0]])
        found, brier = scores(p, y), np.mean((p.exceedance(0) - (y > 0)) ** 2)
        figures = (f"{x:.4g}" for x in (found["nlpd"], found["rmse"], brier, found["coverage"]))
        warned = "; ".join(message[:60] for message in model.summary()["warnings"])
        yield name, *figures, f"{seconds:.1f} s", warned


def fields(*_):
    return latent_coverages(KINDS)


def trees(*_):
    return latent_coverages(("normal", *KINDS), covariates=[2, 3, 4], effects="trees")


def latent_coverages(kinds, **more):
    yield "kind", "400 sites: coverage", "least to most", "3,000 sites: coverage", "least to most"
    for kind in kinds:
        cells = []
        for n in (400, 3_000):
            held = []
            for seed in range(SEEDS):
                X, y, options, new, truth = simulated(kind, n, seed, "covariates" in more)
                p = patchkrig.fit(X, y, **options, **more).predict(new)
                lower, upper = p.interval(0.95, "latent")
                held.append(np.mean((lower <= truth) & (truth <= upper)))
            cells += [f"{np.mean(held):.3f}", f"{min(held):.2f} to {max(held):.2f}"]
        yield kind, *cells


def spikes(*_):
    """Each cell is the RMSE over that of a plain fit of the clean data: the mean, and the most."""
    yield "sites", "clean, robust", "spikes, plain", "spikes, robust", "spikes found", "others"
    for n in (400, 3_000):
        ratios, found, others = [], 0, 0
        for seed in range(SEEDS):
            X, clean, _, new, truth = simulated("normal", n, seed)
            rng, spiked = np.random.default_rng(seed), clean.copy()
            rows = rng.choice(n, n // 50, replace=False)
            spiked[rows] += (
                NOISE * rng.choice([-1, 1, 1], len(rows)) * rng.uniform(6, 30, len(rows))
            )
            models = [patchkrig.fit(X, y, robust=r) for y in (clean, spiked) for r in (False, True)]
            errors = [np.linalg.norm(model.predict(new).mean - truth) for model in models]
            ratios.append(np.array(errors[1:]) / errors[0])
            listed = set(models[-1].summary()["outliers"])
            found, others = found + len(listed & set(rows)), others + len(listed - set(rows))
        cells = (f"{column.mean():.3f}; {column.max():.3f}" for column in np.transpose(ratios))
        yield f"{n:,}", *cells, f"{found} of {SEEDS * (n // 50)}", str(others)


def peer(folder, split):
    import gpboost

    train, test = parts(folder, "hemlock", split)
    (model, seconds), y = timed_fit(train, "hemlock"), test[:, -1].to_numpy()
    (places, design), (new, new_design) = (
        (table[:, :2].to_numpy(), np.column_stack([np.ones(len(table)), table[:, 2:-1]]))
        for table in (train, test)
    )
    begun = time.perf_counter()
    theirs = gpboost.GPModel(
        gp_coords=places,
        cov_function="exponential",
        likelihood="bernoulli_logit",
        gp_approx="vecchia",
        num_neighbors=20,
    )
    theirs.fit(train[:, -1].to_numpy(), X=design)
    their_seconds = time.perf_counter() - begun
    chances = theirs.predict(gp_coords_pred=new, X_pred=new_design, predict_response=True)["mu"]
    yield "hemlock", "nlpd", "fit", "over ours"
    for name, p, t in (
        ("patchkrig", model.predict(test).mean, seconds),
        ("GPBoost", chances, their_seconds),
    ):
        yield (
            name,
            f"{-np.log(np.where(y, p, 1 - p)).mean():.4f}",
            f"{t:.1f} s",
            f"{t / seconds:.1f}",
        )


def scale(*_):
    yield "1,000,000 rows", "fit", "peak memory", "over the normal fit's", "kernel"
    results = {}
    for likelihood in ("normal", "poisson"):
        words, here = [sys.executable, "-c", SCALE, likelihood], Path(__file__).parent
        done = subprocess.run(words, cwd=here, check=True, capture_output=True)
        seconds, megabytes, kernel = results[likelihood] = json.loads(done.stdout)
        ratios = f"{seconds / results['normal'][0]:.2f}; {megabytes / results['normal'][1]:.2f}"
        yield likelihood, f"{seconds:.1f} s", f"{megabytes:.0f} MB", ratios, kernel


def queries(*_):
    """The best of five batches of 50,000 points, in turns, with one kernel."""
    given = {"kernel": patchkrig.Matern(0.5, 1, 0.3), "noise": 0.1, "optimize": False}
    new, best, models = np.random.default_rng(0).random((50_000, 2)), {}, {}
    for kind in ("normal", "counts", "shares", "yes or no", "limits"):
        X, y, options, _, _ = simulated(kind, 20_000, 0)
        models[kind] = patchkrig.fit(X, y, **options, **given)
    for kind, model in [*models.items()] * 5:
        begun, p, predicted = time.perf_counter(), model.predict(new), time.perf_counter()
        p.interval()
        spent = [predicted - begun, time.perf_counter() - predicted]
        best[kind] = np.minimum(best.get(kind, np.inf), spent)
    yield "over a normal model's predict", "predict", "its observation interval"
    for kind, spent in best.items():
        yield kind, *(f"{ratio:.2f}" for ratio in spent / best["normal"][0])


def main():
    measures = real, fields, trees, spikes, peer, scale, queries
    tables = {table.__name__: table for table in measures}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=tables)
    parser.add_argument("--split", type=int, choices=range(5))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in given.parts:
        rows = tables[part](given.data, given.split)
        headings = next(rows)
        print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
