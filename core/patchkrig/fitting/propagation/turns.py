"""Stand-ins depend on the kernel and the effects, which are learned from them in turn."""

from dataclasses import replace

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import warn
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.effects.chosen import LearnedEffects
from patchkrig.fitting.effects.stages import learn_effects
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.propagation.loop import Loop, first_stand_ins
from patchkrig.fitting.selection.request import request_of
from patchkrig.fitting.selection.stages import layout_of, quick_kernel
from patchkrig.kernels import Kernel
from patchkrig.sampling.layout import Layout
from patchkrig.sampling.patches import sample_patches

_PATCH, _SAMPLE = 2_500, 20_000  # sites, of which a first kernel is learned
_DRAFT_REGION = 96
_KERNEL_TURNS, _EFFECT_TURNS = 10, 3
# Changes in the cavities, in the process's standard deviations, and the sweeps allowed for each.
_DRAFT, _DRAFT_SWEEPS = 0.1, 3
_TURN = 0.25
_FINAL, _FINAL_SWEEPS, _UNSETTLED = 0.02, 60, 0.1


def needs_stand_ins(data: Data, options: FitOptions) -> bool:
    return options.robust or not data.outcomes.is_exact.all()


def with_draft_stand_ins(data: Data, options: FitOptions, loop: Loop, layout: Layout) -> Data:
    """Settled under a plain kernel of their own, so that the final one can be chosen from them."""
    data = data if data.stand_ins else first_stand_ins(data, loop.kriging.threads)
    loop = _quicker(loop)
    if not options.optimize:
        assert isinstance(options.kernel, Kernel) and options.noise is not None
        return loop.settle(data, data.parameters(options.kernel, options.noise), _DRAFT, 10).data

    request, rng = request_of(options, data.coordinates), np.random.default_rng(options.seed)
    rows = sample_patches(layout.points, layout.neighbour_metrics[0], _PATCH, _SAMPLE, rng)
    is_whole = len(rows) == len(data.sites)
    sample, layout = (data, layout) if is_whole else (data[rows], layout[rows])
    kernel = None
    for _ in range(_KERNEL_TURNS):
        if (kernel := quick_kernel(sample, layout, request, loop.kriging.threads, kernel)) is None:
            return data
        before, sample = sample, loop.settle(sample, kernel, _DRAFT, _DRAFT_SWEEPS).data
        if _change(before, sample) < _TURN:
            break
    assert kernel is not None
    return sample if is_whole else loop.settle(data, kernel, _DRAFT, _DRAFT_SWEEPS - 1).data


def learn_effects_in_turns(data: Data, options: FitOptions, loop: Loop) -> LearnedEffects:
    """Each turn is a step of Newton's method on the likelihood."""
    threads = loop.kriging.threads
    layout = layout_of(data, request_of(options, data.coordinates))
    data = with_draft_stand_ins(data, options, loop, layout)
    for _ in range(_EFFECT_TURNS):
        learned = learn_effects(data, options, threads)
        before = learned.data.less(learned.held_out)
        after = with_draft_stand_ins(before, options, loop, learned.layout)
        assert after.stand_ins is not None
        if _change(before, after) < _TURN:
            break
        data = data.with_stand_ins(after.stand_ins[after.sites_as_in(data)])
    assert after.stand_ins is not None
    return replace(learned, plain=learned.plain.with_stand_ins(after.stand_ins))


def with_final_stand_ins(
    data: Data, kernel: Kernel, noise: float, loop: Loop, held_out: Offsets | None
) -> Data:
    """They start afresh, so they depend on the data and the kernel alone."""
    working = data.with_seasons(kernel.seasons)
    # A site's cavity must not come from an offset that has seen the site.
    working = working.less(held_out) if held_out else working
    working, parameters = (
        first_stand_ins(working, loop.kriging.threads),
        data.parameters(kernel, noise),
    )
    if len(data.sites) > _DRAFT_REGION:
        working = _quicker(loop).settle(working, parameters, _DRAFT, _FINAL_SWEEPS // 4).data
    settled, change = loop.settle(working, parameters, _FINAL, _FINAL_SWEEPS)
    if change > _UNSETTLED:
        warn(
            f"the approximation of the likelihood did not settle in {_FINAL_SWEEPS} sweeps, so the "
            "means and the bands may be well off. Try a rougher kernel, some noise, or fewer "
            "covariates"
        )
    assert settled.stand_ins is not None
    return data.with_stand_ins(settled.stand_ins)


def _quicker(loop: Loop) -> Loop:
    """With small regions, whose cavities are a little wider than they need be."""
    sizing = replace(loop.kriging.sizing, region=_DRAFT_REGION, layers=1)
    return replace(loop, kriging=replace(loop.kriging, sizing=sizing))


def _change(before: Data, after: Data) -> float:
    """How far the cavities moved, in their sds. It is infinite if the outliers differ."""
    old, new = before.stand_ins, after.stand_ins
    assert old is not None and new is not None
    if (old.is_outlier != new.is_outlier).sum() > 0.1 * new.is_outlier.sum():
        return np.inf
    squares: Floats = (new.mean - old.mean) ** 2 / new.spread + np.log(new.spread / old.spread) ** 2
    squares = squares[~after.outcomes.is_exact]
    return float(np.sqrt(squares.mean())) if len(squares) else 0.0
