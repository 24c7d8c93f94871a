"""The TileJSON 3.0.0 document of a model's tiles, with what a legend needs."""

import html
import math
import re
from typing import Literal
from urllib.parse import quote, urlencode

from pydantic import BaseModel, Field
from starlette.requests import Request

from patchkrig.hosting import east_of
from patchkrig_service.models.served import ServedModel
from patchkrig_service.tiles.colours import RAMPS
from patchkrig_service.tiles.drawing import held_point
from patchkrig_service.tiles.mercator import MAX_LATITUDE, MAX_ZOOM, SIDE
from patchkrig_service.tiles.overview import Overview
from patchkrig_service.tiles.placement import Box
from patchkrig_service.tiles.queries import TileOutput, TileQuery
from patchkrig_service.wire.views.answers import held_at

_HOST = re.compile(r"([\w.-]+|\[[\da-fA-F:.]+\])(:\d+)?", re.ASCII)
_FORWARDED = re.compile(r'(\w+)="?([^";]*)')
_OPENING_TILES = 2  # `center` shows the data about this many tiles wide


class TileJSON(BaseModel):
    """The fields from `model` on are patchkrig's own."""

    tilejson: Literal["3.0.0"] = "3.0.0"
    name: str
    legend: str = Field(description="The label, the range and any held inputs, escaped for HTML.")
    tiles: list[str]
    scheme: Literal["xyz"] = "xyz"
    minzoom: int = 0
    maxzoom: int = MAX_ZOOM
    bounds: list[float] = Field(description="West, south, east and north of all that is drawn.")
    center: list[int | float] = Field(description="A longitude, a latitude and a zoom.")
    tileSize: int = Field(default=SIDE, description="In pixels. MapLibre would assume 512.")
    model: str
    model_version: str
    output: TileOutput
    label: str = Field(description="What the colours show, as plain text.")
    range: list[float] = Field(description="The values at the ends of the colours.")
    colors: list[str] = Field(description="Evenly spaced over the range, and blended linearly.")
    at: dict[str, float | str | None] = Field(
        description="The inputs that are held, and so make the map a slice."
    )
    extent: list[float] = Field(
        description="West, south, east and north of the data. East may run past 180."
    )


def describe_tiles(
    request: Request, served: ServedModel, query: TileQuery, overview: Overview
) -> TileJSON:
    """The document. Its tiles' address states the range, so a legend outlasts a new version."""
    schema, placement, focus = served.schema, overview.placement, overview.focus()
    low, high = overview.colour_range(query)
    held = held_point(schema, placement, query)
    at = held_at(schema, held, placement.axes)
    label = _label(
        schema.target if schema.size and schema.size.name in at else schema.per_unit, query
    )
    settings = ", ".join(
        f"{name} = {c.spell(held[j])}"
        for j, c in enumerate(schema.inputs)
        if (name := c.name) in at
    )
    caution = f"; a slice, with {settings} everywhere" if at else ""
    parameters = query.model_dump(exclude_defaults=True)
    parameters["range"] = f"{low:.15g},{high:.15g}"
    if token := request.scope.get("tile_token"):
        parameters["token"] = token
    folder = quote(request.scope["path"].removesuffix("tilejson.json"))
    address = f"{_origin(request)}{folder}tiles/{{z}}/{{x}}/{{y}}.png"
    return TileJSON(
        name=served.id,
        legend=html.escape(f"{label}: {low:g} to {high:g}{caution}"),
        tiles=[f"{address}?{urlencode(parameters, doseq=True, safe=',:', quote_via=quote)}"],
        bounds=_bounds(placement.drawn),
        center=_centre(focus),
        model=served.id,
        model_version=served.version,
        output=query.output,
        label=label,
        range=[low, high],
        colors=RAMPS[query.output],
        at=at,
        extent=[focus.west, focus.south, focus.east, focus.north],
    )


def _label(target: str, query: TileQuery) -> str:
    if query.output == "mean":
        return target
    if query.output == "sd":
        return f"standard deviation of {target}"
    if query.output == "exceedance":
        return f"probability that {target} exceeds {query.threshold:g}"
    return f"{query.output} end of the {100 * query.level:g}% interval of {target}"


def _origin(request: Request) -> str:
    """The scheme and host at which the client reached the service, as a proxy reports them."""

    def first(header: str) -> str:
        return request.headers.get(header, "").partition(",")[0].strip()

    forwarded = dict(_FORWARDED.findall(first("Forwarded").lower()))
    scheme = forwarded.get("proto") or first("X-Forwarded-Proto").lower()
    host = forwarded.get("host") or first("X-Forwarded-Host")
    scheme = scheme if scheme in ("http", "https") else request.url.scheme
    host, port = host if _HOST.fullmatch(host) else request.url.netloc, first("X-Forwarded-Port")
    if port.isdecimal() and not re.search(r":\d+$", host):
        host += f":{port[:5]}" * (port != {"http": "80", "https": "443"}[scheme])
    return f"{scheme}://{host}"


def _bounds(box: Box) -> list[float]:
    """TileJSON's bounds cannot cross the date line, so such a box spans every longitude."""
    west = float(east_of(box.west, -180))
    east = west + box.east - box.west
    west, east = (west, east) if east <= 180 else (-180, 180)
    return [west, _on_map(box.south), east, _on_map(box.north)]


def _centre(box: Box) -> list[int | float]:
    lon, lat = (box.west + box.east) / 2, _on_map((box.south + box.north) / 2)
    height = (box.north - box.south) / math.cos(math.radians(lat))
    side = max(box.east - box.west, height, 1e-3)
    zoom = max(0, round(math.log2(_OPENING_TILES * 360 / side)))
    return [float(east_of(lon, -180)), lat, zoom]


def _on_map(lat: float) -> float:
    return min(max(lat, -MAX_LATITUDE), MAX_LATITUDE)
