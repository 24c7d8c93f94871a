"""Build the wheel, install it outside the checkout, and fit and serve from it.

    python tests/release/check_wheel.py [newest] [lowest]

The wheel is built from the source archive, with no compiler on the path, so Zig compiles it.
`newest` has the base dependencies alone, at their newest versions. `lowest` has the extras too,
and each dependency at the lowest version that pyproject.toml allows. Both run unless one is named.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXTRAS = ("dask", "geo", "plot", "s3", "sklearn", "tables")  # cholmod needs a compiler
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, folder):
    subprocess.run(list(map(str, command)), cwd=folder, env=ENVIRONMENT, check=True)


def uv(*arguments, folder):
    run(sys.executable, "-m", "uv", "--quiet", *arguments, folder=folder)


def build(folder):
    """The wheel, made in `folder`."""
    bare = {name: value for name, value in ENVIRONMENT.items() if name != "CC"} | {"PATH": ""}
    command = [sys.executable, "-m", "uv", "--quiet", "build", "--python", sys.executable]
    subprocess.run([*command, "--out-dir", folder, ROOT], env=bare, check=True)
    (wheel,) = folder.glob("*-py3-none-*.whl")
    return wheel


def check(versions, wheel, folder):
    """Install the wheel in a new environment in `folder`, and use it there."""
    folder.mkdir()
    uv("venv", "--python", sys.executable, "venv", folder=folder)
    python = folder / "venv" / "bin" / "python"
    install = ("pip", "install", "--python", python, "--only-binary", ":all:")
    if versions == "lowest":
        extras = [f"--extra={extra}" for extra in EXTRAS]
        bounds = ("--resolution", "lowest-direct", "--requirements", ROOT / "pyproject.toml")
        uv(*install, *bounds, *extras, folder=folder)
    uv(*install, wheel, folder=folder)
    flags = ["--extras"] if versions == "lowest" else []
    run(python, "-I", Path(__file__).with_name("first_use.py"), *flags, folder=folder)
    print(f"The wheel works with the {versions} versions.")


def main(wanted):
    if not set(wanted) <= {"newest", "lowest"}:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as threads:
        folder = Path(name)
        wheel = build(folder)
        checks = [threads.submit(check, versions, wheel, folder / versions) for versions in wanted]
        for finished in checks:
            finished.result()


if __name__ == "__main__":
    main(sys.argv[1:] or ["newest", "lowest"])
