"""Scores on the public data sets, with default options.

    python benchmarks/accuracy.py DATA [SET ...] [--workers N]

DATA holds the sets of datasets.py. The first table gives the scores, the second what validation
foretold, and the third the bands and the seams.
"""

import argparse
import warnings

import bands
from datasets import SETS, fit_arguments, parts

import patchkrig
from patchkrig.scores import scores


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
    print(header("set", "kernel chosen", "RMSE", "CRPS", "95% coverage", "file"))
    foretold = [header("set", "part", "its RMSE", "its baseline", "test RMSE", "warnings")]
    band_rows = [bands.HEADER]
    for label in arguments.sets:
        train, test = parts(arguments.data, label)
        queries, truth = test[:, :-1], test[:, -1].to_numpy()
        model = patchkrig.fit(**fit_arguments(label, train), workers=arguments.workers)
        facts = model.summary()
        result, part = scores(model.predict(queries), truth), facts["validation"][SETS[label].part]
        print(
            f"| {label} | {terms(model.kernel)} | {result['rmse']:.4g} | {result['crps']:.4g} "
            f"| {result['coverage']:.3f} | {facts['bytes'] / 1e6:.0f} MB |",
            flush=True,
        )
        foretold.append(
            f"| {label} | {SETS[label].part} | {part['rmse']:.3g} | {part['baseline_rmse']:.3g} "
            f"| {result['rmse']:.3g} | {len(facts['warnings'])} |"
        )
        band_rows.append(bands.row(label, model, queries, truth))
    print("", *foretold, "", *band_rows, sep="\n")


if __name__ == "__main__":
    main()
