"""From a fit's sites to its kernel. docs/learning.md describes the stages:

layout → plan → folds → candidates and their scores → choice
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import call
from typing import Any

import numpy as np

from patchkrig.errors import warn
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.method import Kriging
from patchkrig.fitting.selection.block_search import BlockSearch
from patchkrig.fitting.selection.candidates import Candidates
from patchkrig.fitting.selection.plan import Plan, make_plan
from patchkrig.fitting.selection.record import record, without_candidates
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.standardised import Standardised, standardise
from patchkrig.fitting.selection.vecchia_search import VecchiaSearch
from patchkrig.fitting.validation.folds import cut_folds
from patchkrig.fitting.validation.result import ValidationResult
from patchkrig.fitting.validation.validator import Validator
from patchkrig.kernels import Seasonal
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import describe_layout

Announce = Callable[[str], None]  # hears what selection is doing


@dataclass(frozen=True)
class Selection:
    parameters: Parameters
    record: dict[str, Any]  # for the model's summary
    learned_from: Sites | None = None  # None if the trend left nothing to learn
    seasons: tuple[Seasonal, ...] = ()
    validation: ValidationResult | None = None  # None if there are too few sites
    is_cautious: bool = False  # its noise is meant to be larger than the residuals suggest
    has_structure: bool = True


def select_kernel(data: Data, request: Request, kriging: Kriging, announce: Announce) -> Selection:
    coordinates = data.coordinates
    layout = describe_layout(
        data.sites.points,
        groups=np.array(coordinates.sources),
        time=coordinates.times[0] if coordinates.times else None,
        told=request.layout,
        one_unit=request.anisotropy == "none",
        seed=request.seed,
    )
    standard = standardise(data.sites, layout, request.noise)
    if standard is None:
        account = without_candidates(layout.name, "the trend leaves nothing to learn")
        return Selection(_without_residual(data, request.noise), account)

    announce("learning the kernel")
    plan, vecchia = make_plan(layout, request, kriging.nested), None
    if plan.uses_vecchia:
        vecchia = VecchiaSearch(standard, request, plan, kriging.threads)
        vecchia = vecchia.with_seasons(data) if request.names_seasons else vecchia
    if plan.validates:
        return _by_validation(data, standard, request, plan, kriging, vecchia, announce)
    blocks = BlockSearch(data, vecchia.standard if vecchia else standard, request, kriging)
    account = without_candidates(layout.name, "there are too few sites to compare kernels")
    seasons = vecchia.seasons if vecchia else ()
    return Selection(blocks.refine(blocks.first), account, standard.sites, seasons)


def _by_validation(
    data: Data,
    standard: Standardised,
    request: Request,
    plan: Plan,
    kriging: Kriging,
    vecchia: VecchiaSearch | None,
    announce: Announce,
) -> Selection:
    layout = standard.layout
    metric = layout.neighbour_metrics[0]
    if vecchia and plan.vecchia_leads:  # so that a sample's patches hold true neighbours
        metric = standard.from_units(vecchia.initial[0]).metrics[0]
    validator = Validator(kriging, data, layout, cut_folds(layout, metric, request.seed))
    candidates = Candidates(validator, plan.blind_spots)
    if vecchia and plan.looks_for_seasons:
        announce("looking for seasons")
        if (seasonal := vecchia.with_seasons(data)) is not vecchia:
            vecchia = candidates.settle_seasons(vecchia, seasonal)

    announce("comparing kernels")
    candidates.seasons = vecchia.seasons if vecchia else ()
    # Neither search's first kernels need the other's, so both are found at once.
    steps: list[Callable[[], Any]] = [
        lambda: BlockSearch(data, vecchia.standard if vecchia else standard, request, kriging),
        lambda: vecchia and vecchia.initial,
    ]
    blocks, _ = validator.threads.map(call, steps)
    _propose(candidates, blocks, vecchia, request, plan)

    has_structure = True
    if plan.tests_for_structure and not blocks.sees_structure(candidates.leader.parameters):
        has_structure = bool(candidates.seasons)
        if candidates.seasons and request.noise is None:
            candidates.add_noise()
    winner = candidates.leader
    return Selection(
        winner.parameters,
        record(layout.name, candidates),
        standard.sites,
        winner.seasons,
        winner.validation,
        is_cautious=winner.origin == "cautious",
        has_structure=has_structure,
    )


def _propose(
    candidates: Candidates,
    blocks: BlockSearch,
    vecchia: VecchiaSearch | None,
    request: Request,
    plan: Plan,
) -> None:
    """The simplest come first, since a later one must be clearly better."""
    if vecchia and plan.vecchia_leads:
        candidates.add_vecchias_family(blocks, vecchia)
    elif request.any_family:
        candidates.add_best_families(blocks)
    else:
        candidates.add("blocks", blocks.refine(blocks.first))
    if vecchia:
        candidates.add_challengers(vecchia)
    if request.start and not (vecchia and vecchia.is_hopeless(request.start)):
        candidates.add_start(request.start, noise_is_fixed=request.noise is not None)


def _without_residual(data: Data, noise: float | None) -> Parameters:
    """A kernel of next to no variance, since the trend leaves nothing to learn from."""
    target = data.sites.target
    fault = "follows the trend exactly" if np.ptp(target) else "is constant"
    warn(f"the target {fault}, so that is what the model predicts, with next to no variance")
    variance = (1e-8 * (float(np.abs(target + data.centre).max()) or 1)) ** 2
    metric = np.diag(1 / data.sites.spreads(np.array(data.coordinates.sources)))
    noise = variance if noise is None else noise
    return Parameters(np.array([0]), np.array([variance]), metric[None], noise)
