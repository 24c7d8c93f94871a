"""The bodies of the Open Inference Protocol, with its binary tensor extension."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from patchkrig import InputError
from patchkrig.hosting import OUTPUTS, RESULTS, Floats, Input, Output, Schema
from patchkrig_service.wire.documents import Limits, check_count, read_object, validate, write
from patchkrig_service.wire.options import (
    Columns,
    ResultOptions,
)
from patchkrig_service.wire.points import check_points, to_matrix

LENGTH_HEADER = "Inference-Header-Content-Length"

_DEPTH = 5

Datatype = Literal[
    "FP64",
    "FP32",
    "FP16",
    "INT64",
    "INT32",
    "INT16",
    "INT8",
    "UINT64",
    "UINT32",
    "UINT16",
    "UINT8",
    "BYTES",
]
Size = Annotated[int, Field(ge=0)]


class Part(BaseModel):
    """The protocol asks that unknown parameters be ignored."""

    model_config = ConfigDict(strict=True)


class InputParameters(Part):
    binary_data_size: Size | None = None


class InputTensor(Part):
    name: str = Field(max_length=256, examples=["points"])
    shape: list[Size] = Field(min_length=1, max_length=2, examples=[[1, 2]])
    datatype: Datatype
    data: list[Any] | None = Field(None, examples=[[-93.5, 35.2]])
    parameters: InputParameters | None = None


class OutputParameters(Part):
    binary_data: bool | None = None


class WantedOutput(Part):
    name: Output
    parameters: OutputParameters | None = None


class Parameters(ResultOptions):
    binary_data_output: bool = False


class InferenceRequest(Part):
    """One tensor of shape [n, d], or a tensor of n values for each input, named after it.

    Labels are BYTES, or numbers. Inputs that have rasters may be left out, and so may an
    exposure or trials.
    """

    id: str | None = Field(None, max_length=1024)
    inputs: list[InputTensor] = Field(min_length=1, max_length=1024)
    outputs: list[WantedOutput] | None = Field(None, max_length=len(OUTPUTS))
    parameters: Parameters | None = None


@dataclass(frozen=True)
class Inference:
    """A parsed request."""

    X: Floats
    id: str | None
    options: ResultOptions
    outputs: dict[Output, bool]  # whether each is wanted as binary


def parse_inference(body: bytes, limits: Limits, schema: Schema, length: str | None) -> Inference:
    """`length` is the header that says where the JSON ends and the binary tensors begin."""
    if length is not None and not (length.isdecimal() and int(length[:18]) <= len(body)):
        raise InputError(f"{LENGTH_HEADER} must be a count of bytes, at most the body's.")
    split = len(body) if length is None else int(length[:18])
    request = validate(InferenceRequest, read_object(body[:split], limits.points, _DEPTH))

    binary = memoryview(body)[split:]
    matrices = []
    parts = _schemas(request.inputs, schema)
    for tensor, part in zip(request.inputs, parts, strict=True):
        size = tensor.parameters.binary_data_size if tensor.parameters else None
        shape = _shape(tensor, part)
        check_count(shape[0], limits.points)
        if size is not None:
            matrices.append(_from_binary(tensor, shape, part, binary[:size]))
            binary = binary[size:]
        else:
            matrices.append(_from_json(tensor, shape, part))
    if len(binary):
        raise InputError(f"The body has {len(binary)} bytes that belong to no tensor.")
    if len({len(matrix) for matrix in matrices}) > 1:
        raise InputError("The input tensors differ in length.")
    X = np.full((len(matrices[0]), len(schema.inputs)), np.nan)
    for matrix, part in zip(matrices, parts, strict=True):
        X[:, [schema.names.index(name) for name in part.names]] = matrix
    parameters = request.parameters or Parameters()
    named: dict[str, WantedOutput] = {output.name: output for output in request.outputs or ()}
    outputs = {}
    for name in parameters.asking(named or RESULTS).names:
        output = named.get(name) or WantedOutput.model_validate({"name": name})
        choice = output.parameters.binary_data if output.parameters else None
        outputs[output.name] = parameters.binary_data_output if choice is None else choice
    return Inference(check_points(X, schema), request.id, parameters, outputs)


def _schemas(tensors: list[InputTensor], schema: Schema) -> list[Schema]:
    """The inputs that each tensor holds."""
    if len(tensors) == 1:
        width = tensors[0].shape[1] if len(tensors[0].shape) == 2 else 1
        return [replace(schema, inputs=schema.forms[width]) if width in schema.forms else schema]
    if len(schema.required) <= len(tensors) <= len(schema.inputs):
        places = zip(schema.positions([t.name for t in tensors]), schema.inputs, strict=True)
        inputs: dict[int | None, Input] = dict(places)
        if all(index in inputs for index in range(len(tensors))):
            return [Schema((inputs[index],), schema.target) for index in range(len(tensors))]
    raise InputError(f"Send one tensor, or one for each of {', '.join(schema.names)}.")


def _shape(tensor: InputTensor, schema: Schema) -> tuple[int, int]:
    d = len(schema.inputs)
    if (tensor.shape[1:] or [1]) != [d]:
        raise InputError(
            f"Tensor {tensor.name!r} has shape {tensor.shape}, "
            f"but should have [n, {d}], for {', '.join(schema.names)}."
        )
    return tensor.shape[0], d


def _from_binary(
    tensor: InputTensor, shape: tuple[int, int], schema: Schema, data: memoryview
) -> Floats:
    if tensor.datatype == "BYTES":
        strings = _strings(tensor.name, math.prod(shape), data)
        return _from_json(tensor.model_copy(update={"data": strings}), shape, schema)
    dtype = np.dtype(tensor.datatype.replace("FP", "float").lower()).newbyteorder("<")
    if len(data) != (size := math.prod(shape) * dtype.itemsize):
        raise InputError(f"Tensor {tensor.name!r} needs {size} bytes, but has {len(data)}.")
    matrix = np.frombuffer(data, dtype).reshape(shape)
    may_be_null = np.isnan(matrix) & [column.may_be_null for column in schema.inputs]
    if not (finite := (np.isfinite(matrix) | may_be_null).all(axis=1)).all():
        raise InputError(f"{tensor.name!r}[{finite.argmin()}] is not finite.")
    columns = zip(schema.inputs, matrix.T, strict=True)
    return np.column_stack([column.read(values) for column, values in columns])


def _strings(name: str, count: int, data: memoryview) -> list[str]:
    """Each is its length in four bytes, and then its UTF-8."""
    strings, start = list[str](), 0
    while start + 4 <= len(data) and len(strings) < count:
        stop = start + 4 + int.from_bytes(data[start : start + 4], "little")
        strings.append(str(data[start + 4 : stop], "utf-8", "replace"))
        start = stop
    if start != len(data) or len(strings) < count:
        raise InputError(
            f"The bytes of tensor {name!r} are not {count} strings with their lengths."
        )
    return strings


def _from_json(tensor: InputTensor, shape: tuple[int, int], schema: Schema) -> Floats:
    n, d = shape
    data = tensor.data or []
    nested = bool(data) and isinstance(data[0], list)
    if len(data) != (n if nested else n * d):
        raise InputError(f"The data of tensor {tensor.name!r} do not have shape {tensor.shape}.")
    rows = data if nested else [data[start : start + d] for start in range(0, n * d, d)]
    return to_matrix(rows, schema, repr(tensor.name))


def input_tensors(schema: Schema) -> list[dict[str, Any]]:
    """What a request should send: one tensor of numbers, or with labels a tensor for each input."""
    inputs = schema.required
    if all(column.kind != "label" for column in inputs):
        return [{"name": "points", "datatype": "FP64", "shape": [-1, len(inputs)]}]
    return [
        {"name": c.name, "datatype": "BYTES" if c.kind == "label" else "FP64", "shape": [-1]}
        for c in inputs
    ]


def datatype_of(output: str) -> str:
    return "BOOL" if output == "outside" else "FP64"


def write_inference(
    heading: dict[str, str], request: Inference, columns: Columns
) -> tuple[bytes, int | None]:
    """The response's body, and the length of its JSON if binary tensors follow."""
    tensors, binary = [], []
    for name, as_binary in request.outputs.items():
        column = columns[name]
        tensor: dict[str, Any] = {"name": name, "datatype": datatype_of(name)}
        tensor["shape"] = column.shape
        if as_binary:
            binary.append(column.astype(column.dtype.newbyteorder("<"), copy=False).tobytes())
            tensor["parameters"] = {"binary_data_size": column.nbytes}
        else:
            tensor["data"] = column
        tensors.append(tensor)
    echo = {} if request.id is None else {"id": request.id}
    header = write({**heading, **echo, "outputs": tensors}, len(request.X))
    return b"".join([header, *binary]), len(header) if binary else None
