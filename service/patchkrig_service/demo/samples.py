"""The demo's data: real terrain from matplotlib's samples, and two simulations."""

from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from patchkrig.hosting import require

Sample = tuple[pl.DataFrame, pl.Series, dict[str, Any]]  # X, y and the keywords of `fit`

_SURVEYED = 0.15  # the share of the terrain's cells that is kept
_HOLES = [(-84.33, 36.66, 0.020), (-84.245, 36.59, 0.016), (-84.16, 36.5, 0.024)]  # centre, radius
_STATIONS, _LAPSE_RATE = 120, 0.0065  # degrees for each metre
_OUTAGE = 95, 96  # days of the year


def terrain() -> Sample:
    """Elevations around the Jacksboro fault in Tennessee, with holes where the bands widen."""
    lon, lat, height = _ground().to_numpy().T
    kept = np.random.default_rng(0).random(len(lon)) < _SURVEYED
    for x, y, radius in _HOLES:
        kept &= np.hypot((lon - x) * np.cos(np.radians(y)), lat - y) > radius
    X = pl.DataFrame({"lon": lon[kept], "lat": lat[kept]})
    elevation = pl.Series("elevation (m)", height[kept])
    return X, elevation, {"geographic": ("lon", "lat")}


def temperature() -> Sample:
    """Simulated air temperatures at a few stations on that ground, whose raster maps them."""
    ground, rng = _ground(), np.random.default_rng(1)
    stations = ground[rng.choice(len(ground), _STATIONS, replace=False)]
    lon, lat, height = stations.to_numpy().T
    weather = 0.9 * np.sin(25 * lon + 11 * lat) + 0.6 * np.cos(30 * lat - 9 * lon)
    degrees = 18 - _LAPSE_RATE * height + weather + rng.normal(0, 0.15, _STATIONS)
    options = {"geographic": ("lon", "lat"), "covariates": ["height"], "rasters": ground}
    return stations, pl.Series("simulated temperature (°C)", degrees), options


def demand() -> Sample:
    """A town's simulated hourly demand for power, whose habits follow a change of the clocks."""
    ends = datetime(2024, 3, 11), datetime(2024, 4, 15)
    time = pl.datetime_range(*ends, "1h", time_zone="Europe/Berlin", eager=True).alias("time")
    hour, is_weekday = time.dt.hour().to_numpy(), time.dt.weekday().to_numpy() < 6
    peaks = 9 * np.exp(-(((hour - 9.0) / 3) ** 2)) + 13 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
    gusts, noise = np.random.default_rng(0).standard_normal((2, len(time)))
    weather = np.convolve(gusts, 0.3 * 0.98 ** np.arange(300))[: len(time)]
    power = pl.Series("simulated demand (MW)", 40 + peaks + 4 * is_weekday + weather + 0.4 * noise)
    kept = ~time.dt.ordinal_day().is_between(*_OUTAGE)
    return time.filter(kept).to_frame(), power.filter(kept), {}


def _ground() -> pl.DataFrame:
    data = _load("jacksboro_fault_dem.npz")
    row, column = np.indices(data["elevation"].shape).reshape(2, -1)
    lon = data["xmin"] + (column + 0.5) * data["dx"]
    lat = data["ymin"] - (row + 0.5) * data["dy"]  # despite its name, ymin is the northern edge
    return pl.DataFrame({"lon": lon, "lat": lat, "height": data["elevation"].ravel() * 1.0})


def _load(name: str) -> dict[str, Any]:
    with require("matplotlib.cbook", "plot", "The demo").get_sample_data(name) as archive:
        return dict(archive)
