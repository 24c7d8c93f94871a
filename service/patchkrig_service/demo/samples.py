"""The demo's data, from matplotlib's samples. Gaps are cut in both, for the bands to widen over."""

from typing import Any

import numpy as np
import polars as pl

from patchkrig.hosting import require

Sample = tuple[pl.DataFrame, pl.Series, dict[str, Any]]  # X, y and the keywords of `fit`

_SURVEYED = 0.15  # the share of the terrain's cells that is kept
_HOLES = [(-84.33, 36.66, 0.020), (-84.245, 36.59, 0.016), (-84.16, 36.5, 0.024)]  # centre, radius
_GAPS = [("2005-10-01", "2006-01-15"), ("2007-09-01", "2008-01-01")]


def terrain() -> Sample:
    """Elevations around the Jacksboro fault in Tennessee."""
    data = _load("jacksboro_fault_dem.npz")
    row, column = np.indices(data["elevation"].shape).reshape(2, -1)
    lon = data["xmin"] + (column + 0.5) * data["dx"]
    lat = data["ymin"] - (row + 0.5) * data["dy"]  # despite its name, ymin is the northern edge
    kept = np.random.default_rng(0).random(len(lon)) < _SURVEYED
    for x, y, radius in _HOLES:
        kept &= np.hypot((lon - x) * np.cos(np.radians(y)), lat - y) > radius
    X = pl.DataFrame({"lon": lon[kept], "lat": lat[kept]})
    elevation = pl.Series("elevation (m)", data["elevation"].ravel()[kept])
    return X, elevation, {"geographic": ("lon", "lat")}


def prices() -> Sample:
    """Google's daily closing price from 2004 to 2008."""
    days = _load("goog.npz")["price_data"]
    for first, last in _GAPS:
        days = days[(days["date"] < np.datetime64(first)) | (days["date"] > np.datetime64(last))]
    X = pl.DataFrame({"date": days["date"].copy()})
    return X, pl.Series("close (USD)", days["close"]), {"transform": "log"}


def _load(name: str) -> dict[str, Any]:
    with require("matplotlib.cbook", "plot", "The demo").get_sample_data(name) as archive:
        return dict(archive)
