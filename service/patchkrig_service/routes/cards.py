"""The description of a model, for the OpenAPI document. A later release may add members."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class Part(BaseModel):
    model_config = ConfigDict(extra="allow")


class Input(Part):
    """One input of a model. `low` and `high` are its range in the training data."""

    name: str
    kind: Literal["number", "time", "longitude", "latitude", "label"]
    role: Literal["distance", "covariate", "exposure", "trials"]
    low: float
    high: float
    levels: list[str] = Field([], description="Of labels.")
    gaps: bool = Field(False, description="A query may give null.")
    raster: bool = Field(False, description="A query may leave it out.")
    zone: str | None = Field(None, description="Of a time, if it has daylight saving.")


class KernelTerm(Part):
    """A term that measures distance, or a season, which has a `period`."""

    family: str
    variance: float
    lengthscale: float | list[float] | None = None
    rotation: float | list[list[float]] | None = None
    period: float | str | None = None
    harmonics: int | None = None
    input: str | int | None = None
    zone: str | None = None


class Kernel(Part):
    name: str
    terms: list[KernelTerm]


class Scores(Part):
    """`coverage` and `interval_score` are of 95% intervals."""

    rmse: float | None
    baseline_rmse: float | None = Field(None, description="Of the better of two simple methods.")
    mae: float | None
    crps: float | None
    nlpd: float | None
    interval_score: float | None
    coverage: float
    points: int


class Validation(Part):
    """Scores on held-out training data, by what was held out."""

    scattered: Scores | None = None
    cells: Scores | None = None
    stations: Scores | None = None
    forecast: Scores | None = None


class NamedModel(BaseModel):
    id: str
    version: str = Field(description="A hash of the model's content.")
    target: str
    inputs: list[Input] = Field(description="In the order that a point gives them.")
    rows: int


class ModelCard(NamedModel, Part):
    """The id, and everything that `patchkrig info --json` prints."""

    sites: int = Field(description="Distinct points among the rows.")
    crs: str | None = None
    transform: Literal["log", "sqrt"] | None
    likelihood: Literal["normal", "poisson", "binomial"]
    kernel: Kernel
    noise: float
    trend: Literal["constant", "none", "linear"]
    coefficients: dict[str, float]
    validation: Validation | None
    importance: dict[str, float] | None = Field(
        description="For each covariate, the share by which the error grows when it is shuffled."
    )
    outliers: list[int] | None = Field(description="Rows that their neighbours contradict.")
    selection: dict[str, Any] | None = Field(description="The kernels that were tried.")
    effects: dict[str, Any] | None = Field(description="The covariates' form and effects.")
    warnings: list[str] = Field([], description="Those of the fit.")
    regions: int
    stitches: int
    format_version: int
    bytes: int
