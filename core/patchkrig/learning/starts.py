"""Kernels from which to start a climb."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters

_EXPONENTIAL, _MATERN32 = family_number("exponential"), family_number("matern32")
_APART = 5.0  # the ratio between the length scales of a sum's terms
_FIRST_NOISE, _USUAL_VARIANCE = 0.1, 2.0


class FurtherTerm(NamedTuple):
    """Its variance is a share of that of the kernel's main term."""

    share: float
    metric: Floats
    family: int = _EXPONENTIAL


def guesses(families: Ints, metrics: Sequence[Floats], noise: float | None) -> Iterator[Parameters]:
    """One for each metric. The terms of a sum start at different scales, the first the longest."""
    terms, noise = len(families), _FIRST_NOISE if noise is None else noise
    for metric in metrics:
        apart = np.array([metric * _APART**t for t in range(terms)])
        yield Parameters(families, np.full(terms, 1 / terms), apart, noise)


def with_family(base: Parameters, term: int, family: int) -> Parameters:
    """With a neighbouring family for one term. A smoother one needs a shorter length scale.

    Over short distances only variance / length^2ν matters, so a term may have run far along that
    ridge. Another family has another ridge, so the term first returns to a usual variance.
    """
    families, variances, metrics = base.families.copy(), base.variances.copy(), base.metrics.copy()
    excess = max(variances[term] / _USUAL_VARIANCE, 1)
    variances[term] /= excess
    metrics[term] *= excess ** (1 / (2 * families[term] + 1))
    stretch = 2.5 if _EXPONENTIAL in (family, families[term]) else 1.4
    metrics[term] *= stretch ** (family - families[term])
    families[term] = family
    return replace(base, families=families, variances=variances, metrics=metrics)


def with_further_term(base: Parameters, others: Sequence[FurtherTerm]) -> Iterator[Parameters]:
    """With each of these in turn, and then with a longer term and a shorter one."""
    main = int(base.variances.argmax())
    metric, variance = base.metrics[main], min(float(base.variances[main]), 1.0)
    for share, further, family in (
        *others,
        FurtherTerm(0.5, metric / _APART, _MATERN32),
        FurtherTerm(0.1, metric * _APART, _MATERN32),
    ):
        yield replace(
            base,
            families=np.append(base.families, family),
            variances=np.append(base.variances, share * variance),
            metrics=np.concatenate([base.metrics, further[None]]),
        )
