"""What a caller can ask of a prediction, in either protocol."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, get_args

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Output = Literal["mean", "variance", "observation_variance", "lower", "upper", "outside"]
Band = Literal["observation", "latent"]
Columns = dict[str, NDArray[Any]]

OUTPUTS: tuple[Output, ...] = get_args(Output)


class Interval(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    level: float = Field(
        default=0.95, gt=0, lt=1, description="The probability within lower to upper."
    )
    band: Band = Field(
        default="observation",
        description="Whether the interval is for a new observation, or for the noiseless function.",
    )


class Options(Interval):
    model_config = ConfigDict(extra="forbid")

    outputs: Annotated[list[Output], Field(min_length=1, max_length=len(OUTPUTS))] = Field(
        default=["mean", "variance"], description="The results wanted."
    )


def needs_variance(outputs: Iterable[Output]) -> bool:
    return not {"mean", "outside"}.issuperset(outputs)
