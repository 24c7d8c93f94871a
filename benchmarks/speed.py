"""patchkrig beside its peers and beside the hardware, on the satellite data, in one run.

    pip install gpboost pykrige scikit-learn matplotlib
    python benchmarks/speed.py DATA [--no-peers] [--plot docs/images/peers.png]

Each contest runs in a process pinned to one core (so Linux only). Whatever is compared takes
turns, since a shared machine's speed drifts.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from datasets import parts
from threadpoolctl import threadpool_limits

import patchkrig
from patchkrig.prediction import Prediction
from patchkrig.scores import scores


def seconds(call, repeats=1, number=1):
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(number):
            call()
        times.append((time.perf_counter() - start) / number)
    return float(np.median(times))


def in_turns(calls, rounds):
    """The median time of each call."""
    return np.median([[call() for call in calls] for _ in range(rounds)], axis=0)


def satellite(folder, rows=None):
    train, test = parts(folder, "satellite")
    train = train[np.sort(np.random.default_rng(0).permutation(len(train))[:rows])]
    X, queries = (table[:, :-1].to_numpy(order="c") for table in (train, test))
    return X, train[:, -1].to_numpy(), queries, test[:, -1].to_numpy()


# A contestant fits, and returns a function that gives means and observation variances.


def ours(X, y, **options):
    model = patchkrig.fit(X, y, **options)
    return lambda queries: ((p := model.predict(queries)).mean, p.observation_variance)


def vecchia(X, y):
    """GPBoost has no stored predictor: its documented way is to keep the model and ask again."""
    import gpboost

    model = gpboost.GPModel(
        gp_coords=X,
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=20,
        num_parallel_threads=1,
    )
    model.fit(y=y, X=np.ones((len(y), 1)))
    model.set_prediction_data(vecchia_pred_type="order_obs_first_cond_obs_only")

    def predict(queries):
        ones = np.ones((len(queries), 1))
        result = model.predict(gp_coords_pred=queries, X_pred=ones, predict_var=True)
        return result["mu"], result["var"]

    return predict


def moving_window(X, y):
    from pykrige.ok import OrdinaryKriging

    model = OrdinaryKriging(*X.T, y, variogram_model="exponential", nlags=40, weight=True)
    return lambda queries: model.execute("points", *queries.T, backend="C", n_closest_points=40)


def exact(X, y):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(nu=0.5) + kernels.WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y)
    return lambda queries: ((p := model.predict(queries, return_std=True))[0], p[1] ** 2)


def contest(folder, rows, contestants):
    X, y, queries, truth = satellite(folder, rows)
    results, predictors, one = {}, [], queries[:1].copy()
    for name, contestant in contestants.items():
        contestant(X[:: len(X) // 1200], y[:: len(X) // 1200])(one)  # loads its code
        start = time.perf_counter()
        predictors.append(contestant(X, y))
        fit = time.perf_counter() - start
        mean, variance = map(np.asarray, predictors[-1](queries))
        results[name] = scores(Prediction(mean, variance, variance, None), truth)
        results[name] |= {"rows": len(y), "fit": fit}
    for key, points in {"batch": queries, "one": one}.items():
        calls = [partial(predict, points) for predict in predictors]
        counts = [min(int(0.5 / seconds(call)) + 1, 2000) for call in calls]  # half a second each
        timers = [partial(seconds, call, 1, n) for call, n in zip(calls, counts, strict=True)]
        for result, time_ in zip(results.values(), in_turns(timers, 5), strict=True):
            result[key] = time_ / len(points)
    return results


def two_cores(folder):
    """For each kind of fit, its time on one core and on two."""
    X, y, *_ = satellite(folder)
    model = patchkrig.fit(X, y, kernel="exponential")
    given = {"kernel": model.kernel, "noise": model.noise, "optimize": False}

    def times(options, rounds):
        fits = (partial(patchkrig.fit, X, y, workers=workers, **options) for workers in (1, 2))
        return in_turns([partial(seconds, fit) for fit in fits], rounds)

    return {"A default fit": times({}, 3), "A fit with a given kernel": times(given, 15)}


def hardware(folder):
    """Rows of: what is measured, its time a point, what it is held against, and that time."""
    X, y, queries, _ = satellite(folder)
    model, rng = patchkrig.fit(X, y, kernel="exponential"), np.random.default_rng(0)
    model.predict(X)  # reads every region
    regions = model.region_of(X)
    file = model._file
    points = np.array([np.frombuffer(file.blob(k))[0] for k in range(file.regions)], int)
    typical = np.argsort(points)[len(points) // 2]
    dense, m = rng.choice(X[regions == typical], 4096), points[typical]
    square = rng.random((1000, 1000), np.float32)
    flop = seconds(lambda: square @ square, 15) / 2e9

    # Predicting and reading take turns, so that each finds the caches full of the other's data.
    batches = rng.uniform(X.min(axis=0), X.max(axis=0), (41, 1000, 2))
    sizes = np.diff(file.offsets)[: file.regions]
    router, embed = model._predictor._router, model._predictor.coordinates.embed
    reached = [np.unique(router.route(embed(batch))["region"]) for batch in batches]
    touched = int(np.mean([sizes[regions].sum() for regions in reached]))
    memory, scattered, reading = np.ones(sizes.sum() // 8), [], []
    for batch in batches:
        part = memory[rng.integers(len(memory) - touched // 8) :][: touched // 8]
        scattered.append(seconds(partial(model.predict, batch)))
        reading.append(seconds(partial(np.dot, part, part)))

    def per_point(batch, **options):
        return seconds(lambda: model.predict(batch, **options), 21) / len(batch)

    given = {"kernel": model.kernel, "noise": model.noise, "optimize": False}
    precisions = [patchkrig.fit(X, y, precision=p, **given) for p in ("auto", "double")]

    def by_precision(name, batch, number):
        timers = [partial(seconds, partial(m.predict, batch), 3, number) for m in precisions]
        single, double = in_turns(timers, 7) / len(batch)
        return f"{name}, without local variance", single, "double precision", double

    return [
        by_precision("test set", queries, 1),
        by_precision("1,000 scattered points", batches[0], 5),
        by_precision("one point", queries[:1], 500),
        (
            "dense batch",
            per_point(dense),
            f"m² flops at {1e-9 / flop:.0f} Gflop/s, m = {m}",
            m * m * flop,
        ),
        (
            "1,000 scattered points",
            np.median(scattered) / 1000,
            f"reading {touched / 1e6:.0f} MB with ddot",
            np.median(reading) / 1000,
        ),
        (
            "test set, with variances",
            per_point(queries),
            "means alone",
            per_point(queries, variance=False),
        ),
    ]


def on_cores(count, task, *arguments):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
    with threadpool_limits(1):
        return task(*arguments)


def isolated(count, task, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(on_cores, count, task, *arguments).result()


def plot(results, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(11, 4.2), sharey=True, layout="constrained")
    labels = {"fit": "fit on one core (s)", "batch": "mean and variance, per point (s)"}
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for (name, result), marker in zip(results.items(), "os^vDPX", strict=True):
            colour = "#1f6fb2" if name.startswith("patchkrig") else "#c4552d"
            legend = f"{name}, {result['rows']:,} rows"
            axes.scatter(result[key], result["rmse"], 70, colour, marker=marker, label=legend)
        axes.set(xscale="log", xlabel=label)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("RMSE on the satellite test set (°C)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    named = partial(ours, kernel="exponential")
    contests = {
        None: {"patchkrig": ours, "patchkrig, kernel named": named, "GPBoost": vecchia},
        10_000: {"patchkrig, a sample": ours, "PyKrige": moving_window},
        3_000: {"patchkrig, a small sample": ours, "scikit-learn": exact},
    }
    print("| | rows | RMSE | CRPS | coverage | fit | batch, a point | one point |")
    print("|---" * 8 + "|")
    results = {}
    for rows, contestants in contests.items():
        if arguments.no_peers:
            contestants.popitem()
        results |= isolated(1, contest, arguments.data, rows, contestants)
    for name, r in results.items():
        print(
            f"| {name} | {r['rows']:,} | {r['rmse']:.3f} | {r['crps']:.3f} | {r['coverage']:.3f} "
            f"| {r['fit']:.1f} s | {r['batch'] * 1e6:,.2f} µs | {r['one'] * 1e6:,.0f} µs |"
        )

    print()
    for name, (one, two) in isolated(2, two_cores, arguments.data).items():
        print(
            f"{name} takes {one:.2f} s on one core and {two:.2f} s on two: {one / two:.2f} times."
        )
    if peer := results.get("GPBoost"):
        for name in ("patchkrig", "patchkrig, kernel named"):
            ratios = (
                f"{key} {peer[key] / results[name][key]:,.0f}" for key in ("fit", "batch", "one")
            )
            print(f"GPBoost's time over that of {name}: {', '.join(ratios)}.")

    print("\n| | a point | against | a point | ratio |\n" + "|---" * 5 + "|")
    for name, mine, other, theirs in isolated(1, hardware, arguments.data):
        times = f"{mine * 1e6:.2f} µs | {other} | {theirs * 1e6:.2f} µs"
        print(f"| {name} | {times} | {mine / theirs:.2f} |")
    if arguments.plot and peer:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
