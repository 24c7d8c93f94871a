"""List what the installed patchkrig offers to programs, one offer a line.

Each release keeps its list in `offers/`. To record the list of the current version:

    python tests/release/offers.py

A line `A requires B` is a demand on callers, and every other line is a promise to them.
"""

import contextlib
import importlib
import inspect
import io
import json
import sys
import tempfile
from importlib.metadata import entry_points, version
from pathlib import Path

import click
import numpy as np
import polars as pl

import patchkrig
import patchkrig.sklearn

FOLDER = Path(__file__).with_name("offers")
MODULES = ("patchkrig", "patchkrig.sklearn")
RETURNED_ONLY = ("Model", "Prediction")  # users never call these classes
REQUIRES = " requires "
BY_DEFAULT = ", by default "


def current_offers(serve):
    """Every line that is true of the installed code. `serve(store)` runs a server."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = _example_table()
        table.write_csv(folder / "table.csv")
        estimator = patchkrig.sklearn.PatchworkRegressor("matern32", workers=1)
        estimator.fit(table.drop("z"), table["z"])
        estimator.model_.save(folder / "example.pkrig")
        with serve(folder) as server:
            return {
                *_python(estimator, table),
                *_commands(),
                *_printed(folder),
                *_routes(server.client.get("/openapi.json").json()),
                *_answers(server.client),
            }


def broken_promises(released, current):
    """What a program that was written against the `released` lines could now trip over."""
    lost = [line for line in released - current if REQUIRES not in line]
    demanded = [
        line for line in current - released if REQUIRES in line and _subject(line) in released
    ]
    return sorted([f"lost: {line}" for line in lost] + [f"new: {line}" for line in demanded])


def _subject(line):
    return line.partition(REQUIRES)[0]


def _example_table():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 3, (2, 300))
    return pl.DataFrame({"x": x, "y": y, "z": np.sin(2 * x) + y + rng.normal(0, 0.1, 300)})


def _fields(value, path=""):
    """The path of every key in a JSON value, such as `.inputs[].name`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _fields(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")


# Python


def _python(estimator, table):
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            subject, value = f"python {module.__name__}.{name}", getattr(module, name)
            yield subject
            if inspect.isclass(value) and issubclass(value, Exception):
                builtins = [base for base in value.__mro__ if base.__module__ == "builtins"]
                yield from (f"{subject} is a {base.__name__}" for base in builtins)
            elif name not in RETURNED_ONLY:
                yield from arguments(subject, value)

    model = estimator.model_
    instances = {
        "Matern": patchkrig.Matern(),
        "SquaredExponential": patchkrig.SquaredExponential(),
        "(Matern + Matern)": patchkrig.Matern() + patchkrig.Matern(),
        "Model": model,
        "Model.stitches": model.stitches,
        "Prediction": model.predict(table.drop("z")),
        "PatchworkRegressor": estimator,
    }
    for name, instance in instances.items():
        yield from _members(f"python {name}", instance)
    yield from (f"python Model.summary() gives {path}" for path in _fields(model.summary()))


def _members(subject, instance):
    """Those that patchkrig defines: what a class inherits from a library is that library's."""
    own = [base for base in type(instance).__mro__ if base.__module__.startswith("patchkrig")]
    names = {name for base in own for name in vars(base)} | set(getattr(instance, "__dict__", ()))
    for name in names:
        if not name.startswith("_") and not name.endswith("_request"):  # scikit-learn adds those
            yield f"{subject}.{name}"
            if inspect.isfunction(inspect.getattr_static(instance, name)):
                yield from arguments(f"{subject}.{name}", getattr(instance, name))


def arguments(subject, function):
    """How each argument may be passed, which ones must be, and the defaults of the others."""
    for place, argument in enumerate(inspect.signature(function).parameters.values(), 1):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{subject} takes {argument.name}"
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{subject} takes {argument.name} in place {place}"
        if argument.default is argument.empty:
            yield f"{subject}{REQUIRES}{argument.name}"
        elif not callable(argument.default):  # whose text would be its address
            yield f"{subject} defaults {argument.name} to {argument.default!r}"


# The command line


def _program():
    return entry_points(group="console_scripts")["patchkrig"].load()


def _commands():
    program = _program()
    context = click.Context(program)
    yield from flags("command patchkrig", program)
    for name in program.list_commands(context):
        yield from flags(f"command {name}", program.get_command(context, name))


def flags(subject, command):
    """A command's arguments and flags, with their choices, defaults and environment variables."""
    yield subject
    positional = [item for item in command.params if isinstance(item, click.Argument)]
    for item in command.params:
        if item in positional:
            names = [f"argument {positional.index(item) + 1}"]
        else:
            names = [*item.opts, *item.secondary_opts]
        longest = max(names, key=len)
        alone = " alone" if getattr(item, "is_flag", False) else ""
        yield from (f"{subject} takes {name}{alone}" for name in names)
        if item.multiple:
            yield f"{subject} takes {longest} repeatedly"
        for choice in getattr(item.type, "choices", ()):
            yield f"{subject} takes {longest} {choice}"
        if item.envvar:
            yield f"{subject} reads ${item.envvar}"
        if item.required:
            yield f"{subject}{REQUIRES}{longest}"
        if not alone and (default := item.to_info_dict()["default"]) is not None:
            yield f"{subject} defaults {longest} to {default!r}"


def _printed(folder):
    model, table = str(folder / "example.pkrig"), str(folder / "table.csv")
    for name, *rest in (["info", model], ["evaluate", model, table]):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            _program()([name, *rest, "--json"], standalone_mode=False)
        paths = _fields(json.loads(output.getvalue()))
        yield from (f"command {name} --json gives {path}" for path in paths)
    for name, *rest in (["predict", model, table], ["grid", model, "--size", "2"]):
        with contextlib.redirect_stderr(io.StringIO()):
            _program()([name, *rest, "--output", str(folder / "out.csv")], standalone_mode=False)
        for place, column in enumerate(pl.read_csv(folder / "out.csv").columns, 1):
            yield f"command {name} gives {column} in column {place}"


# HTTP


def _routes(document):
    """What the OpenAPI document declares."""
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            subject = f"route {method.upper()} {path}"
            yield subject
            for item in operation.get("parameters", []):
                if item["in"] != "path":
                    name = f"?{item['name']}"
                    yield f"{subject} takes {name}"
                    yield from (
                        f"{subject} takes {p}" for p in _declared(item["schema"], schemas, name)
                    )
                    if item.get("required"):
                        yield f"{subject}{REQUIRES}{name}"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                schema = _resolved(body.get("schema", {}), schemas)
                yield from (f"{subject} takes {p}" for p in _declared(schema, schemas))
                yield from (f"{subject}{REQUIRES}.{name}" for name in schema.get("required", []))
            for media_type, body in operation["responses"]["200"].get("content", {}).items():
                yield f"{subject} gives {media_type}"
                paths = _declared(body.get("schema", {}), schemas)
                yield from (f"{subject} gives {p}" for p in paths if BY_DEFAULT not in p)


def _resolved(schema, schemas):
    return schemas[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _declared(schema, schemas, path=""):
    """The path of every field of a JSON Schema, each value of a fixed set, and each default."""
    schemas = schemas | schema.get("$defs", {})
    schema = _resolved(schema, schemas)
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    yield from (f"{path}={value}" for value in values)
    if "default" in schema:
        yield f"{path}{BY_DEFAULT}{json.dumps(schema['default'])}"
    for name, field in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _declared(field, schemas, f"{path}.{name}")
    for alternative in schema.get("anyOf", []):
        yield from _declared(alternative, schemas, path)
    if isinstance(schema.get("items"), dict):
        yield from _declared(schema["items"], schemas, f"{path}[]")


def _answers(client):
    """What a running server really answers to plain requests."""
    tensor = {"name": "points", "shape": [1, 2], "datatype": "FP64", "data": [1, 1]}
    requests = [
        ("GET", "/healthz", None),
        ("GET", "/readyz", None),
        ("GET", "/v1/models", None),
        ("GET", "/v1/models/example", None),
        ("GET", "/v1/models/absent", None),
        ("GET", "/v1/models/example/band", None),
        ("GET", "/v1/models/example/grid", None),
        ("POST", "/v1/models/example/predict", {"points": [[1, 1]]}),
        ("GET", "/v2", None),
        ("GET", "/v2/health/live", None),
        ("GET", "/v2/health/ready", None),
        ("GET", "/v2/models/example", None),
        ("GET", "/v2/models/example/ready", None),
        ("GET", "/v2/models/absent", None),
        ("POST", "/v2/models/example/infer", {"id": "1", "inputs": [tensor]}),
        ("GET", "/", None),
        ("GET", "/docs", None),
    ]
    for method, path, body in requests:
        subject, response = f"answer {method} {path}", client.request(method, path, json=body)
        yield f"{subject} has status {response.status_code}"
        for header in ("ETag", "X-Request-ID"):
            if header in response.headers:
                yield f"{subject} has header {header}"
        if "json" in response.headers["Content-Type"]:
            yield from (f"{subject} has {field}" for field in _fields(response.json()))
    for line in client.get("/metrics").text.splitlines():
        if line.startswith("# TYPE patchkrig_") and "_created " not in line:
            yield f"metric {line.removeprefix('# TYPE ')}"


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    from live_server import live_server

    path = FOLDER / f"{version('patchkrig')}.txt"
    if path.exists():
        sys.exit(f"{path} exists, and a release's list never changes. Install the new version.")
    path.write_text("".join(f"{line}\n" for line in sorted(current_offers(live_server))))
    print(f"Wrote {path}")
