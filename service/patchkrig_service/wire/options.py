"""What a caller can ask of a prediction, in either protocol, and the arrays that answer it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from patchkrig import InputError

if TYPE_CHECKING:
    from patchkrig import Prediction

Output = Literal[
    "mean", "variance", "observation_variance", "lower", "upper", "outside", "exceedance"
]
Band = Literal["observation", "latent"]
Columns = dict[str, NDArray[Any]]
Name = TypeVar("Name", bound=str)

OUTPUTS: tuple[Output, ...] = get_args(Output)
PLAIN_OUTPUTS = tuple(name for name in OUTPUTS if name != "exceedance")  # need no threshold


class ResultOptions(BaseModel):
    """What the interval and the exceedance mean."""

    model_config = ConfigDict(strict=True, frozen=True)

    level: float = Field(
        default=0.95, gt=0, lt=1, description="The probability within lower to upper."
    )
    band: Band = Field(
        default="observation",
        description="Whether the interval and the exceedance are for a new observation, or for the "
        "noiseless function.",
    )
    threshold: float | None = Field(
        default=None,
        allow_inf_nan=False,
        description="Adds the output `exceedance`: the probability of a value above this one.",
    )


class Options(ResultOptions):
    model_config = ConfigDict(extra="forbid")

    outputs: Annotated[list[Output], Field(min_length=1, max_length=len(OUTPUTS))] = Field(
        default=["mean", "variance"], description="The results wanted."
    )


def with_exceedance(outputs: Iterable[Name], threshold: float | None) -> list[Name | Output]:
    """The outputs to give. A threshold brings the exceedance, which cannot be had without one."""
    wanted: list[Name | Output] = list(outputs)
    if threshold is None and "exceedance" in wanted:
        raise InputError("The output 'exceedance' needs a threshold.")
    if threshold is not None and "exceedance" not in wanted:
        wanted.append("exceedance")
    return wanted


def needs_variance(outputs: Iterable[str]) -> bool:
    return not {"mean", "outside"}.issuperset(outputs)


def result_columns(
    prediction: "Prediction", outputs: Iterable[str], options: ResultOptions
) -> Columns:
    """The outputs by name."""
    columns: Columns = {}
    bounds = None
    for name in outputs:
        if name in ("lower", "upper"):
            bounds = bounds or prediction.interval(options.level, band=options.band)
            columns[name] = bounds[name == "upper"]
        elif name == "exceedance":
            assert options.threshold is not None
            columns[name] = prediction.exceedance(options.threshold, band=options.band)
        else:
            columns[name] = getattr(prediction, name)
    return columns
