"""The keywords of `fit`, checked once."""

import math
import os
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.errors import InputError
from patchkrig.fitting.kriging.method import Kriging
from patchkrig.fitting.kriging.sizes import Sizing
from patchkrig.inputs.schema import Role
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.keywords import CHOICES, FitKeywords
from patchkrig.numerics.families import FAMILY_NAMES
from patchkrig.process.counts import LIKELIHOODS
from patchkrig.system.workers import Threads

_CHOICES = {"kernel": ("auto", *FAMILY_NAMES), **CHOICES}
_LEAST = {"region_size": 1, "stitches": 0, "layers": 1, "halo": 0, "seed": 0, "workers": 1}
_WIDEST_BLEND = 1
_KEPT_BY_UPDATE = (
    "trend", "prior", "precision", "region_size", "stitches", "placement", "layers", "halo",
    "transform", "likelihood", "seed",
)  # fmt: skip


class FitOptions(FitKeywords):
    """It refuses values that cannot be used, and says what follows from the others."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._check_values()
        if isinstance(self.kernel, Kernel) and not self.kernel.distance_terms:
            raise InputError(
                "the kernel has only seasons: add a term for what they leave, "
                "as in Matern(0.5) + Seasonal(period=…)"
            )
        if not self.optimize and (not isinstance(self.kernel, Kernel) or self.noise is None):
            raise InputError(
                "optimize=False takes the parameters as given, so it needs a kernel object, "
                "such as Matern(nu=0.5, variance=10.0, lengthscale=1.0), and noise"
            )
        scaled = self.forces_local_variance
        blended = not _auto(self.blend) and bool(self.blend)
        conflicts = {
            "seasons are learned, but optimize is False: add Seasonal terms to the kernel": (
                bool(self.asked_periods) and not self.optimize
            ),
            "stitches and stitch_budget each set the number of stitches: give one": (
                self.stitches is not None and self.stitch_budget is not None
            ),
            "local_kernels needs the paper's prior, but prior is 'nested'": (
                self.local_kernels and self.prior == "nested"
            ),
            "local_kernels learns a kernel for each region, but optimize is False": (
                self.local_kernels and not self.optimize
            ),
            "local_variance is learned, but optimize is False": (scaled and not self.optimize),
            "prior='paper' gives the paper's formulas, which have no blend or local_variance": (
                self.prior == "paper" and (blended or scaled)
            ),
            "a scheduler runs the tree sweep, but solver is 'cholmod'": (
                self.solver == "cholmod" and self.scheduler is not None
            ),
            "anisotropy='rotated' has no meaning on the sphere: leave it out with geographic": (
                self.anisotropy == "rotated" and self.geographic is not None
            ),
        }
        for message, conflict in conflicts.items():
            if conflict:
                raise InputError(message)
        self._check_likelihood()

    def _check_likelihood(self) -> None:
        counts = LIKELIHOODS.get(self.likelihood)
        for role in ("exposure", "trials"):
            if getattr(self, role) is not None and not (counts and counts.size_role == role):
                owners = [repr(name) for name, c in LIKELIHOODS.items() if c.size_role == role]
                raise InputError(
                    f"{role} goes with likelihood={' or '.join(owners)}, "
                    f"but likelihood is {self.likelihood!r}"
                )
        for name in ("transform", "measurement_sd", "censored", "local_variance") if counts else ():
            value = getattr(self, name)
            if self.forces_local_variance if name == "local_variance" else value is not None:
                raise InputError(
                    f"{name} is for measurements, but likelihood is {self.likelihood!r}: "
                    "leave out one of the two"
                )

    def _check_values(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            named = isinstance(value, str | None) and value in choices
            if not named and not (name == "kernel" and isinstance(value, Kernel)):
                allowed = ", ".join(map(str, choices))
                raise InputError(f"{name} is {value!r}, but must be one of {allowed}")
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if value is None and name != "seed":
                continue
            if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
                raise InputError(f"{name} is {value!r}, but must be a whole number from {least} up")
            object.__setattr__(self, name, int(value))
        for name in ("noise", "stitch_budget"):
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 <= float(value) < math.inf):
                raise InputError(f"{name} is {value!r}, but must be a finite number from 0 up")
        for name in ("optimize", "local_kernels", "robust", "progress"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} is {value!r}, but must be True or False")
        if not isinstance(self.local_variance, bool | np.bool_) and not _auto(self.local_variance):
            raise InputError(
                f"local_variance is {self.local_variance!r}, but must be 'auto', True or False"
            )
        share = isinstance(self.blend, Real) and not isinstance(self.blend, bool)
        if not _auto(self.blend) and not (share and 0 <= float(self.blend) <= _WIDEST_BLEND):
            raise InputError(
                f"blend is {self.blend!r}, but must be 'auto' or a number from 0 to {_WIDEST_BLEND}"
            )
        if not isinstance(self.output, str | os.PathLike | None):
            raise InputError(f"output is {self.output!r}, but must be a path")
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler is {self.scheduler!r}, but must be an address, as text")

    @property
    def asked_periods(self) -> list[Any]:
        """The distinct periods that `seasons` lists. One alone counts as a list."""
        periods: Any = self.seasons
        if isinstance(periods, str) and periods in ("auto", "none"):
            return []
        try:
            listed = periods if isinstance(periods, list | tuple | np.ndarray) else [periods]
            return list({Seasonal(period): period for period in listed}.values())
        except (InputError, TypeError):
            raise InputError(
                f"seasons is {self.seasons!r}, but must be 'auto', 'none' or a list of periods, "
                "each a positive number, a timedelta, 'day', 'week' or 'year'"
            ) from None

    @property
    def finds_seasons(self) -> bool:
        return self.kernel == "auto" and _auto(self.seasons)

    @property
    def has_rasters(self) -> bool:
        return any_rasters(self.rasters)

    @property
    def size(self) -> tuple[Role, Any] | None:
        """The keyword that gives the counts' sizes, and its value."""
        roles: tuple[Role, ...] = ("exposure", "trials")
        return next(((r, getattr(self, r)) for r in roles if getattr(self, r) is not None), None)

    @property
    def nested(self) -> bool:
        return self.prior != "paper" and not self.local_kernels

    @property
    def forces_local_variance(self) -> bool:
        return not _auto(self.local_variance) and bool(self.local_variance)

    @property
    def may_be_single(self) -> bool:
        return self.precision == "auto" and self.prior != "paper"

    def kriging(self, threads: Threads) -> Kriging:
        """The method that these options describe."""
        sizing = Sizing(
            region=self.region_size,
            stitches=self.stitches,
            budget=self.stitch_budget,
            layers=self.layers,
            halo=self.halo,
            blend=self._blend,
            placement_seed=self.seed if self.placement == "random" else None,
            on_sphere=self.geographic is not None,
        )
        learns_noise = self.noise is None
        scratch = Path(self.output).resolve().parent if self.output else None
        return Kriging(
            sizing, self.nested, self.local_kernels, learns_noise, self.solver, threads, scratch
        )

    @property
    def _blend(self) -> float | None:
        """None if the sizes may decide."""
        if not _auto(self.blend):
            return float(self.blend)
        independent = self.stitches == 0 or self.stitch_budget == 0
        return 0.0 if self.prior == "paper" or independent else None

    def kept_by_update(self) -> dict[str, Any]:
        """The keywords with which more observations are added, as JSON values.

        Where each row had a known error of its own, `measurement_sd` is its column's name or True.
        `censored` is kept only as a column's name, and `size` only as one number.
        """
        kept = {name: getattr(self, name) for name in _KEPT_BY_UPDATE}
        errors = self.measurement_sd
        if errors is not None and not isinstance(errors, str):
            errors = True if np.ndim(errors) else float(errors)
        return kept | {
            "blend": self.blend if _auto(self.blend) else float(self.blend),
            "stitch_budget": None if self.stitch_budget is None else float(self.stitch_budget),
            "noise": None if self.noise is None else float(self.noise),
            "local_kernels": bool(self.local_kernels),
            "measurement_sd": errors,
            "censored": self.censored if isinstance(self.censored, str) else None,
            "size": float(size) if isinstance(size := self.size and self.size[1], Real) else None,
            "robust": bool(self.robust),
        }


def _auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def any_rasters(rasters: Any) -> bool:
    """Whether the keyword gives some. A data frame or an array has no truth value to ask for."""
    return bool(rasters) if type(rasters) in (list, tuple, dict) else rasters is not None
