"""Kernels as users give and receive them, in the units of their inputs and target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.numerics.families import FAMILIES, family_number

_MATERN = {family.smoothness: family.name for family in FAMILIES if family.smoothness < math.inf}


class Kernel:
    """A covariance function. `a + b` is the sum of two."""

    @property
    def terms(self) -> tuple["Term", ...]:
        raise NotImplementedError

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self.terms + other.terms) if isinstance(other, Kernel) else NotImplemented


@dataclass(frozen=True)
class Sum(Kernel):
    parts: tuple["Term", ...]

    @property
    def terms(self) -> tuple["Term", ...]:
        return self.parts

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))


@dataclass(frozen=True, repr=False)
class Term(Kernel):
    """variance · k(r), with r² = Σ (the offset along axis i / lengthscale i)²."""

    family: str
    variance: float
    lengthscale: float | tuple[float, ...]
    rotation: float | tuple[tuple[float, ...], ...] | None

    @property
    def terms(self) -> tuple["Term", ...]:
        return (self,)

    def metric(self, inputs: int) -> Floats:
        """A, such that r = |A (x − x′)|."""
        if isinstance(self.lengthscale, tuple) and len(self.lengthscale) != inputs:
            raise InputError(
                f"the kernel has {len(self.lengthscale)} length scales for {inputs} inputs: "
                "give one, or one for each input that is not a covariate"
            )
        if self.rotation is None:
            axes = np.eye(inputs)
        elif isinstance(self.rotation, tuple):
            axes = np.array(self.rotation)
        else:
            cos, sin = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
            axes = np.array([[cos, -sin], [sin, cos]])
        if len(axes) != inputs:
            raise InputError(
                f"the kernel's rotation is for {len(axes)} inputs, but there are {inputs}: "
                f"give a {inputs} × {inputs} matrix whose columns are the axes"
            )
        return np.ascontiguousarray((axes / self.lengthscale).T)

    def __str__(self) -> str:
        scales = ", ".join(f"{scale:.4g}" for scale in np.atleast_1d(self.lengthscale))
        text = f"{self.family}(variance {self.variance:.4g}, lengthscale {scales}"
        if isinstance(self.rotation, float):
            return f"{text}, rotated {self.rotation:.1f}°)"
        return f"{text})" if self.rotation is None else f"{text}, rotated)"

    def __repr__(self) -> str:
        return f"{self.family}({self._arguments()})"

    def _arguments(self) -> str:
        rotation = "" if self.rotation is None else f", rotation={self.rotation}"
        return f"variance={self.variance}, lengthscale={self.lengthscale}{rotation}"


class Matern(Term):
    """The Matérn kernel of smoothness `nu`: 0.5 (exponential), 1.5 or 2.5.

    `lengthscale` is one number, or one for each axis. `rotation` turns the axes: in two dimensions
    an angle in degrees, counter-clockwise; in any, an orthogonal matrix whose columns are the axes.
    """

    def __init__(
        self,
        nu: float = 1.5,
        variance: float = 1.0,
        lengthscale: ArrayLike = 1.0,
        rotation: ArrayLike | None = None,
    ) -> None:
        if not np.isscalar(nu) or nu not in _MATERN:
            raise InputError(f"nu is {nu!r}, but must be one of {', '.join(map(str, _MATERN))}")
        super().__init__(_MATERN[nu], *_checked(variance, lengthscale, rotation))

    @property
    def nu(self) -> float:
        """The smoothness."""
        return FAMILIES[family_number(self.family)].smoothness

    def __repr__(self) -> str:
        return f"Matern(nu={self.nu}, {self._arguments()})"


class SquaredExponential(Term):
    """variance · exp(−r²/2). The arguments are as for `Matern`."""

    def __init__(
        self,
        variance: float = 1.0,
        lengthscale: ArrayLike = 1.0,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__("squared_exponential", *_checked(variance, lengthscale, rotation))

    def __repr__(self) -> str:
        return f"SquaredExponential({self._arguments()})"


def build_term(
    family: str,
    variance: float = 1.0,
    lengthscale: ArrayLike = 1.0,
    rotation: ArrayLike | None = None,
) -> Term:
    """A term of the family with this name. An unknown name is an InputError."""
    smoothness = FAMILIES[family_number(family)].smoothness
    if _MATERN.get(smoothness) == family:
        return Matern(smoothness, variance, lengthscale, rotation)
    if family == "squared_exponential":
        return SquaredExponential(variance, lengthscale, rotation)
    return Term(family, *_checked(variance, lengthscale, rotation))


def build_kernel(terms: Sequence[dict[str, Any]]) -> Kernel:
    """The kernel whose terms have these fields."""
    parts = tuple(
        build_term(term["family"], term["variance"], term["lengthscale"], term["rotation"])
        for term in terms
    )
    return parts[0] if len(parts) == 1 else Sum(parts)


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}, but must be numeric") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r}, but must be finite")
    return array


def _checked(variance: Any, lengthscale: Any, rotation: Any) -> tuple[float, Any, Any]:
    """The arguments as hashable plain numbers."""
    amplitude, scales = _numbers("variance", variance), _numbers("lengthscale", lengthscale)
    if amplitude.ndim or amplitude <= 0:
        raise InputError(f"variance is {variance!r}, but must be one positive number")
    if scales.ndim > 1 or (scales <= 0).any():
        raise InputError(
            f"lengthscale is {lengthscale!r}, but must be one or more positive numbers"
        )
    if rotation is not None:
        axes = _numbers("rotation", rotation)
        if axes.ndim == 0:
            rotation = float(axes)
        elif axes.shape == (len(axes),) * 2 and np.allclose(
            axes.T @ axes, np.eye(len(axes)), 0, 1e-6
        ):
            rotation = tuple(map(tuple, axes.tolist()))
        else:
            raise InputError("rotation must be an angle in degrees, or an orthogonal matrix")
    return float(amplitude), tuple(scales.tolist()) if scales.size > 1 else scales.item(), rotation
