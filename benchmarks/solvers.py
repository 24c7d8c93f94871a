"""The tree sweep beside CHOLMOD: the same stitches' system, solved and selectively inverted.

    python benchmarks/solvers.py

Needs the cholmod extra and Linux. Times are CPU seconds on one worker, and leave out what the
solvers share: the tree, the stitches and the model file.
"""

import multiprocessing
import resource
import time

import numpy as np

from patchkrig import Matern
from patchkrig.fitting.merging import merge
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import observations
from patchkrig.numerics.blas import one_thread
from patchkrig.solver.cholmod import Cholmod, is_faster, library
from patchkrig.solver.posterior import Prior
from patchkrig.solver.sweep import TreeSweep
from patchkrig.system.workers import SERIAL

KERNEL, NOISE = Matern(0.5, 1.0, 0.5), 0.1
CASES = [  # inputs, sites, region_size, stitch_budget
    (1, 500_000, 128, 2),
    (2, 100_000, 128, 40),
    (2, 500_000, 128, 12),
    (8, 40_000, 400, 60),
    (5, 20_000, 100, 120),
]


def build(inputs, sites, region_size, budget):
    rng = np.random.default_rng(0)
    options = FitOptions(region_size=region_size, stitch_budget=budget, layers=1, halo=0)
    data = merge(observations(rng.random((sites, inputs)), rng.normal(size=sites)), options)
    kriging, parameters = options.kriging(SERIAL), data.parameters(KERNEL, NOISE)
    sizes = kriging.sizes(data.sites, parameters)
    return kriging.patchwork(data.sites, parameters, sizes).nodes, parameters


def rim_variances(nodes, moments):
    covariances = (moments.at(k, nodes.fronts[k], -1)[:, nodes.columns :] for k in nodes.regions)
    return sum(covariance.trace() for covariance in covariances if covariance.size)


def solve(solver, nodes, prior):
    """Seconds, the growth of peak memory in MB, and the sum of the variances on every rim."""
    start, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    posterior = solver(nodes, prior)
    total = sum(posterior.visit(rim_variances))
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - start, grown / 1024, total


def in_child(*arguments):
    """So that each solver's peak memory is its own."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    child = context.Process(target=lambda: results.put(solve(*arguments)))
    child.start()
    child.join()
    if child.exitcode:
        raise SystemExit(child.exitcode)
    return results.get()


def main():
    library()
    nodes, parameters = build(1, 1_000, 100, 2)
    for solver in (TreeSweep, Cholmod):  # imports what each needs
        solve(solver, nodes, Prior(parameters, True))
    print(
        "| inputs | sites | M | b | largest front | prior | tree | CHOLMOD | CHOLMOD / tree "
        "| memory: tree, CHOLMOD | variances differ by | `auto` |\n" + "|---" * 12 + "|"
    )
    for case in CASES:
        nodes, parameters = build(*case)
        sizes = " | ".join(f"{n:,}" for n in (*case, nodes.fronts.max()))
        for name in ("paper", "nested"):
            prior = Prior(parameters, name == "nested")
            tree, sparse = (in_child(solver, nodes, prior) for solver in (TreeSweep, Cholmod))
            print(
                f"| {sizes} | {name} | {tree[0]:.2f} s | {sparse[0]:.2f} s "
                f"| {sparse[0] / tree[0]:.2f} | {tree[1]:,.0f}, {sparse[1]:,.0f} MB "
                f"| {abs(sparse[2] / tree[2] - 1):.0e} "
                f"| {'CHOLMOD' if is_faster(nodes, prior) else 'tree'} |",
                flush=True,
            )


if __name__ == "__main__":
    with one_thread:
        main()
