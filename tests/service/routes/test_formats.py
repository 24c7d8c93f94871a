"""One point by GET, and batches as columns, GeoJSON, CSV and Arrow, with gzip either way."""

import csv
import gzip
import io
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import landscape
import patchkrig
from live_server import live_server
from service_checks import POINTS, URL, assert_answer, assert_problem, predict

ARROW = "application/vnd.apache.arrow.stream"
FRAME = pd.DataFrame({"North": POINTS[:, 1], "note": "a", "east": POINTS[:, 0]})


def stream(table, **options):
    table, sink = pa.table(table), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=25 if len(table) < 100 else None)
    return sink.getvalue()


def post(client, body, kind, url=URL, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return client.post(url, content=body, headers={"Content-Type": kind, **headers})


def assert_at_fault(response, point, column):
    assert_problem(response, 422)
    problem = response.json()
    assert (problem["code"], problem.get("point"), problem.get("input")) == (
        "invalid_point",
        point,
        column,
    )


BODIES = {
    "columns": (json.dumps({"points": FRAME.to_dict("list")}).encode(), "application/json"),
    "JSON called CSV": (json.dumps({"points": POINTS.tolist()}).encode(), "text/csv"),
    "JSON called Arrow": (json.dumps({"points": POINTS.tolist()}).encode(), ARROW),
    "CSV": (FRAME.to_csv(index=False).encode(), "text/csv; charset=utf-8"),
    "Excel's CSV": (
        FRAME.to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("utf-16"),
        "text/csv",
    ),
    "Arrow": (stream(FRAME), ARROW),
    "compressed Arrow": (stream(FRAME.astype({"note": "category"}), compression="zstd"), ARROW),
    "polars": (pl.from_pandas(FRAME).write_ipc_stream(None).getvalue(), ARROW),
}


@pytest.mark.parametrize("name", BODIES)
def test_every_body_gives_the_same_answer_plain_or_gzipped(client, models, name):
    body, kind = BODIES[name]
    assert_answer(post(client, body, kind), models["field"])
    members = gzip.compress(body[:99]) + gzip.compress(body[99:])
    assert_answer(post(client, members, kind, Content_Encoding="gzip"), models["field"])


def test_accept_chooses_the_answer_and_the_query_its_outputs(client, models):
    p, url = models["field"].predict(POINTS), f"{URL}?outputs=median,sd&outputs=upper&level=0.8"
    expected = np.column_stack([p.mean, p.sd, p.interval(0.8)[1]])
    readers = {
        "text/csv": lambda content: pd.read_csv(io.BytesIO(content)),
        ARROW: lambda content: pa.ipc.open_stream(content).read_pandas(),
        "application/geo+json": lambda content: gpd.read_file(io.BytesIO(content)),
    }
    for kind, read in readers.items():
        answer = post(client, *BODIES["Arrow"], url, Accept=f"{kind}, */*")
        assert answer.headers["content-type"].startswith(kind)
        assert answer.headers["x-model-version"] == models["field"].version
        assert_allclose(read(answer.content)[["median", "sd", "upper"]], expected)
    for route in ("band", "grid"):
        plain = client.get(url := f"/v1/models/field/{route}")
        asked = {"Accept": "text/csv", "If-None-Match": plain.headers["etag"]}
        assert client.get(url, headers=asked).text == client.get(f"{url}?format=csv").text
        assert "Accept" in plain.headers["vary"]


def test_an_answer_is_gzipped_only_for_a_client_that_takes_it(client):
    for taken, encoding in (("br, gzip", "gzip"), ("identity", None), ("gzip;q=0", None)):
        answer = post(client, *BODIES["columns"], Accept_Encoding=taken)
        assert answer.headers.get("content-encoding") == encoding
        assert (answer.num_bytes_downloaded < 0.6 * len(answer.content)) == bool(encoding)


def test_one_point_comes_in_the_query(client, models):
    model, point = models["survey"], {"LON": -94, "lat": 36}
    assert_answer(client.get("/v1/models/survey/predict", params=point), model, [[36, -94]])
    more = {"outputs": "lower", "threshold": 1, "band": "latent", "version": model.version, "_": 1}
    answer = client.get("/v1/models/survey/predict", params=point | more).json()
    assert_allclose(answer["exceedance"], model.predict([36, -94]).exceedance(1, "latent"))
    dated = client.get("/v1/models/series/predict?time=2024-02-01T01:00:00+01:00")
    assert_answer(dated, models["series"], ["2024-02-01"])
    assert_at_fault(client.get(f"{URL}?east=1"), 0, "north")
    assert_at_fault(client.get(f"{URL}?east=1&north=up"), 0, "north")
    assert_at_fault(client.get("/v1/models/survey/predict?lon=1&lat=91"), 0, "lat")
    assert_problem(client.get(f"{URL}?east=1&north=1&treshold=2"), 422, "treshold")
    assert_problem(client.get(f"{URL}?east=1&north=1&east=2"), 422, "twice")
    assert (
        client.get(f"{URL}?east=1&north=1&%76ersion={'0' * 12}").json()["code"]
        == "version_not_found"
    )


def test_geojson_is_projected_both_ways_and_its_properties_are_inputs(valley, valley_models):
    table = landscape.survey()[:9].to_pandas()
    places = gpd.points_from_xy(table.x, table.y, crs=landscape.CRS)
    features, url = (
        gpd.GeoDataFrame(table[["height", "soil"]], geometry=places),
        "/v1/models/sliced/predict",
    )
    expected = valley_models["sliced"].predict(table).mean
    for crs in (4326, 3857):
        document = json.loads(features.to_crs(crs).to_json())
        for body in (document, {"points": document}):
            answer = valley.client.post(url, json=body, headers={"Accept": "application/geo+json"})
            back = gpd.read_file(io.BytesIO(answer.content)).to_crs(landscape.CRS)
            assert_allclose(back["mean"], expected, atol=1e-5)
            assert back.distance(features.geometry).max() < 0.01
    document["features"][3]["geometry"] = None
    assert_at_fault(valley.client.post(url, json=document), 3, None)
    assert_problem(
        valley.client.post(url, json=document | {"features": [], "crs": "x"}), 422, "code"
    )


@pytest.mark.parametrize("count", [0, 4_500])
def test_a_geojson_answer_of_any_length_is_one_document(client, models, count):
    points = np.random.default_rng(0).random((count, 2))
    response = client.post(
        URL, json={"points": points.tolist()}, headers={"Accept": "application/geo+json"}
    )
    features = response.json()["features"]
    assert [feature["geometry"]["coordinates"] for feature in features] == points.tolist()
    assert_allclose(
        [f["properties"]["mean"] for f in features], models["field"].predict(points).mean
    )


def test_columns_take_one_value_for_all_and_serve_joint_queries_too(client, models):
    points, columns = [[0.2, 0.5], [0.4, 0.5]], {"east": [0.2, 0.4], "north": 0.5}
    assert_answer(predict(client, "field", columns), models["field"], points)
    answer = client.post("/v1/models/field/average", json={"points": columns}).json()
    assert_allclose(answer["mean"], models["field"].average(points).mean)
    assert_problem(predict(client, "field", columns | {"north": [1]}), 422, "differ in length")


def test_a_problem_names_its_point_and_input_in_every_format(client):
    bad = FRAME.assign(east=FRAME.east.mask(FRAME.index == 31))
    assert_at_fault(post(client, stream(bad), ARROW), 31, "east")
    assert_at_fault(post(client, bad.to_csv(), "text/csv"), 31, "east")
    assert_at_fault(predict(client, "field", {"east": [1, "a"], "north": [1, 1]}), 1, "east")
    assert_at_fault(predict(client, "field", [[1, 1], {"east": 1}]), 1, "north")
    assert_at_fault(predict(client, "field", [[1, 1], [1]]), 1, None)
    assert predict(client, "absent").json()["code"] == "model_not_found"
    assert_problem(post(client, "east,north\n1,1\n1,up\n", "text/csv"), 422, "line 3")
    assert_problem(post(client, stream(FRAME)[:300], ARROW), 422, "Arrow")
    assert_problem(post(client, b"\x1f\x8b junk", "text/csv", Content_Encoding="gzip"), 422, "gzip")
    assert_problem(post(client, b"{}", "text/csv", Content_Encoding="br"), 415, "gzip")


def test_an_answer_warns_of_far_points_unless_they_are_marked(client):
    assert "warnings" not in predict(client, "field").json()
    assert "1 of 2 points" in predict(client, "field", [[0.5, 0.5], [9, 9]]).json()["warnings"][0]
    assert "warnings" not in predict(client, "field", [[9, 9]], outputs=["outside"]).json()


def test_limits_hold_for_what_a_body_expands_to(limited):
    client, zeros = limited.client, np.zeros(5001)
    padded = gzip.compress(BODIES["columns"][0].ljust(2 << 20))
    shared = pa.DictionaryArray.from_arrays(np.zeros(4000, np.int32), ["x" * 1000])
    wide = {f"c{k}": zeros[:4000] for k in range(50)}
    for answer in (
        post(client, padded, "application/json", Content_Encoding="gzip"),
        post(client, stream({"east": zeros, "north": zeros}), ARROW),
        post(client, stream(wide, compression="lz4"), ARROW),
        post(client, stream({"east": shared, "north": zeros[:4000]}), ARROW),
        post(client, "east,north\n" + "0,0\n" * 5001, "text/csv"),
        predict(client, "field", {"east": zeros.tolist(), "north": 0}),
    ):
        assert_problem(answer, 413, "limit")
        assert answer.json()["code"] == "over_limit"
    assert_problem(post(client, gzip.compress(BODIES["CSV"][0]), "text/csv"), 422)


def test_text_in_a_csv_answer_stays_text(tmp_path):
    X = {"=x": np.arange(40.0) ** 0.5, "kind": np.resize(["=1+1", "@b"], 40)}
    given = {"kernel": patchkrig.Matern(), "noise": 0.1, "optimize": False, "covariates": "kind"}
    patchkrig.fit(X, np.arange(40) % 2, output=tmp_path / "m.pkrig", **given)
    with live_server(tmp_path) as live:
        body = {"points": [[-1, "=1+1"], [2, "@b"]]}
        answer = live.client.post("/v1/models/m/predict", json=body, headers={"Accept": "text/csv"})
    rows = [row[:2] for row in csv.reader(answer.text.splitlines())]
    assert rows == [["'=x", "kind"], ["-1.0", "'=1+1"], ["2.0", "'@b"]]
