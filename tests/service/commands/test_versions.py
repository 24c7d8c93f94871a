"""`patchkrig versions`, and its route."""

import json
import os
import shutil

import pytest
from click.testing import CliRunner

from patchkrig import InputError
from patchkrig_service.commands import versions as command
from service_checks import assert_problem, await_version, publish


def versions(*arguments):
    return CliRunner().invoke(command, map(str, arguments), catch_exceptions=False)


def test_the_command_and_the_route_follow_a_rollback(client, store, files, models):
    old, new = models["field"], models["series"]
    publish(files["field"], store, "story")
    os.utime(store / "story.versions" / f"{old.version}.pkrig", (0, 1_700_000_000))
    publish(files["series"], store, "story")
    publish(old.version, store, "story")
    await_version(client, "story", old)

    answer = client.get("/v1/models/story/versions").json()
    assert answer == json.loads(versions(store, "story", "--json").stdout)
    assert (answer["model"], answer["current"]) == ("story", old.version)
    listed = [(each["version"], each["current"], each["rows"]) for each in answer["versions"]]
    assert listed == [(new.version, False, 200), (old.version, True, 1500)]
    assert answer["versions"][1]["bytes"] == files["field"].stat().st_size
    _, first, second = (line.split() for line in versions(store, "story").stdout.splitlines())
    assert first[0] == new.version
    assert second[:4] == ["*", old.version, "2023-11-14T22:13:20Z", "1,500"]

    (store / "story.versions" / f"{new.version}.pkrig").write_bytes(b"lost")
    (damaged,) = client.get(f"/v1/models/story/versions?version={new.version}").json()["versions"]
    assert "truncated" in damaged["fault"]
    assert "truncated" in versions(store, "story").stdout
    (store / "story.current").unlink()
    assert "none of these is current" in versions(store, "story").stderr


def test_a_plain_file_has_one_version(client, store, models):
    (only,) = client.get("/v1/models/field/versions").json()["versions"]
    assert (only["version"], only["current"]) == (models["field"].version, True)
    assert f"* {only['version']}" in versions(store, "field").stdout


def test_versions_in_a_bucket(s3, files, models):
    publish(files["series"], "s3://models/history", "m")
    assert f"* {models['series'].version}" in versions("s3://models/history", "m").stdout


def test_an_unknown_id_is_told_the_known_ones(client, files, tmp_path):
    shutil.copy(files["series"], tmp_path)
    with pytest.raises(InputError, match="ids are: series"):
        versions(tmp_path, "serie")
    with pytest.raises(InputError, match="cannot be an id"):
        versions(tmp_path, "../series")
    assert_problem(client.get("/v1/models/absent/versions"), 404, "no model")
    assert_problem(client.get(f"/v1/models/field/versions?version={'0' * 12}"), 404, "version")
