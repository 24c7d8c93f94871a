"""The checks on an entry point's arguments, and that every entry point has a test."""

import re
import struct
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from native.checks import blank, blank_ints, ints, refused, strided
from native.formulas import PLANE
from patchkrig.numerics import native
from patchkrig.numerics.calls import EntryPoint

FRAME, POINTS = np.array([[1.0, 2], [0, -1]]), np.arange(6.0).reshape(3, 2)
Z = POINTS @ FRAME.T


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    assert not moved.flags.aligned
    return moved


def backwards(array):
    return array[::-1].copy()[::-1]


each_awkward_layout = pytest.mark.parametrize(
    "layout", [read_only, misaligned, strided, backwards, np.asfortranarray]
)


def test_every_entry_point_has_a_test_that_is_named_after_it():
    sources = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    names = [each.name for each in vars(native).values() if isinstance(each, EntryPoint)]
    assert "predict" in names
    assert [name for name in names if not re.search(f"^def test_{name}_", sources, re.M)] == []


@pytest.mark.parametrize(
    "points",
    [POINTS.tolist(), None, 1.0, POINTS[0], POINTS[None], *map(POINTS.astype, ["f4", "i8", ">f8"])],
    ids=["list", "none", "number", "rank_1", "rank_3", "single", "integer", "swapped"],
)
def test_an_array_of_the_wrong_type_or_rank_is_a_type_error(points):
    with pytest.raises(TypeError, match=r"to_frame: points must be float\[n,D\], but is "):
        native.to_frame(FRAME, points, blank(3, 2))


@pytest.mark.parametrize("family", [1.0, "1", None, 2**63])
def test_an_integer_must_be_whole_and_fit_its_word(family):
    with pytest.raises(struct.error):
        native.correlations(family, np.ones(1), blank(1))


@pytest.mark.parametrize("shape", [(2, 2), (4, 2), (3, 1), (0, 2)], ids=str)
def test_a_named_size_has_one_value_throughout_a_call(shape):
    z = blank(*shape)
    with pytest.raises(ValueError, match=rf"z must be .* has the shape {re.escape(str(shape))}"):
        native.to_frame(FRAME, POINTS, z)
    assert np.isnan(z).all()


def test_a_named_size_has_one_value_within_an_array():
    with pytest.raises(ValueError, match="has the shape"):
        native.invert_lower(np.eye(2, 3))


@pytest.mark.parametrize(("children", "bounds"), [(3, 5), (2, 4), (2, 6)])
def test_a_size_that_is_a_number_or_has_one_added_is_checked(children, bounds):
    tree = blank(3, 2), blank(3), blank_ints(3, children), blank_ints(bounds)
    with pytest.raises(ValueError, match=r"(int\[n,2\]|int\[n\+2\]) with .* has the shape"):
        native.grow_tree(Z.copy(), np.arange(3), 1, *tree)


@each_awkward_layout
def test_an_input_may_lie_anyhow_in_memory(layout):
    z = blank(3, 2)
    native.to_frame(layout(FRAME), layout(POINTS), z)
    assert_array_equal(z, Z)


@each_awkward_layout
def test_an_output_must_be_writable_contiguous_and_aligned(layout):
    with pytest.raises(ValueError, match=r"z must be .* read-only, not contiguous or not aligned"):
        native.to_frame(FRAME, POINTS, layout(blank(3, 2)))


def test_an_empty_output_need_not_be_writable():
    assert native.to_frame(FRAME, POINTS[:0], read_only(blank(0, 2))) == 0


def test_a_struct_is_a_plain_tuple_or_has_its_members_as_attributes():
    for kernel in (tuple(PLANE), SimpleNamespace(extra=1, **PLANE._asdict())):
        result = blank(1, 1)
        native.covariance_matrix(kernel, POINTS[:1], np.zeros(1), result)
        assert result[0] == PLANE.variances


@pytest.mark.parametrize(
    ("kernel", "error", "message"),
    [
        (PLANE._replace(families=np.ones(1)), TypeError, r"kernel\.families must be int\[T\]"),
        (PLANE._replace(variances=np.ones(2)), ValueError, r"kernel\.variances must be"),
        (PLANE._replace(metrics=np.ones((1, 3, 3))), ValueError, "points must be"),
        (PLANE[:2], ValueError, "longer"),
        (SimpleNamespace(families=ints(0)), AttributeError, "variances"),
    ],
    ids=["type", "size_within", "size_beyond", "short", "unnamed"],
)
def test_a_structs_members_are_checked(kernel, error, message):
    with pytest.raises(error, match=message):
        native.covariance_matrix(kernel, POINTS, np.zeros(3), blank(3, 3))


def test_a_call_takes_just_its_own_number_of_arguments():
    for arguments in [(FRAME, POINTS), (FRAME, POINTS, blank(3, 2), 1)]:
        with pytest.raises(ValueError, match=r"longer|shorter"):
            native.to_frame(*arguments)


def test_a_declaration_of_another_length_than_the_librarys_is_refused():
    with refused():
        EntryPoint("invert_lower", lower="out float[n]")(np.ones(1))


def test_given_arguments_fix_their_own_sizes_and_no_others():
    project = native.to_frame.given(strided(FRAME))
    for n in (3, 1):
        z = blank(n, 2)
        project(POINTS[:n], z)
        assert_array_equal(z, Z[:n])
    with pytest.raises(ValueError, match="points must be"):
        project(np.ones((3, 3)), blank(3, 2))
    assert native.to_frame(np.eye(3), np.ones((3, 3)), blank(3, 3)) == 0


def test_a_prepared_call_keeps_its_arrays_and_reads_them_anew():
    frame, points, z = FRAME.copy(), np.zeros((3, 2)), blank(3, 2)
    call, kept = native.to_frame.prepared(frame, points, z), weakref.ref(frame)
    del frame
    assert kept() is not None
    points[...] = POINTS
    assert call() == 0
    assert_array_equal(z, Z)


def test_a_prepared_call_returns_a_failure_as_a_number():
    assert native.invert_cholesky.prepared(-np.eye(2))() == -3


def test_room_that_no_machine_has_is_a_memory_error():
    tree = np.eye(1), np.eye(1), np.zeros(1), np.array([[~0, ~1]])
    fronts, pairs = tuple(map(blank_ints, [3, 3, 4, 0])), blank_ints(0, 2)
    with pytest.raises(MemoryError, match="link_fronts could not get the memory"):
        native.link_fronts(tree, ints(0, 10**16), pairs, fronts, ints())
