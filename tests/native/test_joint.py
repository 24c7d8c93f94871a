"""The steps of a joint query against the conditioning of dense normal distributions."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag

from native.checks import (
    assert_close,
    blank,
    blank_ints,
    bounds_of,
    changed,
    ints,
    lower_only,
    positive_definite,
    refused,
    strided,
)
from native.formulas import KERNELS, PLANE, UNKNOWN_FAMILIES, integrated, regression
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError

JITTER = 0.02
# A kernel, p, and the places on a part's rim and of its own.
PARTS = {name: (kernel, 2, 9, 17) for name, kernel in KERNELS.items()} | {
    str(sizes): (PLANE, *sizes)
    for sizes in [(0, 0, 0), (1, 0, 1), (0, 1, 1), (3, 5, 0), (0, 8, 16), (1, 194, 5), (1, 3, 200)]
}
each_part = pytest.mark.parametrize(("kernel", "p", "b", "c"), PARTS.values(), ids=PARTS)


class Places(NamedTuple):
    points: np.ndarray
    stretch: np.ndarray
    term: np.ndarray
    precision: np.ndarray
    design: np.ndarray
    queries: np.ndarray
    starts: np.ndarray


def random_part(kernel, p, b, c, rng):
    """Places, some with only one term or no observation, and the rim and own among them."""
    n = b + c + 3
    counts, order = rng.integers(3, size=n), rng.permutation(n)
    places = Places(
        points=rng.uniform(-2, 2, (n, kernel.dimensions)),
        stretch=rng.uniform(0.5, 2, n),
        term=np.where(rng.random(n) < 0.3, rng.integers(len(kernel.families), size=n), -1),
        precision=rng.uniform(1, 5, n) * (rng.random(n) < 0.7),
        design=rng.normal(size=(n, p)),
        queries=rng.permutation(counts.sum()),
        starts=bounds_of(counts),
    )
    return places, order[:b], order[b : b + c]


def prior(kernel, places, rows):
    """Under the places' mean stretch. A term counts between two places that both have it."""
    points = places.points[rows] * places.stretch[rows].sum() / max(len(rows), 1)
    total = JITTER * np.eye(len(rows))
    for t in range(len(kernel.families)):
        has_term = np.isin(places.term[rows], [-1, t])
        total += np.outer(has_term, has_term) * kernel.of_term(t, points, points)
    return total


def climb(step, kernel, places, rim, own, *rest, jitter=JITTER):
    v, c = places.design.shape[1] + len(rim), len(rest[0] if step is native.climb_leaf else own)
    result = blank(v, v), blank(c, v), blank(c, c)
    step(*strided(((kernel, jitter, places), rim, own, *rest)), *result)
    return result


@each_part
def test_climb_leaf_conditions_those_asked_about_on_the_rim_and_the_data(kernel, p, b, c, rng):
    places, rim, own = random_part(kernel, p, b, c, rng)
    observed, asked = own[places.precision[own] > 0], own[::2]
    message, gain, root = climb(native.climb_leaf, kernel, places, rim, own, asked)

    m, k = b + len(observed), prior(kernel, places, np.r_[rim, observed, asked])
    k[b:m, b:m] += np.diag(1 / places.precision[observed])
    of_v = np.vstack([np.eye(b, p + b, p), -places.design[observed] @ np.eye(p, p + b)])
    weights, covariance = regression(k, m)
    assert_close(gain, weights @ of_v)
    assert_close(root, np.linalg.cholesky(covariance))
    weights, covariance = regression(k[:m, :m], b)
    surprise = of_v[b:] - weights @ of_v[:b]
    assert_close(np.tril(message), np.tril(surprise.T @ np.linalg.solve(covariance, surprise)))


@each_part
def test_climb_cut_integrates_its_own_places_out_of_prior_data_and_messages(kernel, p, b, c, rng):
    places, rim, own = random_part(kernel, p, b, c, rng)
    n, children = p + b + c, []
    weights, covariance = regression(prior(kernel, places, np.r_[rim, own]), b)
    surprise = np.hstack([np.zeros((c, p)), -weights, np.eye(c)])
    error = np.hstack([places.design[own], np.zeros((c, b)), np.eye(c)])
    total = surprise.T @ np.linalg.solve(covariance, surprise)
    total += error.T * places.precision[own] @ error
    for size in (n // 2, 3 * n // 4):
        part, rows = positive_definite(size, rng), rng.permutation(n)[:size]
        total[np.ix_(rows, rows)] += part
        children.append((lower_only(part), rows))

    message, gain, root = climb(native.climb_cut, kernel, places, rim, own, *children)
    expected = integrated(total, p + b)
    assert_close(np.tril(message), np.tril(expected[0]))
    assert_close(gain, expected[1])
    assert_close(root @ root.T, expected[2])


@pytest.mark.parametrize("step", [native.climb_leaf, native.climb_cut], ids=["leaf", "cut"])
def test_a_climb_through_bad_places_is_an_error(step, rng):
    places, rim, own = random_part(PLANE, 1, 2, 3, rng)
    rest = [own] if step is native.climb_leaf else [(np.eye(1), ints(0))] * 2
    for place in (-1, len(places.points)):
        with refused():
            climb(step, PLANE, places, changed(rim, 1, place), own, *rest)
        with refused():
            climb(step, PLANE, places, rim, changed(own, 1, place), *rest)
        with refused():
            last = changed(own, 1, place) if step is native.climb_leaf else (np.eye(1), ints(place))
            climb(step, PLANE, places, rim, own, *rest[:-1], last)
    for family in UNKNOWN_FAMILIES:
        with refused():
            climb(step, PLANE._replace(families=ints(family)), places, rim, own, *rest)
    with pytest.raises(NotPositiveDefiniteError):
        climb(step, PLANE, places, rim, own, *rest, jitter=-99)


def descend(places, design, part, sigma, children, count):
    """The children's covariances, and the queries with their rows and standard deviations."""
    below = [(rows, blank(len(rows), len(rows))) for rows in children]
    asked = blank_ints(count), blank_ints(count), blank(count)
    native.descend(*strided(((PLANE, JITTER, places), design, part, sigma)), *below, asked)
    return [covariance for _, covariance in below], asked


@pytest.mark.parametrize(
    ("p", "b", "c"), [(0, 0, 1), (2, 3, 0), (1, 0, 7), (3, 9, 17), (1, 260, 9)]
)
@pytest.mark.parametrize("shares", [(0, 0), (0, 1), (0.7, 0.5)], ids=str)
def test_descend_hands_down_the_covariance_and_gives_each_querys_sd(p, b, c, shares, rng):
    (places, _, own), v = random_part(PLANE, p, b, c, rng), p + b
    gain, root, sigma = rng.normal(size=(c, v)), rng.normal(size=(c, c)), positive_definite(v, rng)
    design = rng.normal(size=(len(places.queries), p))
    children = [rng.permutation(v + c)[: int(share * (v + c))] for share in shares]
    at_places = np.split(places.queries, places.starts[1:-1])
    pairs = [(query, i) for i, place in enumerate(own) for query in at_places[place]]
    below, (queries, rows, sd) = descend(
        places, design, (own, gain, root), sigma, children, len(pairs)
    )

    linear = np.block([[np.eye(v), np.zeros((v, c))], [gain, root]])
    covariance = linear @ block_diag(sigma, np.eye(c)) @ linear.T
    for found, child in zip(below, children, strict=True):
        assert_close(found, covariance[np.ix_(child, child)])
    assert list(zip(queries, rows, strict=True)) == pairs
    errors = np.hstack([design[queries], np.zeros((len(pairs), b)), np.eye(c)[rows]])
    assert_close(sd, np.sqrt((errors @ covariance @ errors.T).diagonal()))


def test_a_descent_with_an_index_out_of_range_or_no_variance_is_an_error(rng):
    places = random_part(PLANE, 1, 0, 0, rng)[0]

    def attempt(place=0, query=0, row=1, count=1, v=1, variance=1.0):
        one_query = places._replace(queries=ints(query), starts=ints(0, 1, 1, 1))
        part, sigma = (ints(place), np.ones((1, v)), np.zeros((1, 1))), variance * np.eye(v)
        return descend(one_query, np.ones((1, 1)), part, sigma, [ints(0, row), ints()], count)

    assert attempt()[1][2].tolist() == [2]
    wrong = {"place": [-1, 3], "query": [-1, 1], "row": [-1, 2], "count": [0, 2], "v": [0]}
    for name, values in wrong.items():
        for value in values:
            with refused():
                attempt(**{name: value})
    for variance in (0.0, np.nan):
        with pytest.raises(NotPositiveDefiniteError):
            attempt(variance=variance)
