"""Areas with their averages beside them, as a table or as GeoJSON."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from patchkrig.areas import Areas
from patchkrig.errors import InputError
from patchkrig.exports.rows import write_rows
from patchkrig.inputs.schema import labels
from patchkrig.system.atomic import check_writable, replacing

_GEOJSON = (".geojson", ".json")
_TABLES = ("", ".csv", ".txt", ".gz", ".parquet", ".pq")


def check_output(path: Path | None) -> None:
    """Refuse, before the work, a file that `write_averages` could not write."""
    if path is not None:
        if path.suffix.lower() not in (*_GEOJSON, *_TABLES):
            raise InputError(f"cannot write {path.name!r}; use .csv, .parquet or .geojson")
        check_writable(path)


def write_averages(
    document: Any,
    areas: Areas,
    steps: Mapping[str, list[Any]],
    results: Sequence[Mapping[str, Any]],
    path: Path | None,
) -> None:
    """Write each area's properties and then its results, slice after slice.

    `document` is the areas' GeoJSON, and `steps` has the values that tell the slices apart.
    """
    slices, names = len(results), list(results[0])
    columns = {
        label: [value for value in values for _ in areas]
        for label, values in zip(labels(list(steps), names), steps.values(), strict=True)
    }
    for name in names:
        values = np.concatenate([result[name] for result in results])
        columns[name] = pl.Series(values, nan_to_null=True).to_list()
    keys = list(dict.fromkeys(key for area in areas for key in area.properties))
    renamed, rows = dict(zip(keys, labels(keys, list(columns)), strict=True)), list(areas) * slices
    if path is None or path.suffix.lower() not in _GEOJSON:
        given = {renamed[key]: [area.properties.get(key) for area in rows] for key in keys}
        if "id" not in given and (not given or any(area.id is not None for area in areas)):
            given = {"id": [area.number if area.id is None else area.id for area in rows]} | given
        write_rows([pl.DataFrame({k: _column(v) for k, v in given.items()} | columns)], path)
        return

    collection = document if document["type"] == "FeatureCollection" else {"features": [document]}
    features = []
    for row, (area, source) in enumerate(zip(rows, collection["features"] * slices, strict=True)):
        feature = source if source["type"] == "Feature" else {"type": "Feature", "geometry": source}
        properties = {renamed[key]: value for key, value in area.properties.items()}
        properties |= {name: values[row] for name, values in columns.items()}
        features.append(feature | {"properties": properties})
    system = {"crs": document["crs"]} if "crs" in document else {}
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump(collection | system | {"type": "FeatureCollection", "features": features}, file)


def _column(values: list[Any]) -> pl.Series:
    """Properties of one plain type keep it. Any mixture becomes text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool} or (kinds <= {int, float} and all(abs(v or 0) < 2**53 for v in values)):
        return pl.Series(values, strict=False)
    texts = [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]
    # JSON can spell half of a surrogate pair, which no table can hold.
    return pl.Series([text and text.encode(errors="replace").decode() for text in texts])
