"""The results that a table, a map or a request may ask of a prediction, by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

from patchkrig.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from patchkrig.prediction import Band, Prediction

Output = Literal[
    "mean",
    "variance",
    "observation_variance",
    "lower",
    "upper",
    "outside",
    "exceedance",
    "median",
    "sd",
    "observation_sd",
]
OUTPUTS: tuple[Output, ...] = get_args(Output)


@dataclass(frozen=True)
class Outputs:
    """A `threshold` adds the exceedance to those `asked`. The default band is an observation's."""

    asked: Sequence[str]
    level: float = 0.95
    band: "Band | None" = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        if not set(self.asked).issubset(OUTPUTS):
            known = ", ".join(map(repr, OUTPUTS))
            raise InputError(f"outputs=… takes some of {known}, not {self.asked!r:.200}")
        if "exceedance" in self.asked and self.threshold is None:
            raise InputError("the output 'exceedance' needs a threshold=…")

    @cached_property
    def names(self) -> list[str]:
        """In order, and each once."""
        return list(dict.fromkeys([*self.asked, *["exceedance"] * (self.threshold is not None)]))

    @cached_property
    def need_variance(self) -> bool:
        return not {"mean", "outside"}.issuperset(self.names)

    def of(self, p: "Prediction") -> dict[str, "NDArray[Any]"]:
        """A prediction's columns."""
        band, derived = self.band or "observation", {}
        if "lower" in self.asked or "upper" in self.asked:
            derived["lower"], derived["upper"] = p.interval(self.level, band)
        if "median" in self.asked:
            derived["median"] = p.quantile(0.5, band)
        if self.threshold is not None:
            derived["exceedance"] = p.exceedance(self.threshold, band)
        return {name: derived[name] if name in derived else getattr(p, name) for name in self.names}
