"""Scores on the public data sets, with default options.

    python benchmarks/accuracy.py DATA [SET ...] [--workers N]

DATA holds SET-train.csv.gz and SET-test.csv.gz, whose last column is the target. The first table
gives the scores, the second what validation foretold, and the third the bands and the seams.
"""

import argparse
import time
import warnings
from pathlib import Path

import bands
import polars as pl

import patchkrig
from patchkrig.scores import scores

# For each set, the part of validation that is most like its test part.
SETS = {
    "wind": "stations",
    "pm10": "stations",
    "pm10-days": "stations",
    "rio": "cells",
    "babbitt": "stations",
    "gps": "scattered",
    "co2": "cells",
    "vicelec": "cells",
    "walker": "scattered",
    "usprecip": "scattered",
    "argo": "scattered",
    "argo-geographic": "scattered",
    "satellite": "cells",
    "simulated": "cells",
    "protein": "scattered",
    "kin40k": "scattered",
}
OPTIONS = {"argo-geographic": {"geographic": ("lon", "lat")}}


def read(folder, label, part):
    """The inputs and the target. A label that ends in "-days" has its dates as day numbers."""
    path = Path(folder, f"{label.split('-')[0]}-{part}.csv.gz")
    table = pl.read_csv(path, infer_schema_length=None, try_parse_dates=True)
    if label.endswith("-days"):
        table = table.with_columns(pl.col(pl.Date).cast(pl.Int64))
    return table[:, :-1], table[:, -1].to_numpy()


def terms(kernel):
    families, seasons = [term.family for term in kernel.distance_terms], len(kernel.seasons)
    return " + ".join(families + [f"{seasons} seasonal"] * bool(seasons)).replace("_", " ")


def header(*names):
    return f"| {' | '.join(names)} |\n{'|---' * len(names)}|"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", patchkrig.FitWarning)  # they are counted in the second table
    print(header("set", "kernel chosen", "RMSE", "CRPS", "95% coverage", "CPU time", "file"))
    foretold = [header("set", "part", "its RMSE", "its baseline", "test RMSE", "warnings")]
    band_rows = [bands.HEADER]
    for label in arguments.sets:
        (X, y), (queries, truth) = (read(arguments.data, label, p) for p in ("train", "test"))
        start = time.process_time()
        model = patchkrig.fit(X, y, workers=arguments.workers, **OPTIONS.get(label, {}))
        seconds, facts = time.process_time() - start, model.summary()
        result, part = scores(model.predict(queries), truth), facts["validation"][SETS[label]]
        print(
            f"| {label} | {terms(model.kernel)} | {result['rmse']:.4g} | {result['crps']:.4g} "
            f"| {result['coverage']:.3f} | {seconds:.0f} s | {facts['bytes'] / 1e6:.0f} MB |",
            flush=True,
        )
        foretold.append(
            f"| {label} | {SETS[label]} | {part['rmse']:.3g} | {part['baseline_rmse']:.3g} "
            f"| {result['rmse']:.3g} | {len(facts['warnings'])} |"
        )
        band_rows.append(bands.row(label, model, queries, truth))
    print("", *foretold, "", *band_rows, sep="\n")


if __name__ == "__main__":
    main()
