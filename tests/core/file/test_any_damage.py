"""A damaged model file gives a ModelFileError or the same answers, and nothing else."""

import numpy as np
import pytest

import patchkrig
from patchkrig.file import reading


@pytest.fixture(params=["whole", "in parts"])
def answers(request, monkeypatch, tmp_path, field):
    """What these bytes answer as a file, or None if they are refused."""
    if request.param == "in parts":
        monkeypatch.setattr(reading, "_SMALL_FILE", 0)
    points = field["x", "y"].to_numpy()

    def answers(data):
        (tmp_path / "m.pkrig").write_bytes(data)
        try:
            model = patchkrig.load(tmp_path / "m.pkrig")
            p, left_out = model.predict(points), model.leave_one_out()
            arrays = [p.mean, p.variance, left_out.mean, model.stitches.points]
        except patchkrig.ModelFileError:
            return None
        return [array.tobytes() for array in arrays], model.summary()

    return answers


def places(size, rng):
    """The length, the header and the index, which are parsed, get more than their share."""
    spans = [(0, 1500), (0, size), (size - 3000, size)]
    return [*range(9), *(place for span in spans for place in rng.integers(*span, 60))]


def test_a_file_cut_short_is_refused(answers, model_file):
    data = model_file.read_bytes()
    for length in places(len(data), np.random.default_rng(0)):
        assert answers(data[:length]) is None, length


def test_a_changed_byte_never_changes_an_answer(answers, model_file):
    data, rng = model_file.read_bytes(), np.random.default_rng(1)
    right = answers(data)
    assert right is not None
    for place in places(len(data), rng):
        changed = bytearray(data)
        changed[place] ^= rng.integers(1, 256)
        assert answers(changed) in (None, right), place
