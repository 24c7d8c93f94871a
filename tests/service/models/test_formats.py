"""Format 1 files answer as their release did: from a folder, from a bucket and through Redis."""

import json
import shutil

import numpy as np
from numpy.testing import assert_allclose

from live_server import live_server
from release.formats import FOLDER
from service_checks import assert_problem, metric, predict, publish

FILES = sorted(FOLDER.glob("1-*.pkrig"))
SQUARE = {"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2], [1, 2]]]}


def check_answers(client):
    assert len(FILES) >= 10
    for path in FILES:
        record = json.loads(path.with_suffix(".json").read_text())
        outputs = ["mean", "variance", "observation_variance", "lower", "upper", "outside"]
        answer = predict(client, path.stem, record["points"], outputs=outputs, level=0.9).json()
        assert answer["version"] == record["summary"]["version"]
        answer["interval"] = [answer["lower"], answer["upper"]]
        for name in record.keys() & answer.keys():
            assert_allclose(answer[name], record[name], rtol=1e-9, atol=1e-11, err_msg=path.stem)


def test_from_a_folder(client, store):
    for path in FILES:
        shutil.copy(path, store)
    check_answers(client)
    route = "/v1/models/1-plane"
    assert 0 <= client.get(f"{route}/band?threshold=0").json()[0]["exceedance"] <= 1
    assert_problem(client.get(f"{route}/observations"), 422, "again")
    assert_problem(client.post(f"{route}/sample", json={"points": [[1, 1]]}), 422, "again")
    assert_problem(client.post(f"{route}/average", json={"areas": SQUARE}), 422, "again")


def test_from_a_bucket_and_through_redis_beside_the_new_format(s3, live_redis, files, models):
    store, flags = "s3://models/formats", ("--redis", live_redis.url)
    for path in (*FILES, files["field"]):
        publish(path, store, path.stem, *flags)
    with live_server(store, *flags, "--show-observations", "--cache-mb", 1) as server:
        client = server.client
        check_answers(client)
        values = client.get("/v1/models/field/observations").json()["values"]
        assert_allclose(np.sort(values), np.sort(models["field"].observations[1]))
        assert metric(client, "patchkrig_blob_reads_total", tier="redis") > 0
        assert metric(client, "patchkrig_blob_reads_total", tier="store") == 0

        live_redis.client.flushall()
        for name in ("other", "fine"):  # these push the others out of memory
            publish(files[name], store, name)
            predict(client, name)
        before = metric(client, "patchkrig_blob_reads_total", tier="store")
        check_answers(client)
        assert metric(client, "patchkrig_blob_reads_total", tier="store") >= before + len(FILES)
