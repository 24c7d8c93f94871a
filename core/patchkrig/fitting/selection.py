"""From a fit's sites to its kernel and noise. docs/learning.md describes the steps."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from patchkrig.errors import warn
from patchkrig.fitting import advice
from patchkrig.fitting.calibration import calibration_factor
from patchkrig.fitting.contest import Candidate, Contest
from patchkrig.fitting.context import Fitting
from patchkrig.fitting.folds import PATCHED_SITES, cut_folds
from patchkrig.fitting.nearby import Nearby
from patchkrig.fitting.outcome import Outcome
from patchkrig.fitting.search import Search
from patchkrig.fitting.seasons import has_given_seasons
from patchkrig.fitting.standardised import Standardised, standardise
from patchkrig.fitting.start import Start, start_of
from patchkrig.fitting.validation import MIN_SITES, Validation
from patchkrig.kernels import Kernel
from patchkrig.learning.survey import Survey, survey
from patchkrig.numerics.parameters import Parameters

Stage = Callable[[str], None]  # hears what learning is doing

_MOST_INPUTS, _MOST_SERIES_INPUTS = 5, 8  # in more, nearest neighbours span every scale anyway


def select_kernel(fitting: Fitting, stage: Stage) -> tuple[Kernel, float, Outcome | None]:
    """The kernel, the noise, and how they did in validation, if there are sites enough."""
    coordinates, options = fitting.data.coordinates, fitting.options
    time = coordinates.times[0] if coordinates.times else None
    groups, one_unit = np.array(coordinates.sources), options.anisotropy == "none"
    start = start_of(fitting)
    data = standardise(fitting, survey(fitting.data.sites.points, groups, time, one_unit))
    if data is None:
        parameters = _without_residual(fitting)
        return coordinates.kernel(parameters), parameters.noise, None

    stage("learning the kernel")
    enough = len(np.unique(data.survey.twins)) >= MIN_SITES
    search = None
    if has_given_seasons(fitting):
        search = Search(fitting, start, data).with_seasons()
    elif enough and _searches_scales(fitting, data.survey):
        search = Search(fitting, start, data)
    if enough:
        best = _validated(fitting, start, data, search, stage)
        parameters, seasons, outcome = best.parameters, best.seasons, best.outcome
    else:
        nearby = Nearby(fitting, start, search.data if search else data)
        parameters, outcome = nearby.refine(nearby.first), None
        seasons = search.seasons if search else ()

    factor = calibration_factor(fitting, data.sites, outcome)
    for message in advice.about_the_tail(fitting, parameters, outcome):
        warn(message)
    parameters = parameters.scaled(factor, 1, factor if options.noise is None else 1)
    if options.kernel == "auto":
        parameters = _most_variance_first(parameters)
    scaled_seasons = [replace(season, variance=factor * season.variance) for season in seasons]
    kernel = reduce(add, scaled_seasons, coordinates.kernel(parameters))
    return kernel, parameters.noise, outcome.scaled(factor) if outcome else None


def _validated(
    fitting: Fitting, start: Start, data: Standardised, search: Search | None, stage: Stage
) -> Candidate:
    """The winner of the contest. It warns if that is no better than something far simpler."""
    options, stations = fitting.options, data.survey.stations is not None
    # Samples of station data are compact in a learned metric, so that they hold neighbours.
    metric = data.survey.views[0]
    if search and stations:
        metric = data.from_units(search.rough[0]).metrics[0]
    folds = cut_folds(data.survey, metric, options.seed)
    sampled = len(data.sites) > PATCHED_SITES and not (stations or data.survey.series)
    contest = Contest(Validation(fitting, data.survey, folds), sampled)
    if search and not search.seasons and options.finds_seasons and data.survey.series:
        stage("looking for seasons")
        search = contest.seasons(search)

    stage("comparing kernels")
    seasons = search.seasons if search else ()
    nearby = Nearby(fitting, start, search.data if search else data)
    if search and stations:  # whose folds are too many to spend on a lost cause, or on each family
        rough = nearby.with_families(search.rough[0].families)
        if search.is_hopeless(rough):
            best = contest.from_search(search, 0)
        else:
            best = contest.judged(nearby.refine(rough), seasons)
    elif options.kernel == "auto":
        best = contest.families(nearby, seasons)
    else:
        best = contest.judged(nearby.refine(nearby.first), seasons)
    if search:
        best = contest.challenges(best, search)
    if start.given and not (search and search.is_hopeless(start.given)):
        best = contest.defence(best, start.given, options.noise is not None)

    # Beside a fixed noise, a want of structure may be that noise's fault, as the baselines say.
    structured = stations or bool(options.noise) or nearby.sees_structure(best.parameters)
    if seasons and not structured and options.noise is None:
        best = contest.better(contest.judged(_as_noise(best.parameters), seasons), best)
    if not (seasons or structured):
        warn(advice.NO_STRUCTURE)
    else:
        for message in advice.about_baselines(fitting, best.outcome):
            warn(message)
    return best


def _searches_scales(fitting: Fitting, survey: Survey) -> bool:
    """The paper's prior keeps to its own likelihood, unless stations would defeat that."""
    stations = survey.stations is not None
    most = _MOST_SERIES_INPUTS if survey.series or stations else _MOST_INPUTS
    return survey.inputs <= most and (fitting.options.nested or stations)


def _as_noise(parameters: Parameters) -> Parameters:
    """Noise, and not a term of next to no range, which would make the function seem to jump."""
    total = parameters.noise + float(parameters.variances.sum())
    return replace(parameters.scaled(0.001, 1, 1), noise=total)


def _most_variance_first(parameters: Parameters) -> Parameters:
    order = np.argsort(-parameters.variances, kind="stable")
    families, variances, metrics = parameters.families, parameters.variances, parameters.metrics
    return Parameters(families[order], variances[order], metrics[order], parameters.noise)


def _without_residual(fitting: Fitting) -> Parameters:
    """A kernel of next to no variance, since the trend leaves nothing to learn from."""
    data, target = fitting.data, fitting.data.sites.values[:, 0]
    fault = "follows the trend exactly" if np.ptp(target) else "is constant"
    warn(f"the target {fault}, so that is what the model predicts, with next to no variance")
    variance = (1e-8 * (float(np.abs(target + data.centre).max()) or 1)) ** 2
    metric = np.diag(1 / data.sites.spreads(np.array(data.coordinates.sources)))
    noise = variance if fitting.options.noise is None else float(fitting.options.noise)
    return Parameters(np.array([0]), np.array([variance]), metric[None], noise)
