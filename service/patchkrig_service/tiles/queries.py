"""The query parameters of tiles and TileJSON, and the values that they ask for."""

import math
from typing import Any, Literal

from pydantic import ConfigDict, Field, model_validator

from patchkrig import InputError, Prediction
from patchkrig.hosting import Floats, listing
from patchkrig_service.wire.options import ResultOptions

TileOutput = Literal["mean", "sd", "lower", "upper", "exceedance"]


class TileQuery(ResultOptions):
    """What a tile shows. A TileJSON passes its own query on to its tiles."""

    model_config = ConfigDict(strict=False, extra="forbid")  # a query string holds only text

    output: TileOutput = Field(
        "mean",
        description="The mean, the standard deviation, an end of the interval, or the "
        "probability of exceeding `threshold`.",
    )
    range: str | None = Field(
        None,
        description="`LOW,HIGH`: the values at the ends of the colours. By default they are the "
        "model's own, and the same on every tile.",
    )
    at: list[str] = Field(
        [],
        description="`NAME:VALUE` holds an input other than the map's two, and may be repeated. "
        "An input that is not held comes from its raster, or stays at the middle of its training "
        "range, or at its commonest label.",
    )
    version: str | None = Field(None, description="A version to use in place of the current one.")
    token: str | None = Field(
        None, description="In place of an API key, the token in this model's TileJSON."
    )

    @model_validator(mode="before")
    @classmethod
    def _without_cache_busters(cls, query: Any) -> Any:
        """Map clients add `_` to an address, so as to fetch it again."""
        return {k: v for k, v in query.items() if k != "_"} if isinstance(query, dict) else query

    def check(self) -> None:
        """Refuse parameters that cannot be used, or that would be ignored."""
        if self.output == "exceedance" and self.threshold is None:
            raise InputError("output=exceedance needs a threshold, such as threshold=30.")
        if self.output != "exceedance" and self.threshold is not None:
            raise InputError("A threshold is for output=exceedance. Add that, or leave it out.")
        self.given_range()

    def given_range(self) -> tuple[float, float] | None:
        """The two numbers of `range`, if it is given."""
        if self.range is None:
            return None
        try:
            low, high = map(float, self.range.split(","))
        except ValueError:
            low = high = math.nan
        if not 0 < high - low < math.inf:
            raise InputError(
                f"range takes LOW,HIGH with LOW below HIGH, such as 0,30, "
                f"not {listing([self.range])}."
            )
        return low, high

    def values(self, prediction: Prediction) -> Floats:
        """The output at each of the prediction's points."""
        is_noisy = self.output == "sd" and self.band == "observation"
        name = "observation_sd" if is_noisy else self.output
        return self.asking([name]).of(prediction)[name]
