"""Quick checks of the container files. docker/check.sh builds the images and runs them."""

import json
import re
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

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
        "kubernetes-validate --strict docker/kubernetes.yaml",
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


@pytest.mark.parametrize(
    ("image", "extras"), [("serve", "s3"), ("fit", "cholmod dask geo plot s3 tables")]
)
def test_the_pins_are_exact_and_meet_the_projects_needs(image, extras):
    lines = (ROOT / "docker" / f"requirements-{image}.txt").read_text().splitlines()
    pins = dict(re.fullmatch(r"([\w.-]+)==([\w.]+)", line).groups() for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    more = [line for extra in extras.split() for line in project["optional-dependencies"][extra]]
    for needed in map(Requirement, project["dependencies"] + more):
        assert pins[canonicalize_name(needed.name)] in needed.specifier


def test_the_manifests_fit_each_other_and_the_command(monkeypatch, tmp_path):
    documents = yaml.safe_load_all((ROOT / "docker" / "kubernetes.yaml").read_text())
    parts = {(each["kind"], each["metadata"]["name"]): each for each in documents}
    for name in ("patchkrig", "patchkrig-redis"):
        pod, service = parts["Deployment", name]["spec"]["template"], parts["Service", name]["spec"]
        (container,) = pod["spec"]["containers"]
        assert service["selector"].items() <= pod["metadata"]["labels"].items()
        assert service["ports"][0]["targetPort"] == container["ports"][0]["name"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert {"readinessProbe", "livenessProbe"} <= container.keys()
        assert "memory" in container["resources"]["limits"]

    variables = parts["ConfigMap", "patchkrig"]["data"]
    assert set(variables) <= {parameter.envvar for parameter in serve.params}
    (tmp_path / "keys").write_text("key")
    for name, value in (variables | {"PATCHKRIG_API_KEY_FILE": str(tmp_path / "keys")}).items():
        monkeypatch.setenv(name, value)
    assert serve.make_context("serve", []).params["redis"] == "redis://patchkrig-redis:6379/0"
