"""Compiled code is cached, but never outlives the source of what it calls."""

import shutil
import subprocess
import sys
from pathlib import Path

import patchkrig

CALLER = """
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.vectors import padded

@compiled
def caller(n):
    return padded(n)
"""
PROGRAM = "from caller import caller; print(caller(1), sum(caller.stats.cache_hits.values()))"


def test_a_change_in_another_file_of_numerics_compiles_anew(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(patchkrig.__file__).parent, tmp_path / "patchkrig", ignore=ignored)
    (tmp_path / "caller.py").write_text(CALLER)

    def answer_and_cache_hits():
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert answer_and_cache_hits() == ["8", "0"]
    assert answer_and_cache_hits() == ["8", "1"]
    vectors = tmp_path / "patchkrig/numerics/vectors.py"
    vectors.write_text(vectors.read_text().replace("LANES = 8", "LANES = 4"))
    assert answer_and_cache_hits() == ["4", "0"]
