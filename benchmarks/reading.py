"""Time and peak memory of reading a clean CSV for a fit, beside polars and pandas alone.

    python benchmarks/reading.py [--rows 10000000] [--release CHECKOUT]

With an earlier release's checkout, its reader takes turns with the others. Each figure is the least
of the turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

OURS = (
    "from patchkrig.tables import ReadOptions, open_table\n"
    "from patchkrig.tables.complete import complete_rows",
    "with open_table(path, ['z'], ReadOptions()) as table:\n"
    "    complete_rows(table, dict.fromkeys('xyz', False))",
)
PEERS = {
    "polars.read_csv": ("import numpy, polars", "[c.to_numpy() for c in polars.read_csv(path)]"),
    "pandas.read_csv": ("import pandas", "pandas.read_csv(path)"),
}

# Each reader runs in a process of its own, so that the peak is its own.
PROGRAM = """
import pathlib, sys, time
path = pathlib.Path(sys.argv[1])
{}
start, cpu = time.perf_counter(), time.process_time()
{}
print(time.perf_counter() - start, time.process_time() - cpu)
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def measure(parts, checkout, path):
    """Seconds, CPU seconds and peak kilobytes."""
    command = [sys.executable, "-c", PROGRAM.format(*parts), path]
    environment = os.environ | {"PYTHONPATH": str(checkout / "core")}
    return [float(word) for word in subprocess.check_output(command, env=environment).split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--release", type=Path, help="the checkout of an earlier release")
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--names", action="store_true", help="put a column of text first")
    given = parser.parse_args()
    here = Path(__file__).parents[1]
    readers = {"patchkrig": (OURS, here)}
    readers |= {"the release": (OURS, given.release)} if given.release else {}
    readers |= {name: (parts, here) for name, parts in PEERS.items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        values = np.random.default_rng(0).uniform(-90, 90, (given.rows, 3))
        table = pl.DataFrame(values, schema=list("xyz"))
        if given.names:
            table = table.select(pl.format("site {}", pl.int_range(given.rows)).alias("site"), "*")
        table.write_csv(path, float_precision=6)
        print(f"{given.rows:,} rows of 3 numbers, {path.stat().st_size / 1e6:.0f} MB\n")
        turns = [
            [measure(*reader, path) for reader in readers.values()] for _ in range(given.turns)
        ]
    print("| reader | seconds | CPU seconds | peak MB |\n|---|---|---|---|")
    for name, (seconds, cpu, kilobytes) in zip(readers, np.min(turns, axis=0), strict=True):
        print(f"| {name} | {seconds:.2f} | {cpu:.2f} | {kilobytes * 1024 / 1e6:.0f} |")


if __name__ == "__main__":
    main()
