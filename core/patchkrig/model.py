"""A fitted model: a model file, and the questions that it answers."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, malformed
from patchkrig.file import ModelFile
from patchkrig.inputs import Schema
from patchkrig.inputs.columns import is_geopandas, is_xarray
from patchkrig.joint.source import Source
from patchkrig.kernels import Kernel
from patchkrig.layers.stored import Layers
from patchkrig.numerics.answers import Fetch
from patchkrig.outputs import Outputs
from patchkrig.predicting.predictor import Predictor
from patchkrig.prediction import Band, Prediction, of_target
from patchkrig.system.atomic import replacing
from patchkrig.system.ticks import Tick, no_tick

if TYPE_CHECKING:
    from patchkrig.exports.diagnosis import Diagnosis

_NEWER_FACTS = {  # which older files lack
    **dict.fromkeys(["selection", "effects", "importance", "outliers"]),
    **{"likelihood": "normal", "censored": 0, "robust": False},
}


@dataclass(frozen=True, eq=False)
class Stitches:
    """The points at which neighbouring regions are made to agree.

    Attributes
    ----------
    points : array of shape (stitches, inputs)
    regions : integer array of shape (stitches, 2)
        The two regions that agree at each.
    """

    points: Floats
    regions: Ints


class Model:
    """A fitted Gaussian process, made by `fit` or `load`.

    It is immutable. Threads may share it, and it can be pickled.

    Parameters
    ----------
    file, fetch
        An open model file, and a cache of its parts. Only the package's own server passes these.

    Examples
    --------
    >>> import patchkrig
    >>> kernel = patchkrig.Matern(1.5, variance=4.0, lengthscale=2.0)
    >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], kernel=kernel, noise=0.1, optimize=False)
    >>> model.kernel.lengthscale, model.noise, model.schema.names
    (2.0, 0.1, ('x0',))
    """

    def __init__(self, file: ModelFile, fetch: Fetch | None = None) -> None:
        self._predictor = Predictor(file, fetch)
        self._file, self._facts = file, file.description["summary"]

    @property
    def schema(self) -> Schema:
        """The inputs' names, kinds and ranges, and the target's name."""
        return self._predictor.schema

    @property
    def version(self) -> str:
        """Twelve hexadecimal digits of a hash of the content."""
        return self._file.version

    @property
    def kernel(self) -> Kernel:
        """The kernel, with any seasons. Given back to `fit` with `noise`, it gives these means."""
        return self._predictor.kernel

    @property
    def noise(self) -> float:
        """The variance of an observation about the latent function, before any local factor."""
        return float(self._facts["noise"])

    @property
    def log_likelihood(self) -> float:
        """That of the training data, after any transform. With stand-ins it is approximate."""
        return float(self._facts["log_likelihood"])

    @property
    def stitches(self) -> Stitches:
        """Where neighbouring regions are made to agree."""
        return self._stitches

    @cached_property
    def _stitches(self) -> Stitches:
        points = self._file.floats("stitches.points", None, len(self.schema.inputs))
        regions = self._file.integers("stitches.regions", len(points), 2)
        if ((regions < 0) | (regions >= self._file.regions)).any():
            raise malformed("a stitch names a region that there is not")
        return Stitches(points, regions)

    @property
    def observations(self) -> tuple[NDArray[Any], Floats]:
        """The training sites, as X of shape (sites, inputs) and y of shape (sites,).

        They are in the order and the units given, with a time as milliseconds since 1970. Rows that
        shared all their inputs are one site, with their mean. Counts and limits share a site
        only with their like. With labels, X holds objects.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> X, y = model.observations
        >>> X.ravel(), y
        (array([0., 1., 2., 3.]), array([5., 7., 6., 4.]))
        """
        sites = self._predictor.observed()
        labelled = {j: c for j, c in enumerate(self.schema.inputs) if c.kind == "label"}
        X = sites.X.astype(object) if labelled else sites.X
        for j, column in labelled.items():
            X[:, j] = column.listed(sites.X[:, j])
        return X, sites.target

    def summary(self) -> dict[str, Any]:
        """Describe the model.

        Returns
        -------
        dict
            Its inputs, kernel, sizes, validation, selection and warnings, as plain JSON values.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> model.summary()["rows"]
        4
        """
        file = self._file
        stamp = {"version": file.version, "format_version": file.format_version, "bytes": file.size}
        facts = copy.deepcopy(self._facts)
        lacking = {name: value for name, value in _NEWER_FACTS.items() if name not in facts}
        return {**facts, **lacking, **stamp}

    def report(self) -> str:
        """The text of `patchkrig info`, which a notebook shows as tables.

        Returns
        -------
        str

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> model.report().splitlines()[1]
        'data     4 rows at 4 sites'
        """
        from patchkrig.exports.report import describe

        return describe(self)

    def region_of(self, X: Any) -> Ints:
        """The region that holds each point.

        Parameters
        ----------
        X : array of shape (points, inputs), or a table

        Returns
        -------
        integer array of shape (points,)

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> model.region_of([0.5, 2.5])
        array([0, 0])
        """
        predictor = self._predictor
        X = predictor.complete(self._matrix(X))
        return predictor.tree.locate(predictor.coordinates.embed(X))

    def predict(
        self, X: Any, *, variance: bool = True, region: ArrayLike | None = None
    ) -> Prediction:
        """Predict at some points.

        Parameters
        ----------
        X : array of shape (points, inputs), or a table
            A table's columns are matched by name, and any others are ignored. Inputs that have
            rasters may be left out, and so may an exposure or trials, which are then 1. The points
            of a GeoDataFrame are projected, and an xarray Dataset gives one for each cell.
        variance : bool, default True
            False gives the means alone, which is faster.
        region : int or integer array of shape (points,), optional
            Ask this region alone, in place of those that hold each point or lie beside it.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> prediction = model.predict([0.5, 1.5])
        >>> prediction.mean.round(1), prediction.variance.round(2)
        (array([6.1, 6.7]), array([0.18, 0.17]))
        """
        predictor = self._predictor
        X = self._matrix(X)
        regions = None if region is None else self._checked_regions(region, len(X))
        if not predictor.distribution.transforms:
            return predictor.predict(X, bool(variance), regions)
        whole = of_target(predictor.predict(X, True, regions), predictor.distribution_at(X))
        return (
            whole
            if variance
            else Prediction(whole.mean, None, None, whole.outside, _empty=whole._empty)
        )

    def _matrix(self, X: Any) -> Floats:
        return self._predictor.schema.matrix(X if type(X) is np.ndarray else self._placed(X))

    def _placed(self, X: Any) -> Any:
        """The same points. Those that bring a reference system are put on the model's axes."""
        if not (is_geopandas(X) or (is_xarray(X) and hasattr(X, "data_vars"))):
            return X
        from patchkrig.gridded.points import cell_columns, feature_columns

        return (cell_columns if is_xarray(X) else feature_columns)(X, self.schema)

    def _checked_regions(self, region: ArrayLike, n: int) -> Ints:
        regions, count = np.asarray(region), self._predictor.tree.regions
        if regions.shape not in ((), (1,), (n,)) or (
            regions.size and regions.dtype.kind not in "iu"
        ):
            raise InputError(f"region must be one whole number, or one for each of the {n} points")
        if ((regions < 0) | (regions >= count)).any():
            raise InputError(f"region must lie between 0 and {count - 1}")
        return np.broadcast_to(regions, n).astype(np.int64, order="C")

    def sample(
        self,
        X: Any,
        n: int = 100,
        seed: int = 0,
        band: Band = "latent",
        *,
        tick: Tick = no_tick,
    ) -> Floats:
        """Draw what the target might really be at all these points together.

        At each point the draws have the mean and the variance of `predict`. Nearby points err
        together, and the uncertainty of the trend is included.

        Parameters
        ----------
        X : array of shape (points, inputs), or a table
            At most 2,000,000 points.
        n : int, default 100
            The number of draws: at most 10,000, and 250,000,000 values in all.
        seed : int, default 0
            The same points, `n` and seed give the same draws.
        band : {"latent", "observation"}
            Whether to draw the function without its noise, or new observations.
        tick : callable, optional
            Called often during the work. It may raise an exception to end it.

        Returns
        -------
        array of shape (points, n)

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> draws = model.sample([4.0, 4.5, 5.0], n=1000)
        >>> draws.shape
        (3, 1000)
        >>> print(f"{(draws.max(axis=0) > 5).mean():.1f}")  # that any of the three is above 5
        0.3
        """
        from patchkrig.joint.sample import sample

        return sample(self._source, self._placed(X), n, seed, band, tick)

    def covariance(self, X: Any) -> Floats:
        """The covariance of the latent function at each pair of points.

        Parameters
        ----------
        X : array of shape (points, inputs), or a table
            At most 10,000 points.

        Returns
        -------
        array of shape (points, points)
            In the target's units. Its diagonal is the `variance` of `predict`.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> model.covariance([4.0, 4.5]).round(1)
        array([[1.7, 2. ],
               [2. , 2.8]])
        """
        from patchkrig.joint.covariance import covariance

        return covariance(self._source, self._placed(X), no_tick)

    def average(
        self,
        X: Any,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        axes: Sequence[str] | None = None,
        tick: Tick = no_tick,
    ) -> Prediction:
        """Predict the average over some points, or over each of some areas.

        Parameters
        ----------
        X : array of shape (points, inputs), a table, or GeoJSON
            At most 2,000,000 points. Or polygons, as a dict or an object with
            ``__geo_interface__``: at most 100,000 areas, with 5,000,000 vertices in all.
        weights : array of shape (points,), optional
            Each is 0 or more, and they are scaled to sum to 1 in each group. Equal by default.
        groups : array of shape (points,), optional
            A label for each point, with at most 100,000 distinct ones. For counts or under a
            transform, there may be 50,000 groups or areas.
        at : dict, optional
            For areas, the value of each input that they do not span, unless it has a raster.
        axes : two names, optional
            For areas, the inputs that their x and y are. By default, those of a map.
        tick : callable, optional
            Called often during the work. It may raise an exception to end it.

        Returns
        -------
        Prediction
            One entry, or one for each distinct label in sorted order, or one for each feature. The
            observation band is the average of a new observation at each point. An area has no
            noise, so its two bands are the same. `outside` is true if any part is. Any part that a
            map would leave empty is left out of an area.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> halves = model.average([0.5, 1.0, 2.0, 2.5], groups=["a", "a", "b", "b"])
        >>> halves.mean.round(1), halves.variance.round(2)
        (array([6.5, 5.5]), array([0.09, 0.09]))
        """
        from patchkrig.areas import is_geojson, read_areas
        from patchkrig.joint.average import average
        from patchkrig.joint.over_areas import average_areas

        if is_geojson(X):
            if weights is not None or groups is not None:
                raise InputError("weights and groups are for points; areas are weighted by area")
            return average_areas(self._source, read_areas(X), at, axes, tick)
        if at is not None or axes is not None:
            raise InputError("at and axes are for GeoJSON areas; points give every input")
        return average(self._source, self._placed(X), weights, groups, tick)

    @property
    def _fitted_with(self) -> Mapping[str, Any]:
        """The options that an update or an evaluation takes over."""
        return dict(self._file.description.get("options", {}))

    @cached_property
    def _source(self) -> Source:
        return Source(self._predictor)

    def leave_one_out(self) -> Prediction:
        """Predict each of the `observations` from all the others, with the parameters kept.

        Where sites have close neighbours, as a station's days do, this flatters the model. The
        validation scores in `summary` say more of new places.

        Returns
        -------
        Prediction
            One entry for each site. `outside` is false throughout.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> X, y = model.observations
        >>> (y - model.leave_one_out().mean).round(1)
        array([-1.8,  1.2,  0.2, -1.4])
        """
        predictor = self._predictor
        X = predictor.observed().X
        return of_target(predictor.left_out(), predictor.distribution_at(X))

    def evaluate(
        self, X: Any, y: Any = None, *, target: str | None = None, censored: Any = None
    ) -> dict[str, float]:
        """Score the model on observations that it has not seen.

        Parameters
        ----------
        X : table or path, or with `y` anything that `predict` takes
            Without `y`, it holds the target too, and rows that lack a value are dropped.
        y : array of shape (rows,), optional
        target : str, optional
            The observed column, if it is not named as in the fit.
        censored : column name or, with `y`, an array, optional
            As in `fit`. By default, the column that `fit` was given.

        Returns
        -------
        dict
            `rmse`, `mae`, `crps`, `nlpd`, the `interval_score` and the `coverage` of 95% intervals,
            and the number of `points`.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> round(model.evaluate([0.5, 1.5], [6.0, 7.0])["rmse"], 1)
        0.2
        """
        from patchkrig.exports.evaluation import Evaluation
        from patchkrig.tables import ReadOptions

        if y is None:
            return Evaluation.of_table(self, X, ReadOptions(), target, censored).scores
        if target is not None:
            raise InputError("target names a table's column, in place of y; give one of them")
        return Evaluation.of_arrays(self, X, y, censored).scores

    def diagnose(self) -> "Diagnosis":
        """Check the model against its own data, by predicting each site from all the others.

        Returns
        -------
        Diagnosis
            It prints as the tables of `patchkrig diagnose`. It has the `scores`, `rows()` for a
            polars frame of the sites and their residuals, and `plot()` for a matplotlib Figure.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> round(model.diagnose().scores["rmse"], 1)
        1.3
        """
        from patchkrig.exports.diagnosis import Diagnosis

        return Diagnosis.of(self)

    def grid(
        self,
        *,
        outputs: str | Sequence[str] = ("mean", "sd"),
        level: float = 0.95,
        band: Band | None = None,
        threshold: float | None = None,
        axes: Sequence[str] | None = None,
        bounds: Sequence[Any] | None = None,
        size: int | Sequence[int] | None = None,
        resolution: float | None = None,
        at: Mapping[str, Any] | None = None,
        mask: bool | None = None,
        crs: Any = None,
        rasters: Any = None,
        mask_area: Any = None,
    ) -> Any:
        """Predict on a regular grid. This needs the `geo` extra.

        Parameters
        ----------
        outputs : names, default ("mean", "sd")
            Among the columns of `Prediction.to_dict`.
        level : float, default 0.95
            The probability between `lower` and `upper`.
        band : {"observation", "latent"}, optional
            That of the interval, the median and the exceedance. By default it is an observation's,
            or for counts the latent one.
        threshold : float, optional
            Adds the output `exceedance`: the probability of a value above this.
        axes : two names, optional
            The inputs across and up. By default, east and north.
        bounds : (left, bottom, right, top), optional
            The outer edges. By default, those of the model's raster, or else of its data.
        size : int or (columns, rows), optional
            One number counts the cells on the longer side. By default there are 500, or those of
            the model's raster.
        resolution : float, optional
            The side of a cell, in place of `size`.
        at : dict, optional
            The value at which to hold each other input. A list of values adds a dimension.
        mask : bool, optional
            Whether to leave cells far from all data empty. By default, only a picture does.
        crs : str, optional
            The reference system to label the grid with, or "none". By default, the model's.
        rasters, mask_area : optional
            As `rasters` and `mask` in `fit`, in place of the model's.

        Returns
        -------
        xarray.Dataset
            A variable for each output, with NaN in an empty cell. It follows the CF conventions.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit({"x": [0, 4, 0, 4], "y": [0, 0, 2, 2]}, [5, 7, 6, 4], **given)
        >>> dict(model.grid(resolution=0.5)["mean"].sizes)
        {'y': 4, 'x': 8}
        """
        from patchkrig.exports.bands import predicted_bands
        from patchkrig.exports.layout import Layout, with_layers
        from patchkrig.exports.netcdf import as_dataset

        wanted = Outputs([outputs] if isinstance(outputs, str) else outputs, level, band, threshold)
        with with_layers(self, rasters, mask_area) as model:
            cells = Layout(axes, bounds, size, resolution, at, mask, crs).grid(model)
            return as_dataset(cells, predicted_bands(cells, wanted))

    def plot(
        self,
        *,
        outputs: str | Sequence[str] = ("mean", "sd"),
        level: float = 0.95,
        band: Band | None = None,
        threshold: float | None = None,
        rasters: Any = None,
        mask_area: Any = None,
        **layout: Any,
    ) -> Any:
        """Draw the model's map, or the curve of a model of one input. This needs the `plot` extra.

        A map shows the observations, takes its colours from the ground near them, and leaves the
        rest empty. A curve shows them with the mean and its interval.

        Parameters
        ----------
        outputs, level, band, threshold, rasters, mask_area, **layout
            The options of `grid`. A curve's `bounds` are (low, high).

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit({"x": [0, 4, 0, 4], "y": [0, 0, 2, 2]}, [5, 7, 6, 4], **given)
        >>> model.plot(size=50).savefig("map.png")
        """
        from patchkrig.exports.bands import predicted_bands
        from patchkrig.exports.figures import new_figure
        from patchkrig.exports.layout import Layout, with_layers
        from patchkrig.exports.pictures import draw_curve, draw_map

        wanted = Outputs([outputs] if isinstance(outputs, str) else outputs, level, band, threshold)
        asked = Layout(**layout)
        with with_layers(self, rasters, mask_area) as model, new_figure() as figure:
            if asked.is_curve(model):
                draw_curve(figure, model, asked, wanted)
            else:
                cells = asked.grid(model, is_picture=True)
                draw_map(figure, cells, predicted_bands(cells, wanted))
        return figure

    def update(
        self,
        X: Any,
        y: Any,
        *,
        measurement_sd: Any = None,
        exposure: Any = None,
        trials: Any = None,
        censored: Any = None,
    ) -> "Model":
        """Add observations, and keep all that was learned. This model is left as it is.

        Parameters
        ----------
        X : array of shape (rows, inputs), or a table
        y : array of shape (rows,)
        measurement_sd : float, array or column name, optional
            The new rows' known standard errors. By default, the number or the column that `fit`
            was given.
        exposure, trials, censored : array, column name or one value, optional
            As in `fit`. By default, the column that `fit` was given, or its one size.

        Returns
        -------
        Model
            It has this model's kernel, noise, local variance, effects, rasters, mask and scores.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> newer = model.update([4.0], [3.0])
        >>> newer.summary()["rows"], newer.kernel == model.kernel
        (5, True)
        """
        from patchkrig.fitting.update import update_to_file

        # The model keeps this file open, and the system frees it afterwards.
        with NamedTemporaryFile(suffix=".pkrig") as file:
            sizes = {"exposure": exposure, "trials": trials}
            update_to_file(
                self._predictor,
                self._placed(X),
                y,
                measurement_sd,
                censored,
                sizes,
                Path(file.name),
            )
            return load(file.name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. A reader of `path` sees the old file or the whole new one.

        Parameters
        ----------
        path : path
            By custom it ends in ``.pkrig``. Its folder is made if need be.

        Examples
        --------
        >>> import patchkrig
        >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
        >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
        >>> model.save("small.pkrig")
        """
        with replacing(Path(path)) as draft:
            with draft.open("wb") as handle:
                handle.writelines(self._file.chunks())
            # The source may have been overwritten since it was opened.
            ModelFile.open(draft).verify()

    def _with_layers(self, schema: Schema, layers: Layers) -> "Model":
        """For queries alone: its file, its summary and its version remain this model's."""
        other = Model(self._file)
        other._predictor = self._predictor.with_layers(schema, layers)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (b"".join(self._file.chunks()),)

    def __repr__(self) -> str:
        from patchkrig.exports.report import spell_term

        facts = self._facts
        kernel = " + ".join(spell_term(term, self.schema) for term in self.kernel.terms)
        return (
            f"<patchkrig.Model {self.version}: {facts['target']} from {facts['rows']:,} rows in "
            f"{facts['regions']:,} regions, {kernel}, noise {self.noise:.4g}>"
        )

    def _repr_html_(self) -> str:
        from patchkrig.exports.report import describe

        return describe(self, with_warnings=True)._repr_html_()


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. Each region is read, and verified, when it is first needed.

    Parameters
    ----------
    path : path

    Returns
    -------
    Model

    Raises
    ------
    ModelFileError
        If the file is missing, cut short, altered, foreign or from a newer release.

    Examples
    --------
    >>> import patchkrig
    >>> given = {"kernel": patchkrig.Matern(1.5, 4.0, 2.0), "noise": 0.1, "optimize": False}
    >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], **given)
    >>> model.save("small.pkrig")
    >>> patchkrig.load("small.pkrig").version == model.version
    True
    """
    return Model(ModelFile.open(path))


def _from_bytes(data: bytes) -> Model:
    return Model(ModelFile.from_bytes(data))
