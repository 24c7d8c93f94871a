"""The steps of a fit, in their order: effects, kernel, solution, bands, and the file."""

import shutil
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from patchkrig.arrays import extents
from patchkrig.errors import warn_of_each
from patchkrig.fitting import advice
from patchkrig.fitting.assembly.solving import Solution, solve_regions
from patchkrig.fitting.assembly.writing import Findings, write_model
from patchkrig.fitting.bands.calibration import calibration_factor, selection_factor
from patchkrig.fitting.bands.judging import harmless_bands, with_bands
from patchkrig.fitting.bands.proposals import ErrorBars, propose_bands
from patchkrig.fitting.cluster import Cluster
from patchkrig.fitting.data import Data
from patchkrig.fitting.effects.chosen import LearnedEffects
from patchkrig.fitting.effects.importance import importance_of_slopes
from patchkrig.fitting.effects.stages import has_effects, learn_effects
from patchkrig.fitting.kriging.sizes import check_limits
from patchkrig.fitting.layers import LayerSource
from patchkrig.fitting.merging import check_observations, merge
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.propagation.loop import Loop
from patchkrig.fitting.propagation.outliers import review_outliers
from patchkrig.fitting.propagation.turns import (
    learn_effects_in_turns,
    needs_stand_ins,
    with_draft_stand_ins,
    with_final_stand_ins,
)
from patchkrig.fitting.selection.request import request_of
from patchkrig.fitting.selection.stages import Announce, Selection, layout_of, select_kernel
from patchkrig.kernels import Kernel
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.stand_ins import Cavities
from patchkrig.system.spill import Spill
from patchkrig.system.workers import Threads, available_cores

_LARGE, _SMALL_REGION = 5_000, 96  # sites
_STAND_IN_COLUMNS = 8  # with them, fits of millions of rows took twice a plain fit's memory


@dataclass(frozen=True)
class _Learned:
    """All that is settled before the model is solved."""

    data: Data
    options: FitOptions  # with any sizes that follow from the effects
    kernel: Kernel
    noise: float
    selection: Selection | None
    effects: LearnedEffects | None


def fit_to_file(X: Any, y: Any, options: FitOptions, path: Path) -> None:
    """Write the model to an existing file."""
    with ExitStack() as stack:
        source = stack.enter_context(closing(LayerSource(options.rasters, options.mask)))
        given = check_observations(X, y, options, source.supply)
        layers, learns_effects = source.layers(given), has_effects(given, options)
        data = merge(given, options, slopes=not learns_effects)
        threads = stack.enter_context(closing(Threads(options.workers or available_cores())))
        _refuse_excess(data, options, learns_effects, threads, path)
        spill = Spill(path.parent)
        data = spill.keep(data)
        del given  # which the data now hold, perhaps on disk
        cluster = None
        if options.scheduler:
            cluster = stack.enter_context(closing(Cluster(options.scheduler, path)))
        progress = partial(tqdm, disable=not options.progress, leave=False)
        with progress(bar_format="{desc}{elapsed}") as status:
            announce = spill.releasing(status.set_description)
            learned = _learn(data, options, learns_effects, threads, cluster, announce)
        data, options, effects = learned.data, learned.options, learned.effects
        # The model is solved from the kernel as it is reported, so passing that back repeats it.
        with progress(
            desc="solving the regions",
            total=2 * len(data.sites),
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        ) as bar:
            kernel, noise, kriging = learned.kernel, learned.noise, options.kriging(threads)
            solution = solve_regions(
                data,
                kernel,
                noise,
                kriging,
                path,
                options.may_be_single,
                spill,
                cluster,
                bar.update,
            )
            cavities = solution.cavities(effects.optimism if effects else None)
            findings = _findings(solution, cavities, learned, threads)
            stored = effects.for_file(noise) if effects else None
            write_model(solution, cavities, findings, options, stored, layers)


def _learn(
    data: Data,
    options: FitOptions,
    learns_effects: bool,
    threads: Threads,
    cluster: Cluster | None,
    announce: Announce,
) -> _Learned:
    """The effects, the kernel and the stand-ins, of those that the fit has."""
    warn_of_each(advice.about_the_target(data, options))
    if data.distribution.hides_noise and options.noise is None:
        options = replace(options, noise=0.0)
    loop = Loop(options.kriging(threads), options.robust, cluster)
    has_stand_ins, effects, selection = needs_stand_ins(data, options), None, None
    if learns_effects:
        announce("learning the covariates' effects")
        if has_stand_ins:
            effects = learn_effects_in_turns(data, options, loop)
        else:
            effects = learn_effects(data, options, threads)
        warn_of_each(effects.warnings)
        data, options = effects.data, _sized_for(effects, options)
        loop = replace(loop, kriging=options.kriging(threads))

    kernel, noise = options.kernel, options.noise
    if options.optimize:
        selection = _select(data, effects, options, loop, announce)
        # The sites that it learned from are a copy of them all, which solving need not hold.
        selection = replace(_calibrated(selection, effects, options), learned_from=None)
        kernel, noise = _reported(selection, data, options), selection.parameters.noise
    assert isinstance(kernel, Kernel) and noise is not None
    if has_stand_ins:
        announce("approximating the likelihood")
        held_out = effects.held_out if effects else None
        data = with_final_stand_ins(data, kernel, noise, loop, held_out)
    return _Learned(data, options, kernel, noise, selection, effects)


def _findings(
    solution: Solution, cavities: Cavities, learned: _Learned, threads: Threads
) -> Findings:
    options, effects = learned.options, learned.effects
    outliers, told = review_outliers(solution.data, cavities, solution.patchwork, options.robust)
    growths = (
        effects.importance if effects else importance_of_slopes(solution, cavities, options.seed)
    )
    findings = Findings(importance=growths, outliers=outliers)
    if learned.selection is None:  # a kernel that was given has taken no harm from outliers
        return findings
    warn_of_each(told)
    return _judge(solution, learned.selection, effects, findings, options, threads)


def _sized_for(learned: LearnedEffects, options: FitOptions) -> FitOptions:
    """Beside trees that see the coordinates, small regions predict as well in half of the file."""
    layout = learned.layout
    is_large_map = len(layout.points) >= _LARGE and layout.stations is None and layout.inputs <= 3
    is_free = options.region_size is None and options.halo is None
    if learned.chosen.sees_coordinates and is_large_map and is_free:
        return replace(options, region_size=_SMALL_REGION, halo=0)
    return options


def _refuse_excess(
    data: Data, options: FitOptions, learns_effects: bool, threads: Threads, path: Path
) -> None:
    """Judged with a placeholder for the kernel, since this comes before it is learned."""
    kriging, sites, spreads = options.kriging(threads), data.sites, extents(data.sites.points)
    metric = np.diag(1 / np.where(spreads > 0, spreads, 1))
    placeholder = Parameters(np.array([0]), np.ones(1), metric[None], 0.0)
    sizes, columns = kriging.sizes(sites, placeholder), len(metric) + 1 + data.trend.width
    held = _STAND_IN_COLUMNS if needs_stand_ins(data, options) else 0
    if learns_effects:
        held += sum(column.role == "covariate" for column in data.schema.inputs)
    check_limits(sizes, len(sites), columns, held, threads.count, shutil.disk_usage(path).free)
    # Given stitches, the size of a front depends on which regions border each other.
    if options.optimize and kriging.sizing.stitches:
        kriging.patchwork(sites, placeholder, sizes)


def _select(
    data: Data, learned: LearnedEffects | None, options: FitOptions, loop: Loop, announce: Announce
) -> Selection:
    """It warns of a kernel that deserves a look."""
    request = request_of(options, data.coordinates)
    layout = learned.layout if learned else layout_of(data, request)
    if needs_stand_ins(data, options) and not learned:
        announce("approximating the likelihood")
        data = with_draft_stand_ins(data, options, loop, layout)
    if learned and learned.chosen.sees_coordinates:  # a second term would learn their errors
        request = replace(request, one_term=True)
    learned_from = data.less(learned.held_out) if learned else data
    selection = select_kernel(data, layout, request, loop.kriging, announce, learned_from)
    messages: list[str] = []
    if not selection.has_structure and not learned:
        messages.append(advice.NO_STRUCTURE)
    elif selection.validation:
        messages += advice.about_baselines(data, options, selection.validation)
    if options.likelihood == "poisson":
        messages += advice.about_the_rate(selection.parameters)
    if options.transform == "log":
        messages += advice.about_the_tail(data, selection.parameters, selection.validation)
    warn_of_each(messages)
    return selection


def _calibrated(
    selection: Selection, learned: LearnedEffects | None, options: FitOptions
) -> Selection:
    """With all its variances scaled alike. Those of the paper's prior are not."""
    if selection.learned_from is None or not options.nested:
        return selection
    factor = calibration_factor(selection.learned_from, selection.validation, options.noise)
    if learned:
        factor *= selection_factor(len(selection.learned_from), len(learned.data.schema.inputs))
    on_noise = factor if options.noise is None else 1
    return replace(
        selection,
        parameters=selection.parameters.scaled(amplitude=factor, stretch=1, noise=on_noise),
        seasons=tuple(replace(s, variance=factor * s.variance) for s in selection.seasons),
        validation=selection.validation and selection.validation.scaled(factor),
    )


def _reported(selection: Selection, data: Data, options: FitOptions) -> Kernel:
    """In the user's units. In a sum that was chosen, the term with the most variance is first."""
    found = selection.parameters
    if options.kernel == "auto":
        order = np.argsort(-found.variances, kind="stable")
        terms = found.families[order], found.variances[order], found.metrics[order]
        found = Parameters(*terms, found.noise)
    return reduce(add, selection.seasons, data.coordinates.kernel(found))


def _judge(
    solution: Solution,
    selection: Selection,
    learned: LearnedEffects | None,
    findings: Findings,
    options: FitOptions,
    threads: Threads,
) -> Findings:
    """With the bands of a learned model, and its validation scores under them."""
    findings = replace(findings, selection=selection.record)
    validation, forced, proposed = selection.validation, options.forces_local_variance, []
    is_exact = options.prior == "paper" or (solution.patchwork.tree.regions == 1 and not learned)
    is_free = options.local_variance == "auto" and options.likelihood == "normal"
    if forced or (is_free and not is_exact):
        proposed = propose_bands(
            solution.residuals(learned.optimism if learned else None),
            local="always" if forced else "never" if options.noise else "if better",
            heavy_tails=not options.transform,
            seed=options.seed,
            threads=threads,
        )
    bands, points = next(iter(proposed), ErrorBars()), solution.data.sites.points
    if validation is None:
        return replace(findings, bands=bands)
    if not forced:
        bands = harmless_bands(proposed, validation, points)
    validation = with_bands(validation, bands, points)
    warn_of_each(advice.about_intervals(solution.data, options, validation))
    return replace(findings, bands=bands, validation=validation.scores())
