"""The account of its effects that a model keeps: what was tried, and what the winner says."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from patchkrig.effects.offset import Offset
from patchkrig.fitting.effects.candidates import Candidate


def record(rmses: Mapping[Candidate, float], chosen: Candidate, offset: Offset) -> dict[str, Any]:
    """`summary()["effects"]`, as JSON values."""
    tried = [{"form": c.form, "rmse": rmse, "chosen": c is chosen} for c, rmse in rmses.items()]
    account = {"form": chosen.form, "trees": len(offset.forest), "candidates": tried}
    if chosen.form not in ("linear", "curves", "distances"):
        return account  # trees leave no label an effect of its own
    X = chosen.recipe.sample.X
    labels, slopes = {}, {}
    for label in offset.labels:
        column, counts = offset.inputs[label.input], np.bincount(label.entries(X[:, label.input]))
        labels[column.name] = [
            {
                "label": level,
                "effect": float(effect),
                "sd": float(variance**0.5),
                "sites": int(count),
            }
            for level, effect, variance, count in zip(
                (*column.levels, None), label.values, label.variances, counts, strict=False
            )
            if count
        ]
    for curve in offset.curves if chosen.form == "linear" else ():
        if offset.inputs[curve.input].gaps:  # so that the trend does not have it
            rise, run = np.diff(curve.values[[0, -1]]), np.diff(curve.knots[[0, -1]])
            slopes[offset.inputs[curve.input].name] = float(rise[0] / run[0])
    return account | {"labels": labels, "slopes": slopes}
