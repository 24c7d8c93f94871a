"""What validation holds out."""

import numpy as np

from patchkrig.fitting.validation.folds import cut_folds
from patchkrig.sampling.layout import describe_layout


def folds_of(points):
    d = points.shape[1]
    return cut_folds(describe_layout(points, np.arange(d), None), np.eye(d), 0)


def assert_held_whole(folds, labels):
    for fold in folds:
        held = labels[fold.held["stations"].rows]
        assert len(held)
        assert not set(held) & set(labels[fold.kept])


def test_stations_are_held_out_whole_and_so_is_the_last_stretch():
    day, station = np.divmod(np.arange(800), 8)
    folds = folds_of(np.column_stack([np.random.default_rng(0).uniform(size=(8, 2))[station], day]))
    assert_held_whole(folds, station)
    assert {s for fold in folds for s in station[fold.held["stations"].rows]} == set(range(8))
    assert day[folds[0].held["forecast"].rows].min() == 95 > day[folds[0].kept].max()


def test_curved_survey_lines_are_held_out_whole():
    line, step = np.divmod(np.arange(1_200), 100)
    points = np.column_stack([line + 0.1 * np.sin(step / 9 + line), step / 10])
    assert_held_whole(folds_of(points), line)


def test_scattered_points_have_only_points_and_cells_and_near_duplicates_stay_together():
    points = np.random.default_rng(0).uniform(size=(300, 2))
    for fold in folds_of(np.vstack([points, points + 1e-9])):
        assert set(fold.held) == {"scattered", "small cells"}
        assert not set(fold.rows % 300) & set(fold.kept % 300)
        assert len(fold.rows) + len(fold.kept) == 600


def test_the_patches_of_a_large_scatter_are_not_taken_for_stations():
    points = np.random.default_rng(0).random((500_000, 2))
    folds = cut_folds(describe_layout(points, np.arange(2), None), np.eye(2), 0)
    assert folds and not any("stations" in fold.held for fold in folds)
