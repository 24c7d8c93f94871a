"""Coverage on protein, with the paper's isotropic squared exponential kernel."""

import numpy as np
import polars as pl
from scipy.special import erf

from patchkrig.scores import scores
from studies.methods import patchwork
from studies.report import table

REGIONS, STITCHES = 128, 3
WIDTHS = np.arange(1, 7) / 2  # in standard deviations


def read(folder):
    """The training and test parts, with inputs standardised as the first."""
    paths = (folder / f"protein-{part}.csv.gz" for part in ("train", "test"))
    train, test = (pl.read_csv(path, infer_schema_length=None).to_numpy() for path in paths)
    centre, spread = train[:, :-1].mean(axis=0), train[:, :-1].std(axis=0)
    return [((part[:, :-1] - centre) / spread, part[:, -1]) for part in (train, test)]


def study(train, test):
    def fit(method, **options):
        return patchwork(*train, method, REGIONS, STITCHES, trend="constant", **options)

    learn = {"kernel": "squared_exponential", "anisotropy": "none", "noise": None, "optimize": True}
    learned = fit("nested", **learn)  # its bands may have heavy tails, so only its kernel is used
    given = {"kernel": learned.kernel, "noise": learned.noise}
    models = {
        "independent": fit("independent", **given),
        "paper": fit("paper", **given),
        "nested": fit("nested", **given),
        "nested, stitches beside the data": fit("nested", placement="even", **given),
        "paper, by its own likelihood": fit("paper", **learn),
    }
    rows = [["a normal variable", *(f"{p:.3f}" for p in erf(WIDTHS / np.sqrt(2))), "", ""]]
    for name, model in models.items():
        prediction = model.predict(test[0])
        z = np.abs(test[1] - prediction.mean) / np.sqrt(prediction.observation_variance)
        score = scores(prediction, test[1])
        figures = *(z[:, None] <= WIDTHS).mean(axis=0), score["rmse"], score["nlpd"]
        rows.append([name, *(f"{figure:.3f}" for figure in figures)])
    table(
        f"Protein, K = {REGIONS} and B = {STITCHES}: the share of test points within c deviations",
        ["method", *(f"c = {c:g}" for c in WIDTHS), "RMSE", "NLPD"],
        rows,
    )
    print()
    for name in ("nested", "paper, by its own likelihood"):
        print(f"- {name}: {models[name].kernel}, noise {models[name].noise:.3g}")
