"""Publishing, and models that come, change and go while the server runs."""

import io
import os
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import boto3
import numpy as np
import pytest

import patchkrig
from live_backends import live_s3
from live_server import live_server, wait_until
from patchkrig import InputError
from patchkrig.file import ModelFile
from patchkrig_service.stores import open_store
from service_checks import (
    POINTS,
    altered,
    assert_answer,
    assert_problem,
    await_version,
    metric,
    predict,
    publish,
    refusal,
    with_a_bad_blob,
)


def test_a_dropped_file_is_served_at_once_then_replaced_then_removed(client, store, files, models):
    path = store / "dropped.pkrig"
    assert_problem(predict(client, "dropped"), 404, "dropped")
    shutil.copy(files["field"], path)
    assert_answer(predict(client, "dropped"), models["field"])
    models["other"].save(path)
    await_version(client, "dropped", models["other"])
    assert_answer(predict(client, "dropped"), models["other"])
    path.unlink()
    wait_until(lambda: predict(client, "dropped").status_code == 404)


def check_versions(client, store, files, models):
    first, second = models["field"], models["other"]
    assert publish(files["field"], store, "pub").stdout == f"{first.version}\n"
    assert_answer(predict(client, "pub"), first)
    publish(files["other"], store, "pub")
    assert_answer(predict(client, "pub", version=second.version), second)
    assert_answer(predict(client, "pub"), second)
    assert_answer(predict(client, "pub", version=first.version), first)
    assert_problem(predict(client, "pub", version="0" * 12), 404, "no version")
    publish(first.version, store, "pub")
    await_version(client, "pub", first)
    with pytest.raises(InputError, match=second.version):
        publish("0" * 12, store, "pub")


def test_versions_in_a_folder(client, store, files, models):
    check_versions(client, f"file://{store}", files, models)
    old = models["other"].version
    assert_answer(predict(client, "pub", version=old), models["other"])
    (store / "pub.versions" / f"{old}.pkrig").unlink()
    wait_until(lambda: predict(client, "pub", version=old).status_code == 404)


def check_damage_in_a_bucket(client, store, files, models):
    """A bucket's files are only sampled, so slight damage waits for a read to find it."""
    good, bad = models["field"], ModelFile.open(files["fine"])
    publish(files["field"], store, "hurt")
    await_version(client, "hurt", good)
    bucket, name = open_store(store), f"hurt.versions/{bad.version}.pkrig"
    bucket.put(name, io.BytesIO(with_a_bad_blob(files["fine"], region=0)))
    bucket.put("hurt.current", io.BytesIO(bad.version.encode()))
    assert "region 0" in refusal(client, "hurt")
    assert_answer(predict(client, "hurt"), good)

    bucket.put(name, io.BytesIO(with_a_bad_blob(files["fine"], region=1)))
    await_version(client, "hurt", models["fine"])
    points = np.random.default_rng(0).random((1000, 2))
    inside = points[models["fine"].region_of(points) == 1]
    assert_problem(predict(client, "hurt", inside), 503, "region 1")
    assert "region 1" in refusal(client, "hurt")
    assert_answer(predict(client, "hurt"), good)

    boto3.Session().client("s3").delete_object(Bucket="models", Key=f"team/a/{name}")
    wait_until(lambda: refusal(client, "hurt") == "its file is missing")


def test_versions_in_a_bucket_and_its_outage(files, models, monkeypatch):
    store = "s3://models/team/a"
    with ExitStack() as servers:
        with live_s3("models") as environment:
            for name, value in environment.items():
                monkeypatch.setenv(name, value)
            client = servers.enter_context(live_server(store, "--refresh-seconds", 0.2)).client
            check_versions(client, store, files, models)
            with pytest.raises(OSError, match="s3://absent"):
                publish(files["field"], "s3://absent", "pub")

            check_damage_in_a_bucket(client, store, files, models)
            publish(files["globe"], store, "globe")
            before = metric(client, "patchkrig_blob_reads_total", tier="store")
            assert_answer(predict(client, "globe", [[0, 0]]), models["globe"], [[0, 0]])
            read = metric(client, "patchkrig_blob_reads_total", tier="store") - before
            assert 1 <= read <= 3 < models["globe"].summary()["regions"]  # those blended there

        assert_answer(predict(client, "pub"), models["field"])
        uncached = predict(client, "globe", [[170, 70], [-170, -70]])
        assert_problem(uncached, 503, "store failed")
        assert "127.0.0.1" not in uncached.text
        assert client.get("/readyz").status_code == 200


def test_a_published_version_outranks_a_loose_file(server, store, files, models):
    shutil.copy(files["field"], store / "both.pkrig")
    publish(files["other"], store, "both")
    await_version(server.client, "both", models["other"])
    (store / "both.current").unlink()
    await_version(server.client, "both", models["field"])


DAMAGE = {
    "truncated": lambda content: content[:-100],
    "altered": lambda content: content.replace(b"north", b"south"),
    "not a patchkrig model": lambda content: b"east,north\n" * 100,
    "fails its checksum": lambda content: altered(content, len(content) // 2),
    "newer": lambda content: re.sub(rb'(?<="format_version":")\d', b"9", content, count=1),
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_a_bad_file_is_explained_and_replaces_nothing(client, store, files, models, fault):
    path, draft = store / f"bad-{fault[:3]}.pkrig", store / "draft"
    content = DAMAGE[fault](files["other"].read_bytes())
    path.write_bytes(content)
    assert fault in wait_until(lambda: refusal(client, path.stem))
    if fault != "fails its checksum":  # with nothing before it, its sound regions are served
        response = predict(client, path.stem)
        assert_problem(response, 503, fault)
        assert str(store) not in response.text
    assert_answer(predict(client, "field"), models["field"])
    assert client.get("/readyz").status_code == 200

    shutil.copy(files["field"], path)
    await_version(client, path.stem, models["field"])
    draft.write_bytes(content)
    draft.replace(path)
    assert fault in refusal(client, path.stem)
    assert_answer(predict(client, path.stem), models["field"])
    path.unlink()


def test_an_altered_blob_is_refused_when_first_read(client, store, files, models, tmp_path):
    fresh = patchkrig.fit(  # a model that no cache has seen
        POINTS, POINTS[:, 0], kernel=models["field"].kernel, noise=0.1, optimize=False
    )
    fresh.save(tmp_path / "fresh.pkrig")
    (store / "blob.pkrig").write_bytes(with_a_bad_blob(tmp_path / "fresh.pkrig"))
    response = predict(client, "blob")
    assert_problem(response, 503, "altered", fresh.version)
    assert response.headers["retry-after"]
    fresh.save(store / "blob.pkrig")
    wait_until(lambda: predict(client, "blob").status_code == 200)
    (store / "blob.pkrig").unlink()


def test_a_deleted_current_version_is_reported_until_it_is_back(server, store, files, models):
    client, model = server.client, models["field"]
    publish(files["field"], store, "gone")
    assert_answer(predict(client, "gone"), model)
    (store / "gone.versions" / f"{model.version}.pkrig").unlink()
    assert refusal(client, "gone") == "its file is missing"
    assert server.log().count("Refused the newest file of gone") == 1
    assert_answer(predict(client, "gone"), model)
    shutil.copy(files["field"], store / "gone.versions" / f"{model.version}.pkrig")
    assert refusal(client, "gone") is None


@pytest.mark.parametrize(
    ("name", "listed", "rule"),
    [
        ("my model (1).pkrig", "my model (1)", "an id is"),
        (os.fsdecode(b"caf\xe9.pkrig"), "caf?", "an id is"),
        ("LOUD.PKRIG", "LOUD.PKRIG", "end in .pkrig"),
    ],
    ids=["spaces", "not text", "upper case"],
)
def test_a_misnamed_file_is_listed_as_refused(client, store, files, name, listed, rule):
    shutil.copy(files["series"], store / name)
    assert rule in refusal(client, listed)
    (store / name).unlink()
    assert refusal(client, listed) is None


@contextmanager
def traffic(client, model_id):
    """Requests from two threads while the block runs. Gives the list of their responses."""
    responses, stop = [], threading.Event()

    def ask():
        while not stop.wait(0.002):
            responses.append(predict(client, model_id))

    with ThreadPoolExecutor(2) as threads:
        askers = [threads.submit(ask) for _ in range(2)]
        try:
            yield responses
        finally:
            stop.set()
    for asker in askers:
        asker.result()


def test_a_model_replaced_under_traffic(files, models, tmp_path):
    """The cache is smaller than a model, so that requests keep reading the changing files."""
    by_version = {models[name].version: models[name] for name in ("field", "other")}
    assert files["field"].stat().st_size > 2**20
    shutil.copy(files["field"], tmp_path / "copied.pkrig")
    publish(files["field"], tmp_path, "published")
    with live_server(tmp_path, "--cache-mb", 1, "--refresh-seconds", 0.05) as server:
        client = server.client
        with traffic(client, "copied") as copied, traffic(client, "published") as published:
            for name in ["other", "field"] * 3:
                shutil.copyfile(files[name], tmp_path / "copied.pkrig")
                publish(files[name], tmp_path, "published")
                await_version(client, "copied", models[name])
                await_version(client, "published", models[name])
        assert_answer(predict(client, "copied"), models["field"])
    answered = published + [response for response in copied if response.status_code != 503]
    for response in answered:
        assert_answer(response, by_version.get(response.json().get("version")))
    assert {response.json()["version"] for response in answered} == set(by_version)
