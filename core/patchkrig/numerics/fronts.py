"""The dense steps of the sweep, each one compiled call, so that threads seldom need the GIL.

A potential is a symmetric matrix P over q columns (the target and the trend's) and then some
stitches u. It stands for exp(−½ v'Pv), where v = [c; u] and c = [1; −β].
"""

import math

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.lapack import add_matmul, cholesky, invert, solve_left, solve_right


@compiled
def _log_diagonal(matrix: Floats, skip: int) -> float:
    total = 0.0
    for i in range(skip, len(matrix)):
        total += math.log(matrix[i, i])
    return total


@compiled
def copy(source: Floats, target: Floats) -> None:
    """Into the top left of `target`. Slice assignment is slow to compile, and to run."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@compiled
def _square(rows: Floats) -> Floats:
    product = np.zeros((rows.shape[1], rows.shape[1]))
    add_matmul(1.0, rows, True, rows, False, product)
    return product


@compiled
def region_potential(joint: Floats, values: Floats, skip: int) -> tuple[Floats, float]:
    """From the covariance of a rim and then its sites: the square of [R_y values, R_u], and log|R|.

    R is the rows from `skip` on of the inverse Cholesky factor.
    """
    b, q = len(joint) - len(values), values.shape[1]
    cholesky(joint)
    rows = np.zeros((len(joint), q + b))
    copy(values, rows[b:])
    for i in range(b):
        rows[i, q + i] = 1.0
    solve_left(joint, rows)
    return _square(rows[skip:]), -_log_diagonal(joint, skip)


@compiled
def cut_potential(joint: Floats, b: int, q: int) -> tuple[Floats, float]:
    """The same from the covariance of a front, under the nested prior."""
    cholesky(joint)
    rows = np.zeros((len(joint) - b, q + len(joint)))
    for i in range(len(rows)):
        rows[i, q + b + i] = 1.0
    solve_right(joint, rows[:, q:])
    return _square(rows), -_log_diagonal(joint, b)


@compiled
def _absorb(total: Floats, message: Floats, positions: Ints) -> None:
    q = len(message) - len(positions)
    for i in range(len(message)):
        row = i if i < q else q + positions[i - q]
        for j in range(q):
            total[row, j] += message[i, j]
        for j in range(len(positions)):
            total[row, np.uintp(q + positions[j])] += message[i, np.uintp(q + j)]


@compiled
def eliminate(
    total: Floats, kept: int, lower: Floats, below: Ints, upper: Floats, above: Ints
) -> tuple[Floats, float, Floats, Floats]:
    """Add two children's messages to a cut's potential, and integrate out all after `kept`.

    Returns the message, its log scale, and the gain and root in cut | v ~ N(gain v, root' root).
    """
    _absorb(total, lower, below)
    _absorb(total, upper, above)
    c = len(total) - kept
    root, message = np.zeros((c, c)), np.empty((kept, kept))
    for i in range(c):
        for j in range(i + 1):
            root[i, j] = total[kept + i, kept + j]
    cholesky(root)
    invert(root)
    cross, gain = np.zeros((c, kept)), np.zeros((c, kept))
    add_matmul(1.0, root, False, total[kept:, :kept], False, cross)
    add_matmul(-1.0, root, True, cross, False, gain)
    copy(total[:kept, :kept], message)
    add_matmul(-1.0, cross, True, cross, False, message)
    return message, _log_diagonal(root, 0), gain, root


@compiled
def submatrix(source: Floats, positions: Ints) -> Floats:
    """source[positions × positions]"""
    block = np.empty((len(positions), len(positions)))
    for i in range(len(positions)):
        for j in range(len(positions)):
            block[i, j] = source[np.uintp(positions[i]), np.uintp(positions[j])]
    return block


@compiled
def extend(
    gain: Floats, root: Floats, rim_mean: Floats, rim_covariance: Floats, below: Ints, above: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean and covariance on a front, and the covariances on its children's rims."""
    (b, q), n = rim_mean.shape, len(rim_mean) + len(root)
    mean, covariance, on_rim = np.empty((n, q)), np.zeros((n, n)), gain[:, q:]
    copy(rim_mean, mean)
    copy(gain[:, :q], mean[b:])
    add_matmul(1.0, on_rim, False, rim_mean, False, mean[b:])
    copy(rim_covariance, covariance)
    add_matmul(1.0, on_rim, False, rim_covariance, False, covariance[b:, :b])
    add_matmul(1.0, covariance[b:, :b], False, on_rim, True, covariance[b:, b:])
    add_matmul(1.0, root, True, root, False, covariance[b:, b:])
    for i in range(b):
        for j in range(b, n):
            covariance[i, j] = covariance[j, i]
    return mean, covariance, submatrix(covariance, below), submatrix(covariance, above)
