"""From observations to a model."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, ParamSpec, Protocol, cast

from patchkrig.errors import InputError, recording_warnings
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.steps import fit_to_file
from patchkrig.keywords import FitKeywords, signature_with
from patchkrig.model import Model, load
from patchkrig.numerics.blas import one_thread
from patchkrig.system.atomic import replacing

P = ParamSpec("P")


class _Fit(Protocol[P]):
    def __call__(
        self,
        X: Any,
        y: Any = None,
        target: str | None = None,
        inputs: Sequence[str] | None = None,
        *args: P.args,
        **keywords: P.kwargs,
    ) -> Model: ...


def _with_keywords(declared: Callable[P, object]) -> Callable[[Callable[..., Model]], _Fit[P]]:
    """Show `help`, editors and type checkers the keywords that a function takes as `**keywords`."""

    def decorate(function: Callable[..., Model]) -> _Fit[P]:
        keywords = inspect.signature(declared).parameters.values()
        function.__dict__["__signature__"] = signature_with(function, keywords)
        return cast(_Fit[P], function)

    return decorate


@_with_keywords(FitKeywords)
def fit(
    X: Any,
    y: Any = None,
    *,
    target: str | None = None,
    inputs: Sequence[str] | None = None,
    **keywords: Any,
) -> Model:
    """Fit a Gaussian process to observations, by patchwork kriging.

    The defaults choose the kernel, its parameters and every size from the data. Parameters are
    given and reported in the units of `X` and `y`.

    Parameters
    ----------
    X : array of shape (rows, inputs), data frame or dict of columns
        Where the observations lie. Columns may hold numbers or times, and covariates may hold
        labels and have gaps. Named columns are later matched by name. Without `y` it is the whole
        table, and may also be a path, a GeoDataFrame or an xarray Dataset.
    y : array of shape (rows,), optional
        The observed values. Yes and no are 1 and 0, and text such as "<0.6" is a limit.
    target : str, optional
        In place of `y`, the column to predict. The table is then read as the `fit` command reads
        it: rows that lack a value are dropped with a warning, and ids and text are left out.
    inputs : list of column names, optional
        With `target`, the inputs. By default they are all the other numbers and times, or the
        coordinates and the times of a table whose rows have places.
    kernel : str or Kernel, default "auto"
        "auto" compares kernels by how they predict, and may choose a sum. A family's name
        ("exponential", "matern32", "matern52" or "squared_exponential") gives one term of that
        family. An object, such as ``Matern(0.5)``, fixes the terms and gives the values from which
        learning starts.
    seasons : "auto", "none" or list of periods
        Cycles along the time, or along the only input. With ``kernel="auto"``, "auto" looks for
        them and keeps those that stand out. Listed periods are always added. Each is a
        number in the input's units, a timedelta, "day", "week" or "year".
    layout : {"auto", "scattered", "stations", "lines", "series"}
        How the data were collected, which decides what validation holds out and which kernels are
        tried. "auto" guesses it, and ``summary()["selection"]["layout"]`` gives the guess.
    noise : float, optional
        The variance of an observation about the latent function, held fixed. 0 interpolates.
        By default it is learned.
    optimize : bool, default True
        False takes the kernel object and `noise` as given, and learns and validates nothing.
    anisotropy : {"auto", "none", "axes", "rotated"}
        One length scale, one for each input, or axes in any direction. "auto" tries each in turn,
        and keeps it only if it predicts clearly better.
    trend : {"constant", "none", "linear"}
        The mean function. "none" is a mean of zero.
    prior : {"auto", "nested", "paper"}
        How regions are tied together. "paper" gives the formulas of Park and Apley exactly.
        "auto" is "nested", a proper Gaussian process, except with `local_kernels`.
    local_kernels : bool, default False
        Give each region a variance, a range and a noise of its own.
    local_variance : "auto" or bool
        Scale the variances by a smooth function of place, so that bands are narrow where the data
        are calm and wide where they are rough. "auto" does so if held-out residuals are then
        predicted better, and gives intervals heavy tails where the residuals have them. False
        does neither. No mean moves.
    blend : "auto" or float
        Neighbouring regions are averaged in a strip along their boundary, so that the surface has
        no steps. This is the strip's half-width as a share of a region's radius. "auto" is 0.1,
        and 0 turns blending off.
    precision : {"auto", "double"}
        "auto" stores a region's factors in single precision if a test shows that no variance
        changes by more than a thousandth. Means are always in double precision.
    region_size : int, optional
        The most sites in a region. Like the other sizes, it is chosen from the data by default.
    stitches : int, optional
        The points on each boundary at which two regions must agree. 0 leaves them independent.
    stitch_budget : float, optional
        In place of `stitches`, their mean number around a region.
    placement : {"even", "random"}
        Where the stitches lie on a boundary.
    layers : int, optional
        Copies of each stitch, just off the boundary, so that slopes agree too.
    halo : int, optional
        How many observations of its neighbours a region also sees when it predicts.
    solver : {"auto", "tree", "cholmod"}
        The linear solver. Both give the same model, and "cholmod" needs its extra.
    geographic : pair of column names or positions, optional
        The longitude and the latitude, in degrees. Distances are then in km, on the sphere.
    crs : str, optional
        The reference system of projected coordinates, such as "EPSG:32633". Maps and tiles use it.
    covariates : "auto" or list of column names or positions, optional
        Columns that have an effect of their own, and do not measure distance. "auto" takes every
        column that is not an id, a coordinate or a time. In a table with no coordinates and no
        time, numbers measure distance and labels are covariates.
    categories : list of column names or positions, optional
        Covariates whose numbers are labels. Text and categorical types are labels unasked.
    effects : {"linear", "trees", "auto"}, optional
        "linear" gives each number a slope and each label an effect. "trees" adds curves and
        boosted trees, and "auto" takes what predicts held-out rows best. The default is "linear",
        or "auto" with ``covariates="auto"``.
    rasters : path, xarray object, data frame, or a list of them or a dict by name, optional
        Maps of inputs, which the model keeps, so that a query needs only a place. Each is a
        GeoTIFF, NetCDF, or a table whose rows lie on a grid. Rows that lack a covariate take it
        from its raster.
    mask : GeoJSON polygons, or the path of a GIS file of polygons, optional
        The study area. Maps show nothing beyond it, and points there are `outside`.
    measurement_sd : float, array or column name, optional
        Each row's known standard error, which adds to `noise`.
    transform : {None, "log", "sqrt"}
        Fit the logarithm of a positive target, or the square root of one that is 0 or more.
        Predictions are still in the target's units. Under "sqrt", a zero says that the root's
        process is at or below zero.
    likelihood : {"normal", "poisson", "binomial"}
        "poisson" is for counts, and "binomial" for successes among trials or for yes and no. The
        kernel is then on the log or the probit scale, and `noise` is the overdispersion.
    exposure : float, array or column name, optional
        Each Poisson count's area, time or population. It becomes an input that a query may leave
        out, and is then 1.
    trials : float, array or column name, optional
        The same for each binomial count's trials.
    censored : array or column name, optional
        True or −1 where the value lies below the one given, and 1 where it lies above.
    robust : bool, default False
        Let rows that their neighbours contradict count for little. Either way,
        ``summary()["outliers"]`` lists them.
    seed : int, default 0
        The seed of every sample, fold and random placement.
    workers : int, optional
        Threads to use. By default, one for each available core.
    progress : bool, default False
        Show progress on standard error.
    output : path, optional
        Write the model to this file as it is made. By default it lives in a temporary file.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then solve the regions.

    Returns
    -------
    Model
        ``model.summary()["validation"]`` says how well it predicted held-out observations.

    Raises
    ------
    InputError
        If the data or a keyword cannot be used. The message names the cause.

    Warns
    -----
    FitWarning
        If the fit succeeded, but the data or the result deserve a look.

    Examples
    --------
    >>> import numpy as np
    >>> import patchkrig
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 10, (300, 2))
    >>> y = np.sin(X[:, 0]) + rng.normal(0, 0.1, 300)
    >>> model = patchkrig.fit(X, y)
    >>> lower, upper = model.predict([[np.pi / 2, 5.0]]).interval(0.95)
    >>> bool(lower[0] < 1 < upper[0])
    True
    """
    inspect.signature(fit).bind(X, y, **keywords)  # which refuses an unknown keyword
    if y is not None and (target is not None or inputs is not None):
        raise InputError("target and inputs name a table's columns, in place of y; give y or those")
    with ExitStack() as stack:
        if y is None:
            from patchkrig.tables import ReadOptions, read_training  # here, since it loads polars

            training = read_training(X, ReadOptions(), target, inputs, keywords)
            X, y, keywords = training.X, training.y, keywords | training.keywords
            stack.enter_context(training.table.naming_rows(training.places))
        stack.enter_context(one_thread)
        stack.enter_context(recording_warnings())
        options = FitOptions(**keywords)
        if options.output is None:  # the model keeps this file open, and the system then frees it
            path = Path(stack.enter_context(NamedTemporaryFile(suffix=".pkrig")).name)
        else:
            path = stack.enter_context(replacing(Path(options.output)))
        fit_to_file(X, y, options, path)
        return load(path)
