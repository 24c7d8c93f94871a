"""`patchkrig demo` as a user runs it, and Grafana's query against the service that it starts."""

import json
import re
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from matplotlib.cbook import get_sample_data

from patchkrig_service.demo import demo

ROOT = Path(__file__).parents[3]
GRAFANA = ROOT / "docker" / "grafana"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The demo's folder, its address, and the curl line that it printed."""
    folder = tmp_path_factory.mktemp("demo") / "models"
    command = [sys.executable, "-m", "patchkrig", "demo", folder, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            text = "".join(next(process.stdout) for _ in range(6))
            yield folder, re.search(r"Open (http://[^/]+)", text)[1], re.search("curl .*", text)[0]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def check_curl_line(line):
    answer = json.loads(subprocess.run(line, shell=True, check=True, capture_output=True).stdout)
    with get_sample_data("jacksboro_fault_dem.npz") as data:
        truth = data["elevation"][219, 136]  # the cell at 84.3° W, 36.55° N
    assert answer["mean"] == [pytest.approx(truth, abs=40)]
    assert 0 < answer["variance"][0] < 40**2


def check_grafanas_query(url):
    dashboard = json.loads((GRAFANA / "dashboards" / "band.json").read_text())
    (source,) = yaml.safe_load((GRAFANA / "datasources/patchkrig.yaml").read_text())["datasources"]
    (panel,) = dashboard["panels"]
    (target,) = panel["targets"]
    assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}

    (host,) = source["jsonData"]["allowedHosts"]
    assert target["url"].startswith(f"{host}/")
    first, last = (datetime.fromisoformat(dashboard["time"][end]) for end in ("from", "to"))
    address = url + target["url"].removeprefix(host)
    for macro, moment in [("${__timeFrom}", first), ("${__timeTo}", last)]:
        address = address.replace(macro, str(int(moment.timestamp() * 1000)))
    rows = httpx.get(address, timeout=30).raise_for_status().json()

    parse = {"timestamp": datetime.fromisoformat, "number": float}
    series = {
        column["text"]: np.array([parse[column["type"]](row[column["selector"]]) for row in rows])
        for column in target["columns"]
    }
    assert list(series["time"]) == sorted(series["time"])
    assert list(series["time"][[0, -1]]) == [first, last]
    assert series["mean"][0] == pytest.approx(44, abs=6)  # a weekday's night
    fill = panel["fieldConfig"]["overrides"][0]
    below = {entry["id"]: entry["value"] for entry in fill["properties"]}["custom.fillBelowTo"]
    assert (series[fill["matcher"]["options"]] > series["mean"]).all()
    assert (series["mean"] > series[below]).all()


# One test, because each worker that took a part of it would fit the models again.
def test_the_demo_serves_its_curl_line_and_grafanas_query(running):
    folder, url, curl = running
    assert "patchkrig" in httpx.get(url).raise_for_status().text
    check_curl_line(curl)
    listed = httpx.get(f"{url}/v1/models").json()["models"]
    assert any(column.get("raster") for model in listed for column in model["inputs"])
    for model in listed:
        assert httpx.get(f"{url}/v1/models/{model['id']}").json()["warnings"] == []
    check_grafanas_query(url)

    again = CliRunner().invoke(demo, [str(folder), "--no-serve"])
    assert (again.exit_code, again.stderr.count("Keeping")) == (0, 3)


def test_only_fitting_needs_a_folder():
    result = CliRunner().invoke(demo, ["--no-serve"])
    assert result.exit_code == 2
    assert "needs a FOLDER" in result.stderr
