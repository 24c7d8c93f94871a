"""Kernels as users give and receive them, in the units of their inputs and target."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from numbers import Integral, Real
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs.zones import checked_zone
from patchkrig.numerics.families import FAMILIES, family_number

PeriodName = Literal["day", "week", "year"]

PERIODS: dict[PeriodName, float] = {"day": 864e5, "week": 7 * 864e5, "year": 365.2425 * 864e5}  # ms
MAX_HARMONICS = 200
_EXTREME_LENGTH, _EXTREME_VARIANCE = 1e120, 1e250  # and their reciprocals; squares must stay finite
# Of several families with one smoothness, the first is Matérn's.
_MATERN = {
    family.smoothness: family.name for family in FAMILIES[::-1] if family.smoothness < math.inf
}


class Kernel:
    """A covariance function: `Matern`, `SquaredExponential`, `Seasonal`, or a sum of them.

    A sum is written ``a + b``. Its `family`, `variance`, `lengthscale`, `rotation` and `nu` are
    those of its first term, which is never a season if there is any other.

    Attributes
    ----------
    terms : tuple of Kernel
        The parts of a sum, with the seasons last. Any other kernel is its own only term.

    Examples
    --------
    >>> from patchkrig import Matern, Seasonal
    >>> kernel = Seasonal(period=7.0) + Matern(0.5, lengthscale=3.0)
    >>> [term.family for term in kernel.terms]
    ['exponential', 'seasonal']
    >>> kernel.lengthscale
    3.0
    """

    @property
    def terms(self) -> tuple["Term | Seasonal", ...]:
        """The parts of a sum, with the seasons last."""
        raise NotImplementedError

    @property
    def distance_terms(self) -> tuple["Term", ...]:
        """The terms that fall with distance: all but the seasons."""
        return tuple(term for term in self.terms if isinstance(term, Term))

    @property
    def seasons(self) -> tuple["Seasonal", ...]:
        """The periodic terms."""
        return tuple(term for term in self.terms if isinstance(term, Seasonal))

    def __add__(self, other: "Kernel") -> "Kernel":
        if not isinstance(other, Kernel):
            return NotImplemented
        return Sum((*self.distance_terms, *other.distance_terms, *self.seasons, *other.seasons))


@dataclass(frozen=True)
class Sum(Kernel):
    """What ``a + b`` gives."""

    parts: tuple["Term | Seasonal", ...]

    @property
    def terms(self) -> tuple["Term | Seasonal", ...]:
        return self.parts

    def __getattr__(self, name: str) -> Any:
        if name not in ("family", "variance", "lengthscale", "rotation", "nu"):
            raise AttributeError(f"a sum of kernels has no attribute {name!r}")
        return getattr(self.parts[0], name)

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
        return self.spelled(", ".join(f"{scale:.4g}" for scale in np.atleast_1d(self.lengthscale)))

    def spelled(self, scales: str) -> str:
        """For people to read, with the length scales spelled as given."""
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
    """The Matérn kernel.

    Parameters
    ----------
    nu : {0.5, 1.5, 2.5}
        The smoothness. 0.5 is the exponential kernel, whose fields are rough.
    variance : float
        The variance of the field, in the target's units squared.
    lengthscale : float or sequence of float
        One for all axes, or one for each, in the inputs' units. A time is in milliseconds.
    rotation : float or matrix, optional
        Turns the axes. In two dimensions it may be an angle in degrees, counter-clockwise. In any,
        it may be an orthogonal matrix whose columns are the axes.

    Examples
    --------
    >>> from patchkrig import Matern
    >>> print(Matern(0.5, variance=2.0, lengthscale=[3.0, 1.0], rotation=30))
    exponential(variance 2, lengthscale 3, 1, rotated 30.0°)
    """

    def __init__(
        self,
        nu: float = 1.5,
        variance: float = 1.0,
        lengthscale: ArrayLike = 1.0,
        rotation: ArrayLike | None = None,
    ) -> None:
        if not np.isscalar(nu) or nu not in _MATERN:
            raise InputError(
                f"nu is {nu!r}, but must be one of {', '.join(map(str, sorted(_MATERN)))}"
            )
        super().__init__(_MATERN[nu], *_checked(variance, lengthscale, rotation))

    @property
    def nu(self) -> float:
        """The smoothness."""
        return FAMILIES[family_number(self.family)].smoothness

    def __repr__(self) -> str:
        return f"Matern(nu={self.nu}, {self._arguments()})"


class SquaredExponential(Term):
    """The kernel variance · exp(−r²/2), whose fields are infinitely smooth.

    Parameters
    ----------
    variance, lengthscale, rotation
        As for `Matern`.

    Examples
    --------
    >>> from patchkrig import SquaredExponential
    >>> print(SquaredExponential(variance=2.0, lengthscale=0.5))
    squared_exponential(variance 2, lengthscale 0.5)
    """

    def __init__(
        self,
        variance: float = 1.0,
        lengthscale: ArrayLike = 1.0,
        rotation: ArrayLike | None = None,
    ) -> None:
        super().__init__("squared_exponential", *_checked(variance, lengthscale, rotation))

    def __repr__(self) -> str:
        return f"SquaredExponential({self._arguments()})"


@dataclass(frozen=True, repr=False)
class Seasonal(Kernel):
    """A cycle of fixed shape along one input, to be added to a Matérn or squared exponential term.

    With H harmonics, two points that lie d apart along the input have the covariance
    variance / H · Σ cos(2π k d / period), for k from 1 to H.

    Parameters
    ----------
    period : float, timedelta, "day", "week" or "year"
        A number is in the input's units, which for a time are milliseconds. The other forms need
        an input that is a time. A timedelta is kept as its milliseconds.
    harmonics : int, default 3
        How many waves make up the shape, from 1 to 200. More allow sharper shapes.
    variance : float, default 1.0
        The variance of the cycle, in the target's units squared.
    input : str or int, optional
        The input's name or position. By default it is the time, or the only input.
    zone : str, optional
        A time zone such as "Europe/Berlin", whose clock the cycle follows through daylight saving.
        By default it follows the sun.

    Examples
    --------
    >>> import numpy as np
    >>> import patchkrig
    >>> day = np.arange(70.0)
    >>> sales = 10 + np.cos(2 * np.pi * day / 7)
    >>> kernel = patchkrig.Matern(0.5, 0.01, 5.0) + patchkrig.Seasonal(period=7, harmonics=2)
    >>> model = patchkrig.fit(day, sales, kernel=kernel, noise=0.01, optimize=False)
    >>> model.predict([700.0]).mean.round(1)
    array([11.])
    """

    period: float | timedelta | PeriodName
    harmonics: int = 3
    variance: float = 1.0
    input: str | int | None = None
    zone: str | None = None
    family: str = field(default="seasonal", init=False)
    _needs_time: bool = field(default=False, init=False, compare=False)

    def __post_init__(self) -> None:
        if not _whole(self.harmonics) or not 1 <= self.harmonics <= MAX_HARMONICS:
            raise InputError(
                f"harmonics is {self.harmonics!r}, but must be a whole number "
                f"from 1 to {MAX_HARMONICS}"
            )
        if not isinstance(self.input, str | None) and not _whole(self.input):
            raise InputError(f"input is {self.input!r}, but must be a column's name or position")
        checked = {
            "_needs_time": not isinstance(self.period, Real) or _is_duration(self.period),
            "period": _checked_period(self.period),
            "zone": None if self.zone is None else checked_zone(self.zone),
            "harmonics": int(self.harmonics),
            "variance": _checked_variance(self.variance),
            "input": self.input if isinstance(self.input, str | None) else int(self.input),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def terms(self) -> tuple["Seasonal", ...]:
        """This term alone."""
        return (self,)

    def length(self, is_time: bool) -> float:
        """The period in the units of an input that is a time, or is not."""
        if self.zone and not is_time:
            raise InputError(f"{self} has a zone, but its input holds plain numbers")
        if self._needs_time and not is_time:
            raise InputError(
                f"the period of {self} is a length of time, but its input holds plain numbers: "
                "give the period as a number in that input's units"
            )
        return PERIODS[self.period] if isinstance(self.period, str) else cast(float, self.period)

    def __str__(self) -> str:
        return self.spelled(self.period if isinstance(self.period, str) else f"{self.period:.6g}")

    def spelled(self, period: str) -> str:
        """For people to read, with the period spelled as given."""
        harmonics = f"{self.harmonics} harmonic{'s' * (self.harmonics > 1)}"
        clock = f" by the clock in {self.zone}" if self.zone else ""
        return f"seasonal(period {period}{clock}, {harmonics}, variance {self.variance:.4g})"

    def __repr__(self) -> str:
        along = "" if self.input is None else f", input={self.input!r}"
        clock = "" if self.zone is None else f", zone={self.zone!r}"
        return (
            f"Seasonal(period={self.period!r}, harmonics={self.harmonics}, "
            f"variance={self.variance}{along}{clock})"
        )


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
    """The kernel whose terms have these fields. It is the reverse of `describe_kernel`."""
    parts = tuple(
        Seasonal(
            term["period"], term["harmonics"], term["variance"], term["input"], term.get("zone")
        )
        if term["family"] == "seasonal"
        else build_term(term["family"], term["variance"], term["lengthscale"], term["rotation"])
        for term in terms
    )
    return parts[0] if len(parts) == 1 else Sum(parts)


def describe_kernel(kernel: Kernel) -> dict[str, Any]:
    """Its name and the fields of its terms, as JSON values."""
    terms = [
        {name: value for name, value in asdict(term).items() if not name.startswith("_")}
        for term in kernel.terms
    ]
    return {"name": " + ".join(term.family for term in kernel.terms), "terms": terms}


def _whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_duration(value: object) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def _checked_period(period: Any) -> Any:
    """One of the names in PERIODS, or a positive number."""
    if isinstance(period, str) and period in PERIODS:
        return period
    length = period
    if _is_duration(period):
        with suppress(TypeError):  # NumPy's months and years have no fixed length
            length = float(np.timedelta64(period) / np.timedelta64(1, "ms"))
    number = isinstance(length, Real) and not isinstance(length, bool | np.timedelta64)
    if not number or not 0 < length < math.inf:
        raise InputError(
            f"period is {period!r}, but must be a positive number, a timedelta, "
            "'day', 'week' or 'year'"
        )
    _check_size("period", np.array(length, dtype=np.float64), _EXTREME_LENGTH)
    return float(length)


def _checked_variance(variance: Any) -> float:
    amplitude = _numbers("variance", variance)
    if amplitude.ndim or amplitude <= 0:
        raise InputError(f"variance is {variance!r}, but must be one positive number")
    _check_size("variance", amplitude, _EXTREME_VARIANCE)
    return float(amplitude)


def _check_size(name: str, values: Floats, extreme: float) -> None:
    if (values > extreme).any() or (values < 1 / extreme).any():
        raise InputError(
            f"{name} is {values.tolist()}, but must lie between {1 / extreme:g} and {extreme:g}"
        )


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
    amplitude, scales = _checked_variance(variance), _numbers("lengthscale", lengthscale)
    if scales.ndim > 1 or (scales <= 0).any():
        raise InputError(
            f"lengthscale is {lengthscale!r}, but must be one or more positive numbers"
        )
    _check_size("lengthscale", scales, _EXTREME_LENGTH)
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
    return amplitude, tuple(scales.tolist()) if scales.size > 1 else scales.item(), rotation
