"""Prediction from blobs that NumPy wrote, against kriging with dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from native.checks import assert_close, blank, blank_ints, changed, ints, refused, strided
from native.formulas import KERNELS, PLANE, UNKNOWN_FAMILIES, each_kernel, random_kernel
from native.globe import GLOBE, SEASONS, dense_design, dense_points, random_inputs
from native.regions import random_region, random_trend
from native.trees import random_tree, shares_of
from patchkrig.errors import ModelFileError
from patchkrig.numerics import native
from patchkrig.numerics.calls import BLOB, SHARE
from patchkrig.predicting.local_variance import LocalVariance

each_precision = pytest.mark.parametrize("single", [False, True], ids=["double", "single"])
# A region's points and its rim, on either side of each panel's edge and each vector's.
SIZES = [(1, 0), (2, 1), (7, 3), (8, 0), (9, 8), (16, 9), (17, 16), (32, 17), (49, 33), (81, 1)]


@each_precision
def test_blob_lengths_are_those_of_the_documented_layout(single, rng):
    result = blank_ints(len(SIZES))
    native.blob_lengths(*np.array(SIZES).T, 2 + 3, single, result)
    assert result.tolist() == [len(random_region(PLANE, *n, 2, rng).blob(single)) for n in SIZES]


@each_precision
def test_check_blob_accepts_the_documented_layout_and_no_other_length(single, rng):
    for m, b in SIZES:
        blob = random_region(KERNELS["two_terms"], m, b, 2, rng).blob(single)
        assert native.check_blob(2, 5, 3, blob) == 0
        for wrong in (blob[:0], blob[:7], blob[:-1], np.r_[blob, 0]):
            with pytest.raises(ModelFileError, match="sizes do not give its length"):
                native.check_blob(2, 5, 3, wrong)


@pytest.mark.parametrize("entry", [0, 1], ids=["points", "rim"])
@pytest.mark.parametrize("size", [-1, 2.5, 20.5, 21, 1e300, np.inf, np.nan])
def test_check_blob_refuses_impossible_sizes(entry, size, rng):
    blob = random_region(PLANE, 20, 2, 0, rng).blob(False)
    with pytest.raises(ModelFileError):
        native.check_blob(1, 2, 1, changed(blob, entry, size))


def addresses(blobs):
    return np.array([(blob.ctypes.data, len(blob)) for blob in blobs], BLOB)


def test_keep_blob_copies_a_blob_and_records_where_it_is(rng):
    blobs, blob, room = np.zeros(3, BLOB), rng.normal(size=9), blank(9)
    native.keep_blob(blobs, 1, strided(blob), room)
    assert_array_equal(room, blob)
    assert blobs.tolist() == [(0, 0), (room.ctypes.data, 9), (0, 0)]
    for region in (-1, 3):
        with refused():
            native.keep_blob(blobs, region, blob, room)


def dense_result(shared, regions, shares, points, design):
    """Given the shares as (regions, points)."""
    _, trend, leading, reach = shared
    answers = np.array([region.answers(trend, points, design) for region in regions])
    near = np.array([region.gaps(leading, points) <= reach for region in regions])
    return np.vstack([(shares[:, None] * answers).sum(axis=0), ~(near & (shares > 0)).any(axis=0)])


def assert_result(result, expected, single):
    """Single precision may move the variances, but not the mean."""
    assert_close(result[[0, 3]], expected[[0, 3]])
    assert_close(result[1:3], expected[1:3], 1e-4 if single else 1e-10)


def add_shares(shared, blobs, listed, points, design, with_variance=True):
    """The sums start at 1, to show that they are added to."""
    result = np.ones((4, len(points)))
    listed = np.array(listed, SHARE)
    native.add_shares(
        shared, addresses(blobs), listed, *strided((points, design)), with_variance, result
    )
    return result - [[1], [1], [1], [0]]


def assert_shares(kernel, sizes, p, counts, single, rng):
    """With so many queries for each region, among 20."""
    regions = [random_region(kernel, m, b, p, rng) for m, b in sizes]
    shares = np.array([rng.random(20) * (rng.permutation(20) < count) for count in counts])
    points, design = rng.uniform(-2, 2, (20, kernel.dimensions)), rng.normal(size=(20, p))
    shared = kernel, random_trend(p, rng), len(kernel.families) - 1, 0.1 * kernel.dimensions**1.7
    listed = [(3 * k, i, shares[k, i]) for k, i in np.argwhere(shares)]
    arguments = shared, [region.blob(single) for region in regions], listed, points, design
    expected = dense_result(shared, regions, shares, points, design)
    assert_result(add_shares(*arguments), expected, single)
    assert_close(add_shares(*arguments, with_variance=False), expected * [[1], [0], [0], [1]])


@each_precision
@each_kernel
def test_add_shares_adds_each_regions_kriging_times_its_share(kernel, single, rng):
    assert_shares(kernel, [(30, 11), (9, 0), (12, 10)], 3, [13, 6, 9], single, rng)


@each_precision
@pytest.mark.parametrize("count", range(1, 8))
def test_add_shares_takes_any_number_of_queries_in_a_region_of_any_size(count, single, rng):
    assert_shares(PLANE, SIZES, count % 2, [count] * len(SIZES), single, rng)


@pytest.mark.parametrize("units", [1e-60, 1e60])
def test_single_precision_serves_variances_beyond_its_own_range(units, rng):
    region, points = random_region(PLANE, 20, 5, 0, rng), rng.normal(size=(1, 2))
    scaled = {name: units * getattr(region, name) for name in ("errors", "sigma", "amplitude")}
    blob, none, result = region._replace(**scaled).blob(True), np.empty((1, 0)), np.zeros((4, 1))
    shares = np.array([(0, 0, 1)], SHARE)
    native.add_shares((PLANE, none, 0, 1), addresses([blob]), shares, points, none, True, result)
    assert_close(result[1] / units, region.answers(none, points, none)[1], 1e-4)


def test_shares_that_do_not_fit_their_blobs_or_queries_are_refused(rng):
    blob, rest = random_region(PLANE, 5, 2, 0, rng).blob(False), (np.eye(2), np.empty((2, 0)))
    shared = PLANE, np.empty((1, 0)), 0, 1
    for listed in [[(0, -1, 1)], [(0, 2, 1)], [(0, 0, 1), (1, 0, 1)]]:
        with refused():
            add_shares(shared, [blob], listed, *rest)
    for family in UNKNOWN_FAMILIES:
        with refused():
            add_shares(
                (PLANE._replace(families=ints(family)), *shared[1:]), [blob], [(0, 0, 1)], *rest
            )
    with pytest.raises(ModelFileError):
        add_shares(shared, [blob[:-1]], [(0, 0, 1)], *rest)


def random_local_variance(regions, d, r, count, rng):
    tree, widths = random_tree(regions, d, rng, r), rng.uniform(0.2, 1, regions)
    centres, weights = rng.normal(size=(regions, r, count)), rng.normal(size=(regions, 2, count))
    return LocalVariance(
        tree, widths, centres, weights, np.array([-0.5, 0.7]), np.array([-0.8, 1.1])
    )


def dense_factors(local_variance, points, variances):
    z, (near, far) = points @ local_variance.tree.frame.T, np.exp(local_variance.levels)
    t = np.interp(np.log(variances), np.log([near, far]), [0, 1])[:, None]
    logs = [
        (((1 - t) * w[0] + t * w[1]) / (1 + ((z[:, :, None] - centres) ** 2).sum(axis=1))).sum(
            axis=1
        )
        for centres, w in zip(local_variance.centres, local_variance.weights, strict=True)
    ]
    blended = (shares_of(local_variance.router, points) * logs).sum(axis=0)
    measured = np.minimum(variances, far)
    return (
        np.exp(blended.clip(*local_variance.limits)) * measured + variances - measured
    ) / variances


@pytest.mark.parametrize(
    ("regions", "d", "r", "count"), [(1, 1, 1, 0), (1, 1, 1, 8), (5, 2, 2, 24), (9, 5, 3, 16)]
)
def test_scale_variances_multiplies_by_the_blended_expansion(regions, d, r, count, rng):
    local_variance, points = (
        random_local_variance(regions, d, r, count, rng),
        rng.uniform(-2, 2, (99, d)),
    )
    latent, total = variances = np.exp(rng.normal(size=(2, 99)))
    expected = variances * dense_factors(local_variance, points, total)
    native.scale_variances(local_variance, strided(points), latent, total)
    assert_close(variances, expected)


def test_centres_that_are_not_padded_are_refused(rng):
    with refused():
        native.scale_variances(
            random_local_variance(1, 2, 2, 7, rng), np.eye(2), np.ones(2), np.ones(2)
        )


class Model:
    """A random one, on a globe and with seasons."""

    def __init__(self, single, rough, rng):
        kernel = random_kernel([0, 2], 4)
        self.shared = kernel, random_trend(9, rng), 1, 0.8
        self.router = random_tree(len(SIZES), 4, rng).router(rng.uniform(0.1, 0.6, len(SIZES)))
        self.rough, self.local_variance = rough, random_local_variance(3, 4, 2, 8, rng)
        self.regions = [random_region(kernel, m, b, 9, rng) for m, b in SIZES]
        self.blobs = [region.blob(single) for region in self.regions]

    def predict(self, inputs, with_variance=True):
        """Or None, if it needs a blob that is empty."""
        parts = GLOBE, SEASONS, self.shared, self.router, self.rough, self.local_variance
        result = blank(4, len(inputs))
        done = native.predict((*parts, addresses(self.blobs)), inputs, with_variance, result)
        return result if done else None


@each_precision
@pytest.mark.parametrize("rough", [False, True], ids=["even", "rough"])
def test_predict_embeds_routes_kriges_and_scales(single, rough, rng):
    model, inputs = Model(single, rough, rng), random_inputs(150, rng)
    points = dense_points(inputs)
    shares, design = shares_of(model.router, points), dense_design(points, inputs)
    expected = dense_result(model.shared, model.regions, shares, points, design)
    if rough:
        expected[1:3] *= dense_factors(model.local_variance, points, expected[2])
    assert 0 < expected[3].mean() < 1
    assert_result(model.predict(strided(inputs)), expected, single)
    assert_close(model.predict(inputs, with_variance=False), expected * [[1], [0], [0], [1]])
    assert model.predict(inputs[:0]).shape == (4, 0)


@each_precision
def test_predict_gives_a_point_the_same_bits_alone_in_a_batch_and_shuffled(single, rng):
    model, inputs, order = Model(single, True, rng), random_inputs(100, rng), rng.permutation(100)
    batch = model.predict(inputs)
    assert np.isfinite(batch).all()
    assert model.predict(inputs[order]).tobytes() == batch[:, order].tobytes()
    for size in (1, 7):
        parts = [model.predict(inputs[i : i + size]) for i in range(0, 100, size)]
        assert np.hstack(parts).tobytes() == batch.tobytes()
    assert model.predict(inputs, with_variance=False)[0].tobytes() == batch[0].tobytes()


def test_predict_answers_only_when_every_blob_that_it_needs_is_in_memory(rng):
    model, inputs = Model(False, False, rng), random_inputs(50, rng)
    expected, shares = model.predict(inputs), shares_of(model.router, dense_points(inputs))
    absent = shares[:, 0].argmax()
    model.blobs[absent], elsewhere = np.empty(0), shares[absent] == 0
    assert model.predict(inputs) is None
    assert_array_equal(model.predict(inputs[elsewhere]), expected[:, elsewhere])
    model.blobs[absent] = np.ones(8)
    with pytest.raises(ModelFileError):
        model.predict(inputs)


@pytest.mark.parametrize("room", [1, len(SIZES)])
def test_regions_asked_are_those_with_a_share_as_far_as_there_is_room(room, rng):
    model, inputs = Model(False, False, rng), random_inputs(30, rng)
    for point, shares in zip(inputs, shares_of(model.router, dense_points(inputs)).T, strict=True):
        regions, expected = np.full(room, -1), np.flatnonzero(shares)
        assert native.regions_asked(GLOBE, model.router, point[None], regions) == len(expected)
        assert_array_equal(regions[: len(expected)], expected[:room])


@each_precision
def test_a_large_region_gives_a_point_the_same_bits_among_many(single, rng):
    model, inputs = Model(single, False, rng), random_inputs(300, rng)
    model.blobs = [random_region(model.shared[0], 421, 37, 9, rng).blob(single)] * len(SIZES)
    alone = np.hstack([model.predict(point[None]) for point in inputs])
    assert model.predict(inputs).tobytes() == alone.tobytes()
