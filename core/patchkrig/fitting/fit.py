"""From observations to a model."""

import os
import shutil
import tempfile
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from tqdm import tqdm

from patchkrig.atomic import replacing
from patchkrig.errors import recording_warnings
from patchkrig.fitting.assembly import assemble
from patchkrig.fitting.cluster import Cluster
from patchkrig.fitting.context import Fitting
from patchkrig.fitting.data import prepare
from patchkrig.fitting.judging import judge_bands
from patchkrig.fitting.options import (
    Anisotropy,
    FitOptions,
    KernelName,
    Placement,
    Precision,
    PriorName,
    Seasons,
    SolverName,
    TransformName,
    TrendName,
)
from patchkrig.fitting.selection import select_kernel
from patchkrig.fitting.sizes import check_limits
from patchkrig.kernels import Kernel
from patchkrig.model import Model, load
from patchkrig.numerics.lapack import one_thread
from patchkrig.numerics.parameters import Parameters
from patchkrig.workers import Threads, available_cores


def fit(
    X: Any,
    y: Any,
    *,
    kernel: KernelName | Kernel = "auto",
    seasons: Seasons = "auto",
    noise: float | None = None,
    optimize: bool = True,
    anisotropy: Anisotropy = "auto",
    trend: TrendName = "constant",
    prior: PriorName = "auto",
    local_kernels: bool = False,
    local_variance: Literal["auto"] | bool = "auto",
    blend: Literal["auto"] | float = "auto",
    precision: Precision = "auto",
    region_size: int | None = None,
    stitches: int | None = None,
    stitch_budget: float | None = None,
    placement: Placement = "even",
    layers: int | None = None,
    halo: int | None = None,
    solver: SolverName = "auto",
    geographic: Any = None,
    crs: Any = None,
    covariates: Any = None,
    measurement_sd: Any = None,
    transform: TransformName | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> Model:
    """Fit a Gaussian process to observations, by patchwork kriging.

    The defaults choose the kernel, its parameters and every size from the data. Parameters are
    given and reported in the units of `X` and `y`.

    Parameters
    ----------
    X : array of shape (rows, inputs), data frame or dict of columns
        Where the observations lie. Columns may hold numbers or times. Named columns are later
        matched by name.
    y : array of shape (rows,)
        The observed values.
    kernel : str or Kernel, default "auto"
        "auto" chooses by validation, and may choose a sum of terms. A family's name
        ("exponential", "matern32", "matern52" or "squared_exponential") gives one term of that
        family. An object, such as ``Matern(0.5)``, fixes the terms and gives the values from which
        learning starts.
    seasons : "auto", "none" or list of periods
        Cycles along the time, or along the only input. With ``kernel="auto"``, "auto" looks for
        them and keeps those that validation earns. Listed periods are always added. Each is a
        number in the input's units, a timedelta, "day", "week" or "year".
    noise : float, optional
        The variance of an observation about the latent function, held fixed. 0 interpolates.
        By default it is learned.
    optimize : bool, default True
        False takes the kernel object and `noise` as given, and learns and validates nothing.
    anisotropy : {"auto", "none", "axes", "rotated"}
        One length scale, one for each input, or axes in any direction. "auto" tries each in turn,
        and keeps it only if the likelihood improves enough.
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
        The most sites in a region. Like the next five, it is chosen from the data by default.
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
    covariates : list of column names or positions, optional
        Columns that enter the trend, and not the distance.
    measurement_sd : float, array or column name, optional
        Each row's known standard error, which adds to `noise`.
    transform : {None, "log", "sqrt"}
        Fit the logarithm of a positive target, or the square root of one that is 0 or more.
        Predictions are still in the target's units.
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
    options = FitOptions(
        kernel=kernel,
        seasons=seasons,
        noise=noise,
        optimize=optimize,
        anisotropy=anisotropy,
        trend=trend,
        prior=prior,
        local_kernels=local_kernels,
        local_variance=local_variance,
        blend=blend,
        precision=precision,
        region_size=region_size,
        stitches=stitches,
        stitch_budget=stitch_budget,
        placement=placement,
        layers=layers,
        halo=halo,
        solver=solver,
        geographic=geographic,
        crs=crs,
        covariates=covariates,
        measurement_sd=measurement_sd,
        transform=transform,
        seed=seed,
        workers=workers,
        progress=progress,
        output=output,
        scheduler=scheduler,
    )
    with ExitStack() as stack:
        stack.enter_context(one_thread)
        stack.enter_context(recording_warnings())
        threads = stack.enter_context(closing(Threads(options.workers or available_cores())))
        fitting = Fitting(prepare(X, y, options), options, threads)
        if output is None:  # the model keeps this file open, and the system frees it afterwards
            path = Path(stack.enter_context(tempfile.NamedTemporaryFile(suffix=".pkrig")).name)
        else:
            path = stack.enter_context(replacing(Path(output)))
        _refuse_excess(fitting, path)
        cluster = stack.enter_context(closing(Cluster(scheduler, path))) if scheduler else None

        outcome = None
        if optimize:
            with tqdm(disable=not progress, leave=False, bar_format="{desc}{elapsed}") as status:
                kernel, noise, outcome = select_kernel(fitting, status.set_description)
        assert isinstance(kernel, Kernel) and noise is not None
        with tqdm(
            desc="solving the regions",
            total=2 * len(fitting.data.sites),
            disable=not progress,
            leave=False,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        ) as bar:
            judge = partial(judge_bands, fitting, outcome)
            assemble(fitting, kernel, noise, judge, path, cluster, bar.update)
        return load(path)


def _refuse_excess(fitting: Fitting, path: Path) -> None:
    """Judged with a stand-in for the kernel, since this comes before it is learned."""
    sites, spreads = fitting.data.sites, np.ptp(fitting.data.sites.points, axis=0)
    metric = np.diag(1 / np.where(spreads > 0, spreads, 1))
    stand_in = Parameters(np.array([0]), np.ones(1), metric[None], 0.0)
    sizes, columns = fitting.sizes(stand_in), len(metric) + sites.values.shape[1]
    check_limits(sizes, len(sites), columns, fitting.threads.count, shutil.disk_usage(path).free)
    # Given stitches, the size of a front depends on which regions border each other.
    if fitting.options.optimize and fitting.options.stitches:
        fitting.patchwork(sites, stand_in, sizes)
