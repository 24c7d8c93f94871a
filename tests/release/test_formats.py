"""A model file of any released format opens, and predicts as it did in its own release."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose

import patchkrig
from release.formats import FOLDER, answers, kinds

FILES = sorted(FOLDER.glob("*.pkrig"))
FIRST_KINDS = {"covariates", "exact", "globe", "local", "log", "many", "series", "sum"}
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def recorded(path):
    return json.loads(path.with_suffix(".json").read_text())


def holds(whole, part):
    """Whether `whole` is `part`, but for keys added at any depth."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize(
    ("version", "names"),
    [(1, FIRST_KINDS | {"plane", "sphere"}), (2, FIRST_KINDS | {"rough", "seasons"}), (3, kinds())],
)
def test_each_format_has_a_file_of_every_kind(version, names):
    assert {f"{version}-{name}" for name in names} <= {path.stem for path in FILES}


@each_file
def test_it_predicts_as_its_release_did(path):
    record = recorded(path)
    now = answers(patchkrig.load(path), record.pop("points"))
    # Sums in single precision round differently on a processor without fused multiply-add.
    rtol = 1e-9 if record["summary"].get("precision", "double") == "double" else 1e-4
    for name in record.keys() - {"summary"}:
        assert_allclose(now[name], record[name], rtol=rtol, atol=1e-11, err_msg=name)


@each_file
def test_it_describes_itself_as_its_release_did(path):
    model, summary = patchkrig.load(path), recorded(path)["summary"]
    assert holds(model.summary(), summary), model.summary()
    assert (model.version, model.noise) == (summary["version"], summary["noise"])
    assert len(model.stitches.points) == summary["stitches"]
    variances = [term["variance"] for term in summary["kernel"]["terms"]]
    assert [term.variance for term in model.kernel.terms] == variances


@each_file
def test_saving_and_pickling_keep_it_whole(path, tmp_path):
    pickle.loads(pickle.dumps(patchkrig.load(path))).save(tmp_path / "copy.pkrig")
    assert (tmp_path / "copy.pkrig").read_bytes() == path.read_bytes()
