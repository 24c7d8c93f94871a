"""A model of counts over HTTP."""

import numpy as np
import tritonclient.http as triton
from numpy.testing import assert_allclose, assert_array_equal

MODEL = "/v1/models/cases"


def test_a_point_may_give_its_trials(villages, villages_model):
    share = villages_model.predict([11.0, 5.0]).mean[0]
    points = [[11, 5], [11, 40, 5], [11, None, 5], {"lat": 5, "lon": 11, "tested": 8}]
    answer = villages.client.post(f"{MODEL}/predict", json={"points": points}).json()
    assert_allclose(answer["mean"], share * np.array([1, 40, 1, 8]))
    refused = villages.client.post(f"{MODEL}/predict", json={"points": [[11, 2.5, 5]]})
    assert refused.status_code == 422 and "trials are whole numbers" in refused.json()["detail"]


def test_a_batch_in_slices_keeps_each_points_trials(villages, villages_model):
    X = np.random.default_rng(0).uniform([10, 1, 4], [12, 30, 6], (30_000, 3))
    X[:, 1] = X[:, 1].round()
    body = {"points": X.tolist(), "outputs": ["upper"], "band": "latent"}
    answer = villages.client.post(f"{MODEL}/predict", json=body).json()
    assert_allclose(answer["upper"], villages_model.predict(X).interval(0.95, "latent")[1])


def test_views_show_the_probability_and_are_no_slices(villages, villages_model):
    grid = villages.client.get(f"{MODEL}/grid", params={"nx": 2, "ny": 2}).json()
    corner = [grid["x"]["values"][0], grid["y"]["values"][0]]
    assert grid["at"] == {} and grid["mean"][0] == villages_model.predict(corner).mean[0]
    tiles = villages.client.get(f"{MODEL}/tilejson.json").json()
    assert "y per trial" in tiles["legend"] and "slice" not in tiles["legend"]
    assert 0 <= tiles["range"][0] < tiles["range"][1] < 0.7
    risk = {"output": "exceedance", "threshold": 0.2, "band": "latent"}
    assert villages.client.get(f"{MODEL}/tiles/7/67/62.png", params=risk).status_code == 200


def test_tensors_may_leave_out_the_trials(villages, villages_model):
    with triton.InferenceServerClient(villages.url.removeprefix("http://")) as client:
        for X in (np.array([[11.0, 5.0]]), np.array([[11.0, 30.0, 5.0]])):
            tensor = triton.InferInput("points", list(X.shape), "FP64").set_data_from_numpy(X)
            upper = client.infer("cases", [tensor]).as_numpy("upper").ravel()
            assert_array_equal(upper, villages_model.predict(X).interval()[1])
