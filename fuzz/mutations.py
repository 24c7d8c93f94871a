"""Ways to damage an input: as bytes, as words, and as JSON values."""

import json
import re

# fmt: off
WORDS = [
    "", " ", "\n", "\r", "\t", ",", ";", "|", '"', "'", "\\", "#", "\0", "\ufeff", "é", "٣", "²",
    "0", "-1", "1e308", "-1e308", "1e-320", "1e999", "9" * 30, "9" * 5000, "nan", "inf", "None",
    "1,234", "57%", "$5", "<0.6", "Total", "x", "z", "Time", "*", "^.*$", "Unnamed: 0", "12:30",
    "24:00", "Jan-20", "13/01/20", "0000-01-01", "9999-12-31T23:59:59-23:59", "1899-12-31 01:00",
    "POINT (1 2)", "POINT Z (1e999 2 3)", "SRID=9;POINT(1 2)", "(", ")", "[", "]", "{", "}", "+",
    "[" * 3000, "-" * 3000, "+Matern()" * 500, "[1,2]", "[[1,0],[0,1]]", "{1:2}", "1j", "**{}",
    "True", "'year'", "\\ud800",
]
VALUES = [
    None, True, 0, -1, 90, 180, -180, 1e-300, 1e15, 1e59, 1e308, 10**400, float("nan"), "", "x",
    "\ud800", "Polygon", "MultiPolygon", "GeometryCollection", "Feature", "Point", "MultiPoint",
    [], [[]], [0], [0, 0], [[0, 0]], {}, {"type": "Feature"}, {"properties": {"name": "EPSG:0"}},
]
# fmt: on
_WORD = re.compile(rb"[\w.]+|.", re.DOTALL)


def mutate(rng, samples):
    """One of the samples, with a few changes."""
    data = rng.choice(samples)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        is_text = b"\0" not in data[:200]
        changes = [_word, _word, _line, _value, _value, _bytes] if is_text else [_bytes]
        data = rng.choice(changes)(rng, data) if data else data
    return data


def _bytes(rng, data):
    start = rng.randrange(min(len(data), rng.choice([400, 4000, len(data)])))
    start = len(data) - 1 - start if rng.random() < 0.3 else start  # indexes often come last
    stop = start + rng.choice([1, 1, 2, 4, 8])
    match rng.randrange(8):
        case 0:
            return data[:start]
        case 1:
            return data[:start] + data[stop:]
        case 2:
            new = rng.choice([b"\0", b"\xff", b"\x7f"]) * (stop - start)
        case 3:
            new = rng.randbytes(stop - start)
        case _:
            stop, new = start + 1, bytes([data[start] ^ (1 << rng.randrange(8))])
    return data[:start] + new + data[stop:]


def _word(rng, data):
    words = _WORD.findall(data)
    old, new = rng.randrange(len(words)), rng.choice(WORDS).encode()
    if rng.random() < 0.2:
        return b"".join(new if word == words[old] else word for word in words)
    words[old : old + rng.randrange(2)] = [new]
    return b"".join(words)


def _line(rng, data):
    lines = data.splitlines(keepends=True)
    place = rng.randrange(len(lines))
    lines[place : place + rng.randrange(3)] = [rng.choice(lines)] * rng.randrange(3)
    return b"".join(lines)


def _value(rng, data):
    try:
        root = [json.loads(data)]
    except (ValueError, RecursionError):
        return _word(rng, data)
    parent, key = root, 0
    while isinstance(node := parent[key], dict | list) and node and rng.random() < 0.9:
        parent, key = node, rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    parent[key] = rng.choice([*VALUES, [parent[key]]])
    return json.dumps(root[0]).encode()
