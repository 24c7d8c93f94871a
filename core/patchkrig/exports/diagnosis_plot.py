"""The figure of a diagnosis."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from patchkrig.exports.plots import (
    ACCENT,
    GUIDE,
    INK,
    along,
    aspect_of,
    draw_agreement,
    draw_coverage,
    sample_of_dots,
)

if TYPE_CHECKING:
    from patchkrig.exports.diagnosis import Diagnosis

ROWS_AT_A_STATION = 3  # on average, before places count as stations
_WIDEST_Z = 5.0


def draw_diagnosis(figure: Any, diagnosis: "Diagnosis") -> None:
    """Five panels, and below them where leaving out one site flatters the model."""
    figure.set_size_inches(14, 9.6)
    figure.set_layout_engine("constrained")
    panels = figure.subplot_mosaic(
        [["agreement", "z", "coverage"], ["variogram", "where", "where"]]
    )
    shown, dots = sample_of_dots(len(diagnosis.z))
    _agreement(panels["agreement"], diagnosis)
    _histogram(panels["z"], diagnosis)
    draw_coverage(panels["coverage"], diagnosis.z, diagnosis.outcomes.distribution)
    _where(panels["where"], diagnosis, shown, dots)
    _variogram(panels["variogram"], diagnosis)
    figure.suptitle(f"{diagnosis.schema.target}: {len(diagnosis.z):,} sites, each left out in turn")
    figure.supxlabel(textwrap.fill(" ".join(diagnosis.cautions()), 170), fontsize="medium")


def _agreement(axes: Any, diagnosis: "Diagnosis") -> None:
    mean, observed = diagnosis.prediction.mean, diagnosis.observed
    draw_agreement(
        axes, diagnosis.outcomes, mean, diagnosis.schema.target, diagnosis.scores["rmse"]
    )
    if diagnosis.scale == "log" and observed.min() > 0:
        axes.set(xscale="log", yscale="log")
        _label_plainly(axes.xaxis)
        _label_plainly(axes.yaxis)


def _histogram(axes: Any, diagnosis: "Diagnosis") -> None:
    """Against the density that the model expects, which has heavy tails if it found them."""
    z = diagnosis.z
    edges = np.linspace(-_WIDEST_Z, _WIDEST_Z, int(np.clip(np.sqrt(len(z)), 10, 60)) + 1)
    axes.hist(z.clip(-_WIDEST_Z, _WIDEST_Z), edges, density=True, color=INK, alpha=0.8)
    fine = np.linspace(-_WIDEST_Z, _WIDEST_Z, 301)
    density = -np.gradient(diagnosis.prediction._distribution.tail(fine), fine)
    axes.plot(fine, density, color=ACCENT, label="expected")
    axes.set(title=f"Standardised residuals: mean {z.mean():z.2f}, sd {z.std():.2f}")
    axes.set(xlabel="standardised residual", ylabel="density")
    axes.legend(frameon=False)


def _where(axes: Any, diagnosis: "Diagnosis", shown: Any, dots: dict[str, Any]) -> None:
    schema, title = diagnosis.schema, "Where the standardised residuals lie"
    places = diagnosis.X[:, [schema.inputs.index(axis) for axis in schema.axes]]
    if len(schema.axes) == 1:
        (x,) = schema.axes
        axes.scatter(along(x, places[shown, 0]), diagnosis.z[shown], color=INK, alpha=0.6, **dots)
        for level in (-2, 0, 2):
            axes.axhline(level, **GUIDE)
        axes.set(title=title, xlabel=x.name, ylabel="standardised residual")
        return

    # Sites at one place would hide each other, so each place shows their root mean square.
    distinct, place = np.unique(places, axis=0, return_inverse=True)
    if len(distinct) * ROWS_AT_A_STATION <= len(places):
        place = place.ravel()  # which is a column in NumPy 2.0.0
        values = np.sqrt(np.bincount(place, diagnosis.z**2) / np.bincount(place))
        label, limits = "root mean square at each place", {"vmin": 0, "vmax": 2}
        places, dots = distinct, dots | {"s": np.clip(20_000 / len(distinct), 2, 120)}
    else:
        places, values = places[shown], diagnosis.z[shown]
        label, limits = "standardised residual", {"vmin": -3, "vmax": 3}
    x, y = schema.axes
    across, up = along(x, places[:, 0]), along(y, places[:, 1])
    marks = axes.scatter(across, up, c=values, cmap="RdBu_r", **limits, **dots)
    axes.set(title=title, xlabel=x.name, ylabel=y.name, facecolor="0.8")
    if aspect := aspect_of(schema, x, y, axes.get_xlim(), axes.get_ylim()):
        axes.set_aspect(aspect, anchor="W")
    bar = axes.inset_axes([1.02, 0, 0.025, 1])  # which stays beside the map, whatever its shape
    axes.figure.colorbar(marks, cax=bar, label=label, extend="both" if limits["vmin"] else "max")


def _variogram(axes: Any, diagnosis: "Diagnosis") -> None:
    variogram, target = diagnosis.variogram, diagnosis.schema.target
    if not len(variogram.distance):
        axes.text(0.5, 0.5, "These data say too little for a variogram.", ha="center")
        axes.set_axis_off()
        return
    axes.plot(variogram.distance, variogram.empirical, "o", color=INK, label="data")
    axes.plot(variogram.distance, variogram.model, color=ACCENT, label="model")
    of = f"{diagnosis.scale}({target})" if diagnosis.scale else target
    axes.set(title="Variogram, about the trend", ylabel=f"semivariance of {of}")
    axes.set(xlabel=f"distance, in {variogram.unit}", ylim=(0, None))
    if variogram.distance[0] > 0:
        axes.set(xscale="log")
        _label_plainly(axes.xaxis)
    axes.legend(frameon=False)


def _label_plainly(axis: Any) -> None:
    """A logarithmic axis's own labels need mathematical text, which is turned off."""
    low, high = axis.get_view_interval()
    axis.get_major_locator().set_params(subs=(1, 2, 5) if high < 300 * low else (1,))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
