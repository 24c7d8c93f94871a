"""Model files whose checksums are right, but whose sizes or indices are not."""

import hashlib
import json
from itertools import pairwise

import numpy as np
import safetensors.numpy
import xxhash

SECTIONS = (
    "regions",
    "stitches.points",
    "stitches.regions",
    "effects.held_out",
)  # what precedes the index
DTYPES = {"float64": "F64", "int64": "I64", "uint64": "U64", "uint8": "U8"}
NUMBERS = (0, 1, -1, 2, 3, 8, -1000, 1000, 2**24, 2**31, 2**32 + 1, 2**61, 2**63 - 1, -(2**63))


class Draft:
    """A model file taken apart, to be changed and sealed again."""

    def __init__(self, data):
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        self.metadata = header["__metadata__"]
        self.tensors = {name: array.copy() for name, array in safetensors.numpy.load(data).items()}
        self.description = json.loads(self.tensors["description"].tobytes())
        self.claims = {}  # by tensor, what the header is to say in place of the truth

    def head(self, region):
        """The values that start a region's blob: m, b, three scales, and 1 if it is single."""
        return self.tensors["regions"][self.tensors["regions.offsets"][region] :][:8]

    def sealed(self):
        tensors, sections = dict(self.tensors), [s for s in SECTIONS if s in self.tensors]
        blobs, sums = tensors["regions"].ravel(), tensors["regions.checksums"].copy()
        for k, (start, stop) in enumerate(pairwise(tensors["regions.offsets"].ravel().tolist())):
            sums.ravel()[k : k + 1] = _checksum(blobs[start:stop])
        tensors["regions.checksums"] = sums
        tensors["section_checksums"] = _text({s: _checksum(tensors[s]) for s in sections[1:]})
        tensors["description"] = _text(self.description)

        header, body = {}, b""
        for name in sorted(tensors, key=lambda name: (name != "regions", name not in SECTIONS)):
            array = tensors[name]
            span = [len(body), len(body := body + array.tobytes())]
            truth = {"dtype": DTYPES[array.dtype.name], "shape": array.shape, "data_offsets": span}
            header[name] = truth | self.claims.get(name, {})
        start = sum(tensors[name].nbytes for name in sections)
        header["__metadata__"] = self.metadata | {
            "index_start": str(start),
            "content_hash": "0" * 64,
        }
        blank = json.dumps(header).encode()
        digest = hashlib.sha256(blank + body[start:]).hexdigest().encode()
        return len(blank).to_bytes(8, "little") + blank.replace(b"0" * 64, digest) + body


def _checksum(array):
    return xxhash.xxh3_64_intdigest(array.tobytes())


def _text(value):
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def malform(rng, data):
    """The file with a few of its sizes or indices changed."""
    draft = Draft(data)
    changes = [_head, _index, _index, _description, _description, _claim, _resize, _resize]
    for change in sorted(rng.sample(changes, rng.choice([1, 1, 2, 3])), key=changes.index):
        change(rng, draft)
    return draft.sealed()


def _other(rng, number):
    return rng.choice([rng.choice(NUMBERS), number + rng.choice([-8, -1, 1, 8])])


def _head(rng, draft):
    head, place = (
        draft.head(rng.randrange(len(draft.tensors["tree.offsets"]) + 1)),
        rng.choice([0, 1, 5]),
    )
    head[place] = rng.choice([_other(rng, head[place]), 1 - head[place], np.nan, np.inf, 0.5])


def _index(rng, draft):
    """One entry of a tensor of integers."""
    names = sorted(name for name, array in draft.tensors.items() if array.dtype == np.int64)
    if len(values := draft.tensors[rng.choice(names)].ravel()):
        place = rng.randrange(len(values))
        other = rng.choice([_other(rng, int(values[place])), int(rng.choice(values))])
        values[place] = np.clip(other, -(2**63), 2**63 - 1)


def _description(rng, draft):
    """An index or the length of a list, among those that prediction reads."""
    description = draft.description
    trend, facts = description["trend"], description["summary"]
    numbers = [(description, "leading"), (trend, "constant")]
    numbers += [(trend["columns"], k) for k in range(len(trend["columns"]))]
    numbers += [(cycle, k) for cycle in trend.get("cycles", []) for k in (0, 2)]
    lists = [facts["inputs"], facts["kernel"]["terms"], facts.get("central"), *trend.values()]
    for curve in description.get("effects", {}).get("curves", []):
        numbers, lists = [*numbers, (curve, 0)], [*lists, *curve]
    for raster in description.get("rasters", []):
        numbers += [(raster["cells"], key) for key in ("rows", "columns", "width")]
        lists += [raster["labels"], description["rasters"], facts["inputs"][-1].get("levels")]
    if rng.random() < 0.5:
        parent, key = rng.choice(numbers)
        parent[key] = _other(rng, rng.randrange(4))
    else:
        items = rng.choice([items for items in lists if isinstance(items, list) and items])
        items[-1:] = items[-1:] * rng.choice([0, 2])


def _claim(rng, draft):
    """A header that is wrong about a tensor."""
    name = rng.choice(sorted(draft.tensors))
    key, value = rng.choice(
        [
            ("shape", [_other(rng, size) for size in draft.tensors[name].shape]),
            ("shape", draft.tensors[name].shape[::-1]),
            ("shape", [-1]),
            ("dtype", rng.choice([*DTYPES.values(), "F32"])),
            ("data_offsets", [rng.choice(NUMBERS), rng.choice(NUMBERS)]),
        ]
    )
    draft.claims[name] = {key: value}


def _resize(rng, draft):
    """A tensor that is whole in itself, but does not fit the others."""
    name = rng.choice(sorted(draft.tensors))
    shape = list(draft.tensors[name].shape)
    axis = rng.randrange(len(shape))
    shape[axis] = max(0, rng.choice([0, shape[axis] - 1, shape[axis] + 1, shape[axis] + 8]))
    draft.tensors[name] = np.resize(draft.tensors[name], shape)
