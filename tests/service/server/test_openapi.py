"""The OpenAPI document is true of the running server."""

import subprocess
import sys
from pathlib import Path

# Most generated ids would name no model, and test nothing but the 404. A schema cannot say what a
# given model's points look like, so a request that fits it may still be refused.
CONFIGURATION = """
[parameters]
"path.id" = "survey"
"path.z" = 0
"path.x" = 0
"path.y" = 0
"path.version" = "{version}"
"query.version" = "{version}"

[checks.positive_data_acceptance]
expected-statuses = ["2xx", "400", "413", "422"]

[checks.negative_data_rejection]
expected-statuses = ["400", "404", "405", "413", "422"]
"""


def test_schemathesis_finds_no_fault(server, models, tmp_path):
    configuration = CONFIGURATION.format(version=models["survey"].version)
    (tmp_path / "schemathesis.toml").write_text(configuration)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    options = ["--checks=all", "--max-examples=6", "--seed=1", "--suppress-health-check=all"]
    # Speed is for the benchmarks.
    options += ["--request-timeout=300", "--max-response-time=300"]
    phases = "--phases=examples,coverage,fuzzing"
    result = subprocess.run(
        [*command, *options, phases], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
