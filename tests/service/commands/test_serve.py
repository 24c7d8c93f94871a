"""`patchkrig serve` refuses to start on a mistake."""

import os
import subprocess

import click
import pytest

from live_backends import LiveRedis
from live_server import SERVE, free_port
from patchkrig import InputError
from patchkrig_service.commands import serve
from service_checks import publish


@pytest.mark.parametrize(
    ("arguments", "variable", "words"),
    [
        (["absent"], None, "no folder absent"),
        (["field.pkrig"], None, "is a file"),
        (["gs://bucket"], None, "s3://BUCKET"),
        ([".", "--redis", "s3cret@localhost"], None, "redis://"),
        ([".", "--api-key", ""], None, "empty"),
        ([""], None, "name is empty"),
        ([".", "--host", ""], None, "0.0.0.0"),
        ([".", "--basemap", "https://a;b/{z}/{x}/{y}"], None, "HOST"),
        (["."], "PATCHKRIG_API_KEYS", "mean PATCHKRIG_API_KEY?"),
        (["."], None, "Cannot listen"),
    ],
)
def test_a_mistake_exits_with_one_message(server, files, monkeypatch, arguments, variable, words):
    if variable:
        monkeypatch.setenv(variable, "s3cret")
    taken = ["--port", server.url.rpartition(":")[2]]
    result = subprocess.run(
        [*SERVE, *arguments, *taken], cwd=files["field"].parent, capture_output=True, text=True
    )
    assert result.returncode == 2
    assert words in result.stderr
    assert "Traceback" not in result.stderr and "s3cret" not in result.stderr


def test_only_an_unknown_variable_is_said_to_be_ignored():
    variables = os.environ | {"PATCHKRIG_INSTRUCTION_SET": "plain", "PATCHKRIG_COLOUR": "red"}
    said = subprocess.run([*SERVE, "absent"], env=variables, capture_output=True, text=True).stderr
    assert "COLOUR is not a setting" in said and "INSTRUCTION_SET" not in said


@pytest.mark.parametrize("key", ["", " ", ",", "\n"])
def test_an_empty_key_in_the_environment_is_refused(monkeypatch, key):
    monkeypatch.setenv("PATCHKRIG_API_KEY", key)
    with pytest.raises((InputError, click.BadParameter), match="is empty"):
        serve.make_context("serve", ["."])
    assert serve.make_context("serve", [".", "--api-key", "k"]).params["api_keys"] == ("k",)


@pytest.mark.usefixtures("live_redis")
def test_a_redis_cluster_is_refused_by_name(files, tmp_path):
    flags = ["--cluster-enabled", "yes", "--cluster-port", free_port(), "--dir", tmp_path]
    with LiveRedis(*flags) as node:
        node.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
        command = [*SERVE, tmp_path, "--port", "0", "--redis", node.url]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (result.returncode, "Redis Cluster" in result.stderr) == (2, True)
        with pytest.raises(InputError, match="Redis Cluster"):
            publish(files["field"], tmp_path, "m", "--redis", node.url.replace("/0", "/1"))
