"""Run tests and the file fuzzer on a native library built with AddressSanitizer and UBSan.

    python tests/sanitized.py [TEST ...] [--seconds 5]

It needs GCC. The library is the one that patchkrig would load, which PATCHKRIG_INSTRUCTION_SET
chooses. It is built in a copy of the package, so the checkout keeps its own.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from patchkrig.numerics.library import INSTRUCTION_SET

ROOT = Path(__file__).resolve().parents[1]
TESTS = ["tests/native", "tests/core/file/test_malformed.py"]
FLAGS = (
    "-O1 -g -DCHECK_EVERY_INDEX -fno-sanitize-recover=all "
    "-fsanitize=address,undefined,float-cast-overflow"
)


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, env=os.environ | variables).returncode


def preloaded():
    """The sanitizer must be loaded first, and must find the C++ runtime that SciPy throws with."""
    asks = (["gcc", f"-print-file-name={name}"] for name in ("libasan.so", "libstdc++.so"))
    return " ".join(subprocess.check_output(ask, text=True).strip() for ask in asks)


def check(tests, seconds, folder):
    """Whether anything failed."""
    package = shutil.copytree(ROOT / "core/patchkrig", folder / "patchkrig")
    build = (package / "numerics/lib", f"--only={INSTRUCTION_SET}", f"--flags={FLAGS}")
    if python("native/compiler.py", *build, CC="gcc"):
        return True
    log = f"log_path={folder}/report"  # pytest and the fuzzer hide a dying process's output
    variables = {
        "PYTHONPATH": str(folder),
        "LD_PRELOAD": preloaded(),
        "ASAN_OPTIONS": f"{log}:detect_leaks=0:allocator_may_return_null=1",
        "UBSAN_OPTIONS": f"{log}:print_stacktrace=1",
    }
    runs = [
        ("-c", f"import patchkrig; assert patchkrig.__path__ == [{str(package)!r}]"),
        ("-m", "pytest", "-q", *tests),
        ("fuzz/run.py", "malformed", "models", "--seconds", seconds),
    ]
    failed = any(python(*arguments, **variables) for arguments in runs)
    for report in folder.glob("report.*"):
        print(report.read_text())
    return failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tests", nargs="*", default=TESTS, metavar="TEST")
    parser.add_argument("--seconds", type=float, default=5, help="for each of two fuzz targets")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sys.exit(check(given.tests, given.seconds, Path(name)))
