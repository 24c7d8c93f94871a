"""The keywords of `fit`, each declared once. This imports nothing heavy, so `--help` can read it.

`fit` and the scikit-learn estimator take their signatures from here, and the command its choices.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

if TYPE_CHECKING:
    from patchkrig.kernels import Kernel, PeriodName

KernelName = str  # "auto", or among FAMILY_NAMES
Anisotropy = Literal["auto", "none", "axes", "rotated"]
TrendName = Literal["constant", "none", "linear"]
PriorName = Literal["auto", "nested", "paper"]
Placement = Literal["even", "random"]
SolverName = Literal["auto", "tree", "cholmod"]
Precision = Literal["auto", "double"]
TransformName = Literal[None, "log", "sqrt"]
LayoutName = Literal["auto", "scattered", "stations", "lines", "series"]
EffectsName = Literal[None, "linear", "trees", "auto"]
LikelihoodName = Literal["normal", "poisson", "binomial"]
Seasons = Literal["auto", "none"] | Sequence["float | timedelta | PeriodName"]


@dataclass(frozen=True, kw_only=True)
class FitKeywords:
    """The docstring of `fit` says what each means."""

    kernel: "KernelName | Kernel" = "auto"
    seasons: Seasons = "auto"
    layout: LayoutName = "auto"
    noise: float | None = None
    optimize: bool = True
    anisotropy: Anisotropy = "auto"
    trend: TrendName = "constant"
    prior: PriorName = "auto"
    local_kernels: bool = False
    local_variance: Literal["auto"] | bool = "auto"
    blend: Literal["auto"] | float = "auto"
    precision: Precision = "auto"
    region_size: int | None = None
    stitches: int | None = None
    stitch_budget: float | None = None
    placement: Placement = "even"
    layers: int | None = None
    halo: int | None = None
    solver: SolverName = "auto"
    geographic: Any = None
    crs: Any = None
    covariates: Any = None
    categories: Any = None
    effects: EffectsName = None
    rasters: Any = None
    mask: Any = None
    measurement_sd: Any = None
    transform: TransformName = None
    likelihood: LikelihoodName = "normal"
    exposure: Any = None
    trials: Any = None
    censored: Any = None
    robust: bool = False
    seed: int = 0
    workers: int | None = None
    progress: bool = False
    output: str | os.PathLike[str] | None = None
    scheduler: str | None = None


# The values of each keyword that is one of a few names.
CHOICES: dict[str, tuple[str | None, ...]] = {
    field.name: get_args(field.type)
    for field in fields(FitKeywords)
    if get_origin(field.type) is Literal
}


def signature_with(
    function: Callable[..., Any], keywords: Iterable[inspect.Parameter]
) -> inspect.Signature:
    """The function's signature, with these in place of its `**keywords`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    return signature.replace(parameters=[*own, *keywords])
