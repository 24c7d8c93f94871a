"""Quick checks of the container files. docker/check.sh builds the images and runs them."""

import json
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

from patchkrig_service.commands import serve
from patchkrig_service.demo import demo

ROOT = Path(__file__).parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint docker/Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
    ],
)
def test_lint(command):
    program, *arguments = command.split()
    done = subprocess.run([SCRIPTS / program, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_compose_names_stages_and_folders_that_exist():
    stages = re.findall(r"^FROM \S+ AS (\S+)", DOCKERFILE, re.MULTILINE)
    assert stages[-1] == SERVICES["service"]["build"]["target"]
    assert SERVICES["fit"]["build"]["target"] in stages
    for mount in SERVICES["grafana"]["volumes"]:
        assert (ROOT / mount.split(":")[0]).is_dir()


def test_the_commands_understand_their_arguments_and_variables(monkeypatch):
    name, *arguments = SERVICES["fit"]["command"]
    assert name == demo.name
    assert demo.make_context(name, arguments).params["serve"] is False

    variables = dict(re.findall(r"(PATCHKRIG_\w+)=(\S+)", DOCKERFILE))
    for variable, value in (variables | SERVICES["service"]["environment"]).items():
        monkeypatch.setenv(variable, value)
    name, *arguments = json.loads(re.findall(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[-1])
    assert name == serve.name
    settings = serve.make_context(name, arguments).params
    assert (settings["host"], settings["redis"]) == ("0.0.0.0", "redis://redis:6379")
    assert SERVICES["service"]["ports"] == [f"127.0.0.1:8000:{settings['port']}"]


def test_redis_is_an_unpublished_bounded_cache():
    redis = SERVICES["redis"]
    flags = dict(zip(redis["command"][1::2], redis["command"][2::2], strict=True))
    assert "ports" not in redis
    assert (flags["--maxmemory-policy"], flags["--save"]) == ("allkeys-lru", "")
    assert "--maxmemory" in flags
