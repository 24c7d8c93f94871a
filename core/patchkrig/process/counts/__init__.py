"""The likelihoods of counts. docs/development.md shows how to add one."""

from patchkrig.process.counts.base import Counts
from patchkrig.process.counts.binomial import Binomial
from patchkrig.process.counts.poisson import Poisson

__all__ = ["LIKELIHOODS", "Counts"]

LIKELIHOODS: dict[str, type[Counts]] = {"poisson": Poisson, "binomial": Binomial}
