"""Stitches for each term of a sum of kernels.

The sum's values on a cut do not make its two sides independent. A station's own offset, say, lasts
through every cut in time, and one day's values say little of it. So a stitch gets twins: more
variables at its place, each the value of one term alone.
"""

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.joint.dissection import Part
from patchkrig.joint.places import Places
from patchkrig.numerics.parameters import Parameters

_ALIKE = 4.0  # metrics have one shape if no direction is stretched this much more than another
_TWINS_IF_ALIKE = 24  # on a cut, where the term differs from the main one in its range alone


def unlike_metrics(parameters: Parameters) -> list[Floats]:
    """The metrics of the terms for which other points are near than for the main term."""
    inverse = np.linalg.inv(parameters.metrics[parameters.leading])
    return [metric for metric in parameters.metrics if np.linalg.cond(metric @ inverse) > _ALIKE]


def with_twins(top: Part, places: Places, parameters: Parameters) -> tuple[Part, Places]:
    """The dissection with its stitches' twins, and the places with a row for each twin."""
    terms = np.delete(np.arange(len(parameters.variances)), parameters.leading)
    if not len(terms):
        return top, places
    n, unlike = len(places.points), bool(unlike_metrics(parameters))
    first_twin, originals, count = np.full(n, -1), [top.rim[:0]], n

    def extended(rows: Ints) -> Ints:
        twins = first_twin[rows]
        return np.append(rows, twins[twins >= 0, None] + np.arange(len(terms)))

    def rebuild(part: Part) -> Part:
        nonlocal count
        rim = extended(part.rim)
        if not part.children:
            return Part(rim, part.own, part.size, ())
        chosen = part.own if unlike else part.own[:: 1 + len(part.own) // _TWINS_IF_ALIKE]
        first_twin[chosen] = count + len(terms) * np.arange(len(chosen))
        originals.append(chosen.repeat(len(terms)))
        count += len(originals[-1])
        own = extended(part.own)
        front = np.concatenate([rim, own])
        order = front.argsort()
        children = [rebuild(child) for child, _ in part.children]
        positions = [order[front[order].searchsorted(child.rim)] for child in children]
        return Part(rim, own, part.size, tuple(zip(children, positions, strict=True)))

    top, added = rebuild(top), count - n
    rows = np.concatenate([np.arange(n), *originals])
    return top, places._replace(
        points=places.points[rows],
        stretch=places.stretch[rows],
        term=np.append(places.term, np.resize(terms, added)),
        precision=np.pad(places.precision, (0, added)),
        design=places.design[rows],
        starts=np.pad(places.starts, (0, added), "edge"),
    )
