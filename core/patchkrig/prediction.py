"""What a model returns."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import InputError
from patchkrig.outputs import Outputs
from patchkrig.process.distributions import NORMAL, Distribution, Values

Band = Literal["observation", "latent"]


@dataclass(frozen=True, eq=False, init=False)
class Prediction:
    """What a model says of some points: one entry for each, in the order asked.

    Attributes
    ----------
    mean : array of shape (points,)
        The expected value, in the target's units. For counts it is the expected count, which is the
        rate or the probability unless the points give their exposure or trials.
    variance : array of shape (points,), or None
        That of the latent function, which is the target without its noise. Like the next, it is
        None after ``predict(variance=False)``.
    observation_variance : array of shape (points,), or None
        That of a new observation, which includes the noise.
    outside : boolean array of shape (points,)
        True where the point is far from all data, so that the mean is little more than the trend.
        Also for an unseen label, beyond the mask, and where a raster has no value.

    Examples
    --------
    >>> import patchkrig
    >>> kernel = patchkrig.Matern(1.5, variance=4.0, lengthscale=2.0)
    >>> model = patchkrig.fit([0, 1, 2, 3], [5, 7, 6, 4], kernel=kernel, noise=0.1, optimize=False)
    >>> prediction = model.predict([1.5, 40.0])
    >>> prediction.mean.round(1)
    array([6.7, 4.6])
    >>> prediction.outside
    array([False,  True])
    """

    mean: Floats
    variance: Floats | None
    observation_variance: Floats | None
    outside: Bools
    _gaussian: "Prediction | None" = field(default=None, repr=False)  # of g, if not the target
    _distribution: Distribution = field(default=NORMAL, repr=False)
    _empty: Bools | None = field(default=None, repr=False)  # where a map shows nothing, if anywhere

    def __init__(
        self,
        mean: Floats,
        variance: Floats | None,
        observation_variance: Floats | None,
        outside: Bools,
        _gaussian: "Prediction | None" = None,
        _distribution: Distribution = NORMAL,
        _empty: Bools | None = None,
    ) -> None:
        # A frozen dataclass's own way of setting its fields is a tenth of a lone point's time.
        fields = self.__dict__
        fields["mean"], fields["outside"] = mean, outside
        fields["variance"], fields["observation_variance"] = variance, observation_variance
        fields["_gaussian"], fields["_distribution"] = _gaussian, _distribution
        fields["_empty"] = _empty

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def sd(self) -> Floats | None:
        """The square root of `variance`."""
        return None if self.variance is None else np.sqrt(self.variance)

    @property
    def observation_sd(self) -> Floats | None:
        """The square root of `observation_variance`."""
        return None if self.observation_variance is None else np.sqrt(self.observation_variance)

    @property
    def median(self) -> Floats | None:
        """That of a new observation, or None with no variance.

        It differs from `mean` under a transform, and for counts.
        """
        return None if self.variance is None else self.quantile(0.5)

    def quantile(self, probability: float, band: Band = "observation") -> Floats:
        """The value at each point that is not exceeded with this probability.

        Parameters
        ----------
        probability : float
            Between 0 and 1.
        band : {"observation", "latent"}
            Whether the value is a new observation, or the function without its noise.

        Returns
        -------
        array of shape (points,)

        Examples
        --------
        >>> import numpy as np
        >>> from patchkrig import Prediction
        >>> prediction = Prediction(*np.array([[20.0], [1.0], [4.0]]), outside=np.array([False]))
        >>> prediction.quantile(0.9).round(1)
        array([22.6])
        """
        _check_share("probability", probability)
        (mean, sd, noise), distribution = self._spread(band, "a quantile"), self._distribution
        if band == "observation":
            return distribution.value_at(mean, sd, probability)
        return distribution.expected(NORMAL.value_at(mean, sd, probability), noise)

    def to_dict(self, level: float = 0.95, band: Band = "observation") -> dict[str, NDArray[Any]]:
        """The results as columns, which any data frame takes.

        Parameters
        ----------
        level, band
            Those of the interval. The median is of that band too.

        Returns
        -------
        dict of arrays
            `mean`, `median`, `sd`, `observation_sd`, `variance`, `observation_variance`, `lower`,
            `upper` and `outside`. With no variance, only the first and the last.

        Examples
        --------
        >>> import numpy as np
        >>> from patchkrig import Prediction
        >>> prediction = Prediction(*np.array([[20.0], [1.0], [4.0]]), outside=np.array([False]))
        >>> prediction.to_dict(0.5)["upper"].round(1)
        array([21.3])
        """
        spreads = "sd", "observation_sd", "variance", "observation_variance", "lower", "upper"
        more = () if self.variance is None else ("median", *spreads)
        return Outputs(["mean", *more, "outside"], level, band).of(self)

    def interval(self, level: float = 0.95, band: Band = "observation") -> tuple[Floats, Floats]:
        """The central interval at each point.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the value lies inside.
        band : {"observation", "latent"}
            Whether the value is a new observation, or the function without its noise.

        Returns
        -------
        lower, upper : arrays of shape (points,)
            Under a transform they do not lie evenly about the mean. Where a model found heavy
            tails, an observation's interval is that of Student's t. For a new count the bounds
            are whole numbers, and hold at least `level`.

        Examples
        --------
        >>> import numpy as np
        >>> from patchkrig import Prediction
        >>> prediction = Prediction(*np.array([[20.0], [1.0], [4.0]]), outside=np.array([False]))
        >>> np.round(prediction.interval(0.95), 1).ravel()
        array([16.1, 23.9])
        """
        _check_share("level", level)
        (mean, sd, noise), distribution = self._spread(band, "an interval"), self._distribution
        if band == "observation":
            return distribution.interval(mean, sd, level)
        lower, upper = NORMAL.interval(mean, sd, level)
        return distribution.expected(lower, noise), distribution.expected(upper, noise)

    def exceedance(self, threshold: ArrayLike, band: Band = "observation") -> Floats:
        """The probability at each point that the value is above a threshold.

        Parameters
        ----------
        threshold : float, or array of shape (points,)
            In the target's units.
        band : {"observation", "latent"}
            Whether the value is a new observation, or the function without its noise. The chance
            that a prevalence or a rate is above the threshold is the latent band's.

        Returns
        -------
        array of shape (points,)

        Examples
        --------
        >>> import numpy as np
        >>> from patchkrig import Prediction
        >>> prediction = Prediction(*np.array([[20.0], [1.0], [4.0]]), outside=np.array([False]))
        >>> prediction.exceedance(22.0).round(2), prediction.exceedance(22.0, "latent").round(2)
        (array([0.16]), array([0.02]))
        """
        limit = checked_threshold(threshold, len(self.mean))
        (mean, sd, noise), distribution = self._spread(band, "an exceedance"), self._distribution
        if band == "observation":
            return distribution.exceedance(mean, sd, limit)
        return NORMAL.beyond(distribution.needed(limit, noise) - mean, sd)

    def _spread(self, band: Band, wanted: str) -> tuple[Floats, Floats, Values]:
        """g's mean, its sd in this band, and the variance that the band averages out."""
        if not isinstance(band, str) or band not in ("observation", "latent"):
            raise InputError(f"band is {band!r}, but must be 'observation' or 'latent'")
        g = self if self._gaussian is None else self._gaussian
        if g.variance is None or g.observation_variance is None:
            raise InputError(f"{wanted} needs the variance: predict without variance=False")
        if band == "latent":
            return g.mean, np.sqrt(g.variance), g.observation_variance - g.variance
        return g.mean, np.sqrt(g.observation_variance), 0.0


def _check_share(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} is {value!r}, but must lie between 0 and 1, such as 0.95")


def checked_threshold(threshold: ArrayLike, points: int) -> Floats:
    """One finite number, or one for each point, as an array."""
    try:
        limit = np.asarray(threshold)
    except ValueError:
        limit = np.asarray(None)
    numeric = limit.dtype.kind in "iuf" and limit.shape in ((), (1,), (points,))
    if not numeric or not np.isfinite(limit).all():
        raise InputError(
            f"threshold is {threshold!r:.60}, but must be a finite number, or one for each point"
        )
    return limit.astype(np.float64)


def of_target(g: Prediction, distribution: Distribution) -> Prediction:
    """The prediction of the target, from that of the Gaussian process."""
    mean, latent, total = g.mean, g.variance, g.observation_variance
    assert latent is not None and total is not None
    variances = (
        distribution.variance(mean, latent, total),
        distribution.observation_variance(mean, total),
    )
    expected = distribution.expected(mean, total)
    return Prediction(expected, *variances, g.outside, g, distribution, g._empty)


def empty_on_maps(prediction: Prediction) -> Bools:
    """The points beyond the model's mask, and those for which a raster had no value."""
    return np.zeros_like(prediction.outside) if prediction._empty is None else prediction._empty
