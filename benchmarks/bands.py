"""Whether a model's surface is continuous, and its bands right in each place."""

import numpy as np
from scipy.spatial import KDTree

HEADER = (
    "| set | local variance | degrees of freedom | 50% coverage "
    "| 95% coverage, from the calmest fifth to the roughest | largest jump | precision |\n"
    + "|---" * 7
    + "|"
)


def largest_jump(model, queries):
    """Of the mean or the latent sd across a boundary, in latent sds.

    Each crossing is found by bisection between two of the queries.
    """
    a, b = np.random.default_rng(0).choice(queries, (2, 2000))
    apart = model.region_of(a) != model.region_of(b)
    a, b = a[apart], b[apart]
    for _ in range(45):
        middle = (a + b) / 2
        same = (model.region_of(middle) == model.region_of(a))[:, None]
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    near, far = model.predict(a), model.predict(b)
    sd = np.sqrt(near.variance)
    return (np.abs([near.mean - far.mean, sd - np.sqrt(far.variance)]) / sd).max(initial=0)


def fifths(model, queries):
    """From 0 to 4, by the sd of the 20 nearest observations in standardised inputs."""
    X, y = model.observations
    roughness = y[KDTree(X / X.std(axis=0)).query(queries / X.std(axis=0), 20)[1]].std(axis=1)
    return 5 * roughness.argsort(kind="stable").argsort() // len(queries)


def row(label, model, table, truth):
    queries, facts = model.schema.matrix(table), model.summary()
    prediction, fifth = model.predict(queries), fifths(model, queries)

    def held(level):
        lower, upper = prediction.interval(level)
        return (lower <= truth) & (truth <= upper)

    coverages = np.bincount(fifth, held(0.95)) / np.bincount(fifth)
    cells = [
        label,
        "yes" if facts["local_variance"] else "no",
        f"{facts['degrees_of_freedom'] or np.inf:g}".replace("inf", "normal"),
        f"{held(0.5).mean():.3f}",
        ", ".join(f"{coverage:.2f}" for coverage in coverages),
        f"{largest_jump(model, queries):.0e}",
        facts["precision"],
    ]
    return f"| {' | '.join(cells)} |"
