"""The query parameters of the band and grid routes."""

from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from patchkrig.hosting import Output
from patchkrig_service.wire.options import ResultOptions

MAX_BAND_POINTS = 10_000
MAX_GRID_SIDE = 512


class ViewQuery(ResultOptions):
    model_config = ConfigDict(strict=False, extra="forbid")  # a query string holds only text

    at: list[str] = Field(
        [],
        description="`NAME:VALUE` holds an input, and may be repeated. An input that is neither "
        "varied nor held comes from its raster, or stays at the middle of its training range, or "
        "at its commonest label.",
    )
    format: Literal["json", "csv"] = Field("json", description="Without it, `Accept` may choose.")
    version: str | None = Field(None, description="A version to use in place of the current one.")


class BandQuery(ViewQuery):
    along: str | None = Field(
        None,
        description="The input to vary. The default is a time input if one is not held, "
        "or else the first input that is not held.",
    )
    low: str | None = Field(
        None,
        alias="from",
        description="Its first value; by default the least in the training data. "
        "A time is ISO 8601 or epoch milliseconds.",
    )
    high: str | None = Field(
        None, alias="to", description="Its last value; by default the greatest."
    )
    start: str | None = Field(
        None,
        description="In place of `along`, where a straight line starts: a value for each input "
        "that is not held, has no raster and is no label, in the model's order, between commas.",
    )
    end: str | None = Field(None, description="Where that line ends.")
    n: int = Field(200, ge=1, le=MAX_BAND_POINTS, description="The number of rows.")


class GridQuery(ViewQuery):
    x: str | None = Field(
        None,
        description="The input that varies along a row. The default is the first of the model's "
        "`axes`, or else the first input that is not held.",
    )
    y: str | None = Field(
        None, description="The input that varies from row to row: by default the second axis."
    )
    box: str | None = Field(
        None,
        description="`X0,Y0,X1,Y1`: the first and the last point. By default the training ranges.",
    )
    nx: int = Field(100, ge=1, le=MAX_GRID_SIDE, description="The number of columns.")
    ny: int = Field(100, ge=1, le=MAX_GRID_SIDE, description="The number of rows.")
    outputs: list[Literal[Output, "region"]] = Field(
        ["mean", "variance"], description="The results wanted. It may be repeated, or have commas."
    )

    @field_validator("outputs", mode="before")
    @classmethod
    def _split(cls, names: list[str]) -> list[str]:
        return ",".join(names).split(",")
