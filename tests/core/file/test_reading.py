"""The model file: its container, its integrity, and the formats that have been released."""

import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy
from numpy.testing import assert_array_equal

import patchkrig
from patchkrig import Matern, ModelFileError
from patchkrig.file import ModelFile
from patchkrig.file.writing import Writer
from patchkrig.model import Model


def fitted(d, **options):
    X = np.random.default_rng(d).uniform(0, 3, (400, d))
    options = {"kernel": Matern(), "noise": 0.1, "optimize": False, "region_size": 50} | options
    return patchkrig.fit(X, np.sin(X).sum(axis=1), **options), X + 0.05


@pytest.fixture
def path(tmp_path):
    fitted(2)[0].save(tmp_path / "model.pkrig")
    return tmp_path / "model.pkrig"


@pytest.mark.parametrize("d", [1, 2, 5])
def test_a_fresh_process_predicts_the_same(d, tmp_path):
    model, queries = fitted(d)
    model.save(tmp_path / "m.pkrig")
    np.save(tmp_path / "q.npy", queries)
    program = (
        "import numpy as np, patchkrig; p = patchkrig.load('m.pkrig').predict(np.load('q.npy'));"
        "np.save('p.npy', [p.mean, p.variance])"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    here = model.predict(queries)
    assert_array_equal(np.load(tmp_path / "p.npy"), [here.mean, here.variance])


def test_streaming_to_an_output_gives_the_saved_file(path, tmp_path):
    fitted(2, output=tmp_path / "new" / "streamed.pkrig")
    assert [file.read_bytes() for file in (tmp_path / "new").iterdir()] == [path.read_bytes()]


def test_a_failed_fit_leaves_the_old_file(path):
    before = path.read_bytes()
    with pytest.raises(patchkrig.InputError):
        fitted(2, output=path, kernel=Matern(lengthscale=[1, 2, 3]))
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_the_safetensors_library_reads_it(path):
    tensors = safetensors.numpy.load_file(path)
    assert_array_equal(tensors["stitches.points"], patchkrig.load(path).stitches.points)


def test_opening_reads_no_blob_and_a_point_reads_one(path):
    data, reads = path.read_bytes(), []

    def read(offset, length):
        reads.append(length)
        return data[offset : offset + length]

    model = Model(ModelFile(read, len(data)))
    assert len(reads) == 3 and sum(reads) < len(data) / 20
    model.predict([[1.0, 1.0]])
    model.predict([[1.0, 1.0]])
    assert len(reads) == 4


def test_a_model_larger_than_its_room_answers_the_same(path, monkeypatch):
    model, queries = fitted(2)
    monkeypatch.setattr("patchkrig.predicting.blobs._KEEP_BYTES", path.stat().st_size // 3)
    monkeypatch.setattr("patchkrig.predicting.blobs._GROUP_BYTES", path.stat().st_size // 2)
    assert_array_equal(
        patchkrig.load(path).predict(queries).variance, model.predict(queries).variance
    )


def test_any_changed_byte_is_noticed(path):
    data = path.read_bytes()
    places = [
        *range(0, 1200, 3),
        *range(1200, len(data), 997),
        *range(len(data) - 6000, len(data), 13),
    ]
    for place in places:
        changed = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
        with pytest.raises(ModelFileError):
            ModelFile.from_bytes(changed).verify()


@pytest.mark.parametrize(
    ("damage", "word"),
    [
        (lambda data: b"", "truncated"),
        (lambda data: data[:1000], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data + b"\n", "altered"),
        (lambda data: data[:5000] + b"12345678" + data[5008:], "altered: region 0"),
        (lambda data: b"lon,lat,temp\n1,2,3\n", "not a patchkrig model"),
        (lambda data: safetensors.numpy.save({"weights": np.ones(3)}), "not a patchkrig model"),
        (lambda data: data.replace(b'"format_version":"3"', b'"format_version":"9"'), "newer"),
    ],
)
def test_a_bad_file_says_what_is_wrong(path, damage, word):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ModelFileError, match=word):
        patchkrig.load(path).predict([[1.0, 1.0]], region=0)


def test_a_header_may_outgrow_its_room(monkeypatch, tmp_path):
    X = np.random.default_rng(0).random((2_000, 2))
    given = {"kernel": patchkrig.Matern(), "noise": 0.1, "optimize": False}
    usual, finish = patchkrig.fit(X, X[:, 0], **given), Writer.finish
    more = {f"later.{number}": np.full(2, float(number)) for number in range(200)}

    def finish_with_more(self, written, index, **parts):
        finish(self, written, index=index | more, **parts)

    monkeypatch.setattr(Writer, "finish", finish_with_more)
    model = patchkrig.fit(X, X[:, 0], **given, output=tmp_path / "long.pkrig")
    assert int.from_bytes((tmp_path / "long.pkrig").read_bytes()[:8], "little") > 8_192
    ModelFile.open(tmp_path / "long.pkrig").verify()
    assert model.predict(X).variance.tolist() == usual.predict(X).variance.tolist()
