"""From a fit's sites to its kernel. docs/learning.md describes the stages:

layout → plan → seasons → candidates → choice → validation
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from patchkrig.errors import warn
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.method import Kriging
from patchkrig.fitting.merging import TREND_SPREAD
from patchkrig.fitting.selection.choice import Candidate, choose
from patchkrig.fitting.selection.plan import Plan, make_plan
from patchkrig.fitting.selection.polish import polish
from patchkrig.fitting.selection.record import record, without_candidates
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.rivals import (
    cautious_sites,
    is_clearly_better,
    needs_caution,
    rougher_rivals,
)
from patchkrig.fitting.selection.search import (
    SEARCH_TOLERANCE,
    Scored,
    first_kernel,
    refine,
    search,
)
from patchkrig.fitting.selection.seasons import learn_seasons
from patchkrig.fitting.selection.standardised import Standardised, standardise
from patchkrig.fitting.validation.result import ValidationResult
from patchkrig.fitting.validation.validator import validate
from patchkrig.kernels import Seasonal
from patchkrig.learning.learner import MOST_WEIGHT, Learner
from patchkrig.numerics.families import family_number
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import Layout, describe_layout
from patchkrig.system.workers import Threads

_DRAFT_FAMILY, _DRAFT_EACH = family_number("exponential"), 200
_SEASON_EACH = 1_500  # responses from each scale, in which seasons are looked for

Announce = Callable[[str], None]  # hears what selection is doing


@dataclass(frozen=True)
class Selection:
    parameters: Parameters
    record: dict[str, Any]  # for the model's summary
    learned_from: Sites | None = None  # None if the trend left nothing, and after calibration
    seasons: tuple[Seasonal, ...] = ()
    validation: ValidationResult | None = None  # None if there are too few sites
    has_structure: bool = True


@dataclass(frozen=True)
class _Found:
    plan: Plan
    seasons: tuple[Seasonal, ...]
    rest: Standardised  # what the seasons leave
    candidates: list[Candidate]  # for that rest


def layout_of(data: Data, request: Request) -> Layout:
    coordinates = data.coordinates
    return describe_layout(
        data.sites.points,
        groups=np.array(coordinates.sources),
        time=coordinates.times[0] if coordinates.times else None,
        told=request.layout,
        one_unit=request.anisotropy == "none",
        seed=request.seed,
    )


def quick_kernel(
    data: Data, layout: Layout, request: Request, threads: Threads, start: Parameters | None
) -> Parameters | None:
    """One rough term in the plainest shape, or None if there is nothing to learn."""
    request = replace(request, families=np.array([_DRAFT_FAMILY]), any_family=False)
    if (standard := standardise(data, layout, request.noise, request.seed)) is None:
        return None
    plan = make_plan(layout, request, nested=True, local_kernels=False)
    learner = _learner(standard, plan, threads)
    first = (
        standard.from_units(start) if start else first_kernel(learner, plan, standard.noise, None)
    )
    return standard.in_units(
        learner.settle(first, plan.shapes[0], _DRAFT_EACH, SEARCH_TOLERANCE)[1].parameters
    )


def select_kernel(
    data: Data,
    layout: Layout,
    request: Request,
    kriging: Kriging,
    announce: Announce,
    learned_from: Data,
) -> Selection:
    """It learns from the same data, or from them less any offsets learned without each site."""
    standard = standardise(learned_from, layout, request.noise, request.seed)
    if standard is None:
        account = without_candidates(layout.name, "the trend leaves nothing to learn")
        return Selection(_without_residual(data, request.noise), account)
    plan = make_plan(layout, request, kriging.nested, kriging.local_kernels)
    if not standard.is_exact.all():
        plan = plan.for_stand_ins(standard.dilution, kriging.nested)
    announce("comparing kernels")
    found = _search(data, standard, request, plan, kriging.threads)
    announce("validating")
    usual = _conclude(data, found, kriging, request.seed)

    # In two cases the search's scores are known to mislead, so a rival is validated too.
    if usual.validation is None:
        return usual
    noise = usual.parameters.noise
    if plan.has_cautious_rival and needs_caution(noise, standard, usual.validation):
        found = _search(data, cautious_sites(standard), request, plan.cautious(), kriging.threads)
        rival = _conclude(data, found, kriging, request.seed)
        if rival.validation and is_clearly_better(rival.validation, usual.validation):
            return _because(rival, "among cautious kernels, which validated clearly better")
    elif plan.has_rougher_rival and (rougher := rougher_rivals(usual.parameters, found.candidates)):
        rival = _conclude(data, replace(found, candidates=rougher), kriging, request.seed)
        if rival.validation and not is_clearly_better(usual.validation, rival.validation):
            return _because(
                rival, "among the Matérn kernels, and nothing smoother was clearly better"
            )
    return usual


def _because(selection: Selection, more: str) -> Selection:
    reason = f"{selection.record['reason']} {more}"
    return replace(selection, record=selection.record | {"reason": reason})


def _conclude(data: Data, found: _Found, kriging: Kriging, seed: int) -> Selection:
    """Choose, learn the winner thoroughly, and validate it."""
    plan, rest, seasons, layout = found.plan, found.rest, found.seasons, found.rest.layout
    winner = choose(found.candidates, plan.doubt)
    learner = _learner(rest, plan, kriging.threads)
    if plan.polished_from == 0:  # which has the last word
        learner = replace(learner, dilution=1.0)
    refined, gain_over_noise = refine(learner, winner)
    kernel = rest.in_units(refined)
    if plan.polished_from is not None and kernel.smoothness >= plan.polished_from:
        kernel = polish(kernel, winner.free, data, rest, kriging, seed)
    if not plan.compares:
        account = without_candidates(layout.name, "there are too few sites to compare kernels")
        return Selection(kernel, account, rest.sites, seasons)
    return Selection(
        kernel,
        record(layout.name, found.candidates, plan.doubt),
        rest.sites,
        seasons,
        validate(kriging, data.with_seasons(seasons), layout, kernel, seed),
        has_structure=bool(seasons) or gain_over_noise > 0,
    )


def _search(
    data: Data, standard: Standardised, request: Request, plan: Plan, threads: Threads
) -> _Found:
    """Seasons, if the plan has any, and the candidates for what they leave.

    Seasons are judged under a kernel, and the kernel is learned without the seasons, so the two
    take turns. A first kernel takes much of a cycle for its own, so the early looks are lenient.
    """

    def first(rest: Standardised) -> Parameters:
        given = request.start and rest.from_units(request.start)
        return first_kernel(_learner(rest, plan, threads), plan, rest.noise, given)

    def searched(rest: Standardised) -> list[Candidate]:
        scored = Scored(plan.clusters[rest.rows], rest.is_exact)
        return search(_learner(rest, plan, threads), scored, plan, first(rest))

    def look(kernel: Parameters, lenient: bool) -> tuple[tuple[Seasonal, ...], Standardised]:
        learner = _learner(standard, plan, threads)
        whitener = learner.likelihood(list(kernel.metrics), _SEASON_EACH).whitener(kernel)
        seasons, explained = learn_seasons(data, standard, request, whitener, lenient)
        return tuple(seasons), standard.less(explained)

    if request.names_seasons or plan.looks_for_seasons:
        seasons, rest = look(first(standard), lenient=True)
        if seasons:
            seasons, rest = look(standard.from_units(rest.in_units(first(rest))), lenient=True)
        if seasons:
            found = [replace(c, parameters=rest.in_units(c.parameters)) for c in searched(rest)]
            seasons, rest = look(standard.from_units(choose(found, doubt=0).parameters), False)
        if seasons:
            found = [replace(c, parameters=rest.from_units(c.parameters)) for c in found]
            return _Found(plan, seasons, rest, found)
    return _Found(plan, (), standard, searched(standard))


def _learner(standard: Standardised, plan: Plan, threads: Threads) -> Learner:
    sites, metrics = standard.sites, plan.neighbour_metrics
    return Learner(sites, plan.neighbours, threads, metrics, MOST_WEIGHT, standard.dilution)


def _without_residual(data: Data, noise: float | None) -> Parameters:
    """A kernel of next to no variance, since the trend leaves nothing to learn from."""
    target = data.sites.target
    variance = (1e-8 * (float(np.abs(target + data.centre).max()) or 1)) ** 2
    if data.outcomes.are_one_sided:
        warn(
            "every row is at the same end of the target's range, or beyond a limit on the same "
            "side, so the model can only say how near that end the target is, everywhere alike"
        )
        unit = (data.trend.spread or 1) / TREND_SPREAD
        variance, noise = (0.1 * unit) ** 2, (0.5 * unit) ** 2 if noise is None else noise
    else:
        fault = "follows the trend exactly" if np.ptp(target) else "is constant"
        warn(f"the target {fault}, so that is what the model predicts, with next to no variance")
    metric = np.diag(1 / data.sites.spreads(np.array(data.coordinates.sources)))
    noise = variance if noise is None else noise
    return Parameters(np.array([0]), np.array([variance]), metric[None], noise)
