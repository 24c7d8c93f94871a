"""A file whose checksums are right but whose sizes or indices are not is a ModelFileError."""

import random
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from malformed import Draft, malform
from patchkrig import Model, ModelFileError
from patchkrig.file import ModelFile

FORMATS = Path(__file__).parents[1] / "formats"


def opened(data):
    return Model(ModelFile.from_bytes(data))


def ask_everything(data, points):
    model = opened(data)
    answers = [
        model.predict(points).variance,
        model.predict(points[:1]).mean,
        model.stitches.points,
    ]
    if model.summary()["format_version"] > 1:
        answers += [model.leave_one_out().mean, model.sample(points[:9], 2)]
    return answers


def good(name):
    data = (FORMATS / f"{name}.pkrig").read_bytes()
    inputs = opened(data).schema.inputs
    low, high = [column.low for column in inputs], [column.high for column in inputs]
    return data, np.random.default_rng(0).uniform(low, high, (200, len(inputs)))


def test_sealing_alone_changes_no_answer():
    data, points = good("2-rough")
    before, after = (ask_everything(each, points) for each in (data, Draft(data).sealed()))
    for old, new in zip(before, after, strict=True):
        assert_array_equal(new, old)


def entry(name, place, value):
    return lambda draft: draft.tensors[name].put(place, value)


def resized(name, *shape):
    return lambda draft: draft.tensors.update({name: np.resize(draft.tensors[name], shape)})


def head(place, value):
    return lambda draft: draft.head(0).put(place, value)


def shorter_last_blob(draft):
    draft.tensors["regions.offsets"][-1] -= 1


FAULTS = {
    "a cut that is its own child": ("2-rough", entry("tree.children", 0, 0)),
    "a child beyond the cuts": ("2-rough", entry("tree.children", 0, 10**6)),
    "a child beyond the regions": ("2-rough", entry("tree.children", -1, -(10**6))),
    "one region twice": ("2-rough", entry("tree.children", -1, -1)),
    "a frame of other coordinates": ("2-rough", resized("tree.frame", 2, 3)),
    "too few widths": ("2-rough", resized("tree.widths", 1)),
    "a metric for a term that there is not": ("2-rough", resized("kernel.metrics", 2, 2, 2)),
    "a trend of other columns": ("2-rough", resized("trend", 3, 2)),
    "too few local kernels": ("2-local", resized("regions.scales", 1, 3)),
    "too few weights of roughness": ("2-rough", resized("roughness.weights", 1, 2, 1)),
    "a blob past the end": ("2-rough", entry("regions.offsets", -1, 2**61)),
    "a blob of negative length": ("2-rough", entry("regions.offsets", 1, -5)),
    "part of an observation": ("2-rough", shorter_last_blob),
    "more points than a blob holds": ("1-log", head(0, 5000)),
    "a rim larger than its region": ("2-rough", head(1, 5000)),
    "a size that is no number": ("2-rough", head(0, np.nan)),
    "the wrong precision": ("2-exact", head(5, 1)),
    "a stitch in no region": ("2-rough", entry("stitches.regions", 0, 99)),
    "a leading term that there is not": ("2-sum", lambda d: d.description.update(leading=-1)),
    "a slope along no input": (
        "2-covariates",
        lambda d: d.description["trend"]["columns"].__setitem__(0, 99),
    ),
    "a season along no coordinate": (
        "2-seasons",
        lambda d: d.description["trend"]["cycles"][0].__setitem__(0, 1),
    ),
    "a shape that is not its bytes'": ("2-log", lambda d: d.claims.update(trend={"shape": [9, 9]})),
}


@pytest.mark.parametrize(("name", "change"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_as_malformed(name, change):
    data, points = good(name)
    change(draft := Draft(data))
    with pytest.raises(ModelFileError, match="is malformed"):
        ask_everything(draft.sealed(), points)


def test_verifying_finds_a_wrong_size_in_a_blob_that_no_query_has_read():
    draft = Draft(good("2-rough")[0])
    draft.head(1)[0] += 16
    with pytest.raises(ModelFileError, match="a region's sizes"):
        ModelFile.from_bytes(draft.sealed()).verify()


@pytest.mark.parametrize("name", ["1-sum", "2-rough", "2-seasons", "2-covariates", "2-local"])
def test_random_faults_are_refused_or_harmless(name):
    (data, points), rng, refused = good(name), random.Random(name), 0
    for _ in range(150):
        try:
            ask_everything(malform(rng, data), points)
        except ModelFileError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("requires", "message"),
    [
        ('["ley_lines"]', "requires 'ley_lines', which this release does not have: upgrade"),
        ('"ley_lines"', "is malformed"),
        ("[1]", "is malformed"),
        ("[", "is malformed"),
    ],
)
def test_a_requirement_that_is_not_known_is_refused(model_file, requires, message):
    draft = Draft(model_file.read_bytes())
    assert opened(draft.sealed()).summary()["format_version"] == 3
    draft.metadata["requires"] = requires
    with pytest.raises(ModelFileError, match=message):
        opened(draft.sealed())
