"""Send damaged bodies, queries and raw requests to a server that this script starts on loopback.

    python fuzz/service.py [--seconds 60] [--seed 0]

A request passes if it gets a whole answer with no null among its numbers, or a refusal under 500 in
the route's own form. Any other answer, a hang, a traceback in the log or too much memory is a
finding: its input is saved, and the exit status is 1. It needs the dev extra.
"""

import argparse
import contextlib
import gzip
import json
import random
import socket
import struct
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from urllib.parse import quote

import httpx
import numpy as np
import polars as pl
import psutil

import patchkrig
from mutations import mutate

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from live_server import live_server

MEMORY = 1_500_000_000
SECONDS_PER_REQUEST = 60

POINTS = [[1.5, 2], {"LON": 3, "lat": 4.5}, [7, 8]]
DATED = [[1, 2, "2024-01-05", 0.5], {"x": 1, "y": 2, "day": 1704500000000, "h": 0}]
RING = [[1, 1], [8, 1], [8, 7], [1, 8], [1, 1]]
POLYGON = {"type": "Polygon", "coordinates": [RING, [[3, 3], [4, 5], [5, 3], [3, 3]]]}
FEATURE = {"type": "Feature", "id": 1, "properties": {"name": "a"}, "geometry": POLYGON}
CRS = {"properties": {"name": "EPSG:4326"}}
AREAS = {"type": "FeatureCollection", "crs": CRS, "features": [FEATURE]}
HELD = {"day": "2024-01-05", "h": 1}
OPTIONS = {"outputs": ["mean", "upper", "outside"], "level": 0.9, "band": "latent", "threshold": 1}
TENSOR = {"name": "points", "shape": [2, 2], "datatype": "FP64"}
BINARY = json.dumps({"inputs": [TENSOR | {"parameters": {"binary_data_size": 32}}]}).encode()
INFER = "/v2/models/globe/infer"
COLUMNS = {"x": [1, 2.5], "y": [3, 4], "day": ["2024-01-05", "2024-02-01T12:00:00"], "h": [0, 1]}
PLACE = FEATURE | {"geometry": {"type": "Point", "coordinates": [3e5, 4e5]}}
PLACES = AREAS | {"crs": {"properties": {"name": "EPSG:3857"}}, "features": [PLACE]}
ARROW = "application/vnd.apache.arrow.stream"
FRAME = pl.DataFrame(COLUMNS, strict=False).with_columns(kind=pl.lit("a").cast(pl.Categorical))
TIMED = FRAME.with_columns(day=pl.date(2024, 1, 5))
TABLES = [  # each with its media type and its encoding
    (FRAME.write_csv().encode(), "text/csv", "identity"),
    (gzip.compress(FRAME.write_csv(separator=";").encode()), "text/csv", "gzip"),
    (FRAME.write_ipc_stream(None).getvalue(), ARROW, "identity"),
    (
        TIMED.write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue(),
        ARROW,
        "identity",
    ),
    (TIMED.write_ipc_stream(None, compression="lz4").getvalue(), ARROW, "identity"),
]

BODIES = [
    ("/v1/models/globe/predict", {"points": POINTS, **OPTIONS}),
    ("/v1/models/dated/predict", {"points": DATED, **OPTIONS}),
    ("/v1/models/dated/predict", {"points": COLUMNS, "outputs": ["median", "sd"]}),
    ("/v1/models/globe/predict", {"points": PLACES}),
    ("/v1/models/globe/sample", {"points": POINTS, "n": 3, "seed": 1, "band": "observation"}),
    ("/v1/models/dated/sample", {"points": DATED, "n": 2}),
    ("/v1/models/globe/average", {"points": POINTS, "weights": [1, 2, 3], "groups": list("aab")}),
    ("/v1/models/dated/average", {"points": DATED, "weights": [1, 2], "groups": [1, 2], **OPTIONS}),
    ("/v1/models/globe/average", {"areas": AREAS}),
    ("/v1/models/dated/average", {"areas": POLYGON, "at": HELD, "axes": ["y", "x"]}),
    (INFER, {"id": "a", "inputs": [TENSOR | {"data": [1, 2, 3, 4]}], "parameters": OPTIONS}),
]
QUERIES = [
    ("/v1/models/dated/predict", "x=1&y=2&day=2024-01-05&h=0&outputs=mean,upper&level=0.5"),
    ("/v1/models/dated/band", "along=day&from=20240101&to=2024-02-01&n=5&at=h:1&threshold=1"),
    ("/v1/models/globe/band", "start=1,2&end=3,4&n=5&level=0.5&format=csv"),
    ("/v1/models/dated/grid", "x=x&y=y&box=0,0,9,9&nx=3&ny=3&outputs=region&at=day:2024-01-05"),
    ("/v1/models/dated/observations", "limit=5"),
    ("/v1/models/globe/versions", "version="),
]
RAW = [
    b"GET /v1/models/globe HTTP/1.1\r\nHost: a\r\nX-Request-ID: a\r\n\r\n" * 2,
    b"POST /v1/models/globe/predict HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n"
    b'Transfer-Encoding: chunked\r\n\r\nd\r\n{"points":[]}\r\n0\r\n\r\n',
    b'POST /v1/models/globe/predict HTTP/1.1\r\nContent-Length: 13\r\n\r\n{"points":[]}',
]


def save_models(store):
    x, y, height = np.random.default_rng(0).uniform(0, 10, (3, 200))
    days = np.datetime64("2024-01-01") + np.arange(200)

    def fit(name, X, lengthscale, **keywords):
        kernel, z = patchkrig.Matern(1.5, 1, lengthscale), np.exp(np.sin(x))
        given = {"kernel": kernel, "noise": 0.01, "optimize": False, "region_size": 60}
        patchkrig.fit(X, z, **given, **keywords, workers=1).save(store / f"{name}.pkrig")

    fit("globe", {"lon": x, "lat": y}, 300, geographic=("lon", "lat"))
    dated = {"x": x, "y": y, "day": days, "h": height}
    fit("dated", dated, [3, 3, 5e9], covariates=["h"], transform="log")


def choose(server, rng, change):
    """A request, as its path, its changed part and a function that sends it."""
    client, choice = server.client, rng.random()
    if choice < 0.3:
        table, kind, encoding = rng.choice(TABLES)
        path, data = "/v1/models/dated/predict", change(table)
        accepted = rng.choice(["*/*", "text/csv", "application/geo+json"])
        headers = {"Content-Type": kind, "Content-Encoding": encoding, "Accept": accepted}
        return path, data, lambda: client.post(path, content=data, headers=headers)
    if choice < 0.65:
        path, document = rng.choice(BODIES)
        data = change(json.dumps(document).encode())
        padded = data.ljust(600_000) if rng.random() < 0.02 else data  # for a parsing process
        return path, data, lambda: client.post(path, content=padded)
    if choice < 0.7:
        data = change(BINARY + struct.pack("<4d", 1, 2, 3, 4))
        headers = {"Inference-Header-Content-Length": str(len(BINARY))}
        return INFER, data, lambda: client.post(INFER, content=data, headers=headers)
    if choice < 0.9:
        path, query = rng.choice(QUERIES)
        data = change(query.encode())
        return path, data, lambda: client.get(f"{path}?{quote(data[:20_000], safe='=&:,')}")
    data = change(rng.choice(RAW))
    return "raw", data, lambda: send_raw(server, data)


def send_raw(server, data):
    """Any answer will do, or none, so long as the server stays well."""
    with server.connect() as connection, contextlib.suppress(OSError):
        connection.sendall(data)
        time.sleep(0.005)
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(1 << 16):
            pass
    return server.client.get("/healthz")


def fault_of(response):
    if response.status_code >= 500:
        return f"status {response.status_code}"
    if response.status_code >= 400:
        cause = response.json().get("error" if "/v2/" in response.url.path else "detail")
        return None if cause and len(cause) < 1000 else "a refusal without a short cause"
    has_numbers = response.request.method == "POST" or response.url.path.endswith(("band", "grid"))
    is_null = any(null in response.content for null in (b"[null", b",null", b":null", b",nan"))
    return "a number that is not finite" if has_numbers and is_null else None


def judge(server, log, send):
    try:
        response = send()
    except httpx.TransportError as error:
        return "found", type(error).__name__
    logged, main = log(), psutil.Process(server.process.pid)
    if "Traceback" in logged:
        return "found", json.loads(logged.splitlines()[-1]).get("exception", logged)[-400:]
    if sum(each.memory_info().rss for each in (main, *main.children())) > MEMORY:
        return "found", "too much memory"
    if fault := fault_of(response):
        return "found", fault
    return "answered" if response.is_success else "refused", None


def fuzz(server, seconds, seed, findings):
    """The count of findings. Only the first input of each kind is saved."""
    rng, counts, seen, read = random.Random(seed), Counter(), set(), 0

    def new_log():
        nonlocal read
        text = server.log()[read:]
        read += len(text)
        return text

    for _ in range(100):  # each sample must be good
        path, _, send = choose(server, rng, lambda data: data)
        assert (verdict := judge(server, new_log, send)) == ("answered", None), (path, verdict)
    server.client.timeout = SECONDS_PER_REQUEST
    stop = time.monotonic() + seconds
    while time.monotonic() < stop and server.process.poll() is None:
        path, data, send = choose(server, rng, lambda data: mutate(rng, [data]))
        outcome, why = judge(server, new_log, send)
        counts[outcome] += 1
        if why and (path, why[-80:]) not in seen:
            seen.add((path, why[-80:]))
            saved = findings / f"service-{seed}-{counts.total()}"
            findings.mkdir(parents=True, exist_ok=True)
            saved.write_bytes(data)
            print(f"{saved}: {path}: {why}", flush=True)
    print(f"service: {counts.total():,} requests, {dict(counts)}")
    return counts["found"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--findings", type=Path, default=Path(tempfile.gettempdir(), "findings"))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as store:
        save_models(Path(store))
        with live_server(store, "--show-observations", "--log-level", "warning") as server:
            sys.exit(1 if fuzz(server, given.seconds, given.seed, given.findings) else 0)


if __name__ == "__main__":
    main()
