"""What selection plans for each layout."""

import numpy as np
import pytest

from patchkrig.fitting.selection.plan import make_plan
from patchkrig.fitting.selection.request import Request
from patchkrig.sampling.layout import describe_layout

DEFAULTS = Request(np.array([1]), True, None, "auto", None, (), (), True, "auto", 0)


def planned(points, time=None):
    layout = describe_layout(points, np.arange(points.shape[1]), time)
    return layout, make_plan(layout, DEFAULTS, nested=True, local_kernels=False)


def scattered(sites, inputs=2):
    return np.random.default_rng(0).uniform(size=(sites, inputs))


def lines():
    across, along = np.arange(12.0).repeat(120), np.tile(np.arange(120) / 10, 12)
    return np.column_stack([across + 0.1 * np.sin(along / 2 + across), along])


@pytest.mark.parametrize(
    ("points", "doubt"), [(scattered(300), 2), (scattered(3_000), 1), (lines(), 0)]
)
def test_a_gain_must_be_clearer_on_few_sites_and_need_not_be_on_lines(points, doubt):
    assert planned(points)[1].doubt == doubt


def test_a_further_term_may_be_long_on_a_line_and_too_short_to_reach_the_next():
    layout, plan = planned(lines())
    thin = layout.metrics_for_inputs(plan.further_terms[0].metric[None])[0]
    to_the_next_line, along_the_line = np.linalg.norm(thin, axis=0)
    assert to_the_next_line > 2 and along_the_line < 0.2


def test_stations_err_together_and_may_need_a_lasting_and_a_fleeting_term():
    X = np.column_stack([np.tile(scattered(10), (60, 1)), np.arange(60.0).repeat(10)])
    layout, plan = planned(X, time=2)
    assert (plan.clusters.reshape(60, 10) == plan.clusters[:10]).all()
    assert len(set(plan.clusters)) == 10 and plan.most_terms == 3
    metrics = layout.metrics_for_inputs(np.array([term.metric for term in plan.further_terms]))
    lasting, fleeting = 1 / metrics[:, 2, 2]
    assert lasting > 600 and fleeting < 5


def test_a_table_of_many_inputs_gets_one_term_and_more_neighbours():
    (_, of_map), (_, of_table) = planned(scattered(2_000)), planned(scattered(2_000, 8))
    assert (of_map.most_terms, of_table.most_terms) == (2, 1)
    assert of_table.neighbours > 2 * of_map.neighbours
