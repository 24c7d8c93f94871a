"""What a caller can ask of a prediction, in either protocol, and the arrays that answer it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from patchkrig import InputError
from patchkrig.hosting import OUTPUTS, Output, Outputs

Band = Literal["observation", "latent"]
Columns = dict[str, NDArray[Any]]


class ResultOptions(BaseModel):
    """What the interval and the exceedance mean."""

    model_config = ConfigDict(strict=True, frozen=True)

    level: float = Field(
        default=0.95, gt=0, lt=1, description="The probability within lower to upper."
    )
    band: Band = Field(
        default="observation",
        description="Whether the interval, the median and the exceedance are for a new "
        "observation, or for the noiseless function.",
    )
    threshold: float | None = Field(
        default=None,
        allow_inf_nan=False,
        description="Adds the output `exceedance`: the probability of a value above this one.",
    )

    def asking(self, outputs: Iterable[str]) -> Outputs:
        """Those outputs, with these meanings."""
        asked = tuple(outputs)
        if self.threshold is None and "exceedance" in asked:
            raise InputError("The output 'exceedance' needs a threshold.")
        return Outputs(asked, self.level, self.band, self.threshold)


class Options(ResultOptions):
    model_config = ConfigDict(extra="forbid")

    outputs: Annotated[list[Output], Field(min_length=1, max_length=len(OUTPUTS))] = Field(
        default=["mean", "variance"], description="The results wanted."
    )

    @cached_property
    def wanted(self) -> Outputs:
        return self.asking(self.outputs)
