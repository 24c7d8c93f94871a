"""Labels, trees, rasters and masks over HTTP."""

import csv
import io

import boto3
import numpy as np
import pyproj
import pytest
import tritonclient.http as triton
from numpy.testing import assert_allclose, assert_array_equal

import landscape as land
from live_server import live_server
from service_checks import metric
from tile_checks import pixel_places, rgba, tile_at

NEW = land.survey(40, seed=1)
PLACES = NEW["x", "y"].to_numpy()


def post(client, model, points, route="predict", **options):
    return client.post(f"/v1/models/{model}/{route}", json={"points": points, **options})


def test_a_point_has_all_the_inputs_or_all_but_those_with_rasters(valley, valley_models):
    expected = valley_models["mapped"].predict(NEW).mean
    forms = [
        PLACES.tolist(),
        NEW["x", "y", "height", "soil"].rows(),
        [[x, y, None, None] for x, y in PLACES.tolist()],
        NEW["soil", "y", "x"].to_dicts(),
    ]
    for points in forms:
        assert_array_equal(post(valley.client, "mapped", points).json()["mean"], expected)
    assert (
        "[x, y] or [x, y, height, soil]"
        in post(valley.client, "mapped", [[1, 2, 3]]).json()["detail"]
    )


def test_labels_are_strings_and_an_unseen_one_is_outside(valley):
    points = [[501_000, 5_002_000, 60, label] for label in ("loam", " Loam", "peat", 7)]
    answer = post(valley.client, "sliced", points, outputs=["mean", "outside"]).json()
    assert answer["mean"][0] == answer["mean"][1] and answer["outside"] == [
        False,
        False,
        True,
        True,
    ]
    for label, fault in ((None, "points[0]: 'soil' is missing"), (["a"], "nested too deeply")):
        refused = post(valley.client, "sliced", [[1, 2, 3, label]])
        assert refused.status_code == 422 and fault in refused.json()["detail"]
    inputs = valley.client.get("/v1/models/sliced").json()["inputs"]
    assert inputs[3]["levels"] == ["=sand<b>", "clay", "Loam"] and "levels" not in inputs[0]


def test_a_grid_is_empty_off_the_map_and_a_slice_says_what_it_holds(valley):
    box = f"{land.LAKE[0]},5003895,502700,5003895"
    query = {"box": box, "nx": 3, "ny": 1, "outputs": ["mean", "outside"]}
    grid = valley.client.get("/v1/models/mapped/grid", params=query).json()
    assert [value is None for value in grid["mean"]] == grid["outside"] == [True, False, True]
    assert grid["at"] == {}
    text = valley.client.get("/v1/models/mapped/grid", params=query | {"format": "csv"}).text
    assert [row["mean"] == "" for row in csv.DictReader(io.StringIO(text))] == [True, False, True]
    held = {"at": ["soil:=SAND<b>", "height:60"], "n": 2}
    assert valley.client.get("/v1/models/sliced/band", params=held).json()[0]["soil"] == "=sand<b>"
    text = valley.client.get("/v1/models/sliced/band", params=held | {"format": "csv"}).text
    assert ",'=sand<b>," in text
    assert valley.client.get("/v1/models/sliced/band?along=soil").status_code == 422
    legend = valley.client.get("/v1/models/sliced/tilejson.json", params={"at": held["at"]}).json()[
        "legend"
    ]
    assert legend.endswith("a slice, with height = 60, soil = =sand&lt;b&gt; everywhere")


def test_bands_draws_averages_and_observations_need_only_places(valley, valley_models):
    model, client = valley_models["mapped"], valley.client
    line = {"start": "501000,5002000", "end": "502000,5003000", "n": 3}
    rows = client.get("/v1/models/mapped/band", params=line).json()
    assert_array_equal(
        [r["mean"] for r in rows], model.predict([[r["x"], r["y"]] for r in rows]).mean
    )
    draws = post(client, "mapped", PLACES.tolist(), "sample", n=3).json()["samples"]
    assert_allclose(draws, model.sample(PLACES, 3), atol=1e-6)
    average = client.post("/v1/models/mapped/average", json={"areas": land.FIELD}).json()
    assert_allclose(average["mean"], model.average(land.FIELD).mean)
    observed = client.get("/v1/models/mapped/observations").json()["inputs"]
    assert observed["soil"] == land.survey()["soil"].to_list()


def test_a_tile_has_the_shape_of_the_mask_and_the_rasters(valley, valley_models):
    tile = tile_at(12, 15.02, 45.17)
    drawn = (
        rgba(valley.client.get("/v1/models/mapped/tiles/{}/{}/{}.png".format(*tile)).content)[
            ..., 3
        ]
        > 0
    )
    x, y = pyproj.Transformer.from_crs(4326, land.CRS, always_xy=True).transform(
        *pixel_places(*tile)
    )
    assert drawn.any()
    assert_array_equal(
        drawn.ravel(), ~valley_models["mapped"].predict(np.column_stack([x, y])).outside
    )


@pytest.mark.parametrize("binary", [True, False])
def test_triton_sends_labels_as_bytes_and_may_leave_out_rasters(valley, valley_models, binary):
    def tensor(name, values):
        made = triton.InferInput(name, list(values.shape), "BYTES" if name == "soil" else "FP64")
        return made.set_data_from_numpy(values, binary_data=binary)

    with triton.InferenceServerClient(valley.url.removeprefix("http://")) as remote:
        names = [each["name"] for each in remote.get_model_metadata("sliced")["inputs"]]
        assert remote.get_model_metadata("mapped")["inputs"][0]["shape"] == [-1, 2]
        requests = [
            ("sliced", [tensor(name, NEW[name].to_numpy()) for name in names[::-1]]),
            ("mapped", [tensor("points", PLACES)]),
            ("mapped", [tensor(name, NEW[name].to_numpy()) for name in ("y", "soil", "x")]),
        ]
        for model, tensors in requests:
            mean = remote.infer(model, tensors).as_numpy("mean")
            assert_array_equal(mean, valley_models[model].predict(NEW).mean)


def test_rasters_come_through_redis_and_serving_loads_no_lightgbm(
    valley_store, valley_models, live_redis
):
    traced, hits = {"PYTHONPROFILEIMPORTTIME": "1"}, []
    for _ in range(2):
        with live_server(valley_store, "--redis", live_redis.url, env=traced) as server:
            answer = post(server.client, "mapped", PLACES.tolist()).json()
            assert_array_equal(answer["mean"], valley_models["mapped"].predict(PLACES).mean)
            hits.append(metric(server.client, "patchkrig_blob_reads_total", tier="redis"))
            assert not any(name in server.log() for name in ("lightgbm", "rasterio", "xarray"))
    tiles = np.unique(np.array(land.cells_of(*PLACES.T)) // 256, axis=1).shape[1]
    assert hits == [0, 1 + 2 * tiles]  # the one region, and the tiles of two rasters


def test_rasters_are_read_from_a_bucket(valley_store, valley_models, s3):
    boto3.Session().client("s3").upload_file(
        str(valley_store / "mapped.pkrig"), "models", "valley/m.pkrig"
    )
    with live_server("s3://models/valley", env=s3) as server:
        answer = post(server.client, "m", PLACES.tolist()).json()
    assert_array_equal(answer["mean"], valley_models["mapped"].predict(PLACES).mean)
