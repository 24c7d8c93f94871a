"""The sparse factor's solves and selected inversion against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csc_matrix

from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.solver.cholmod import factorise, sum_cliques
from patchkrig.solver.selected_inverse import SparseFactor

pytest.importorskip("sksparse.cholmod")

SIZE = 150


def patterns():
    rng, everything = np.random.default_rng(0), np.arange(SIZE)
    return {
        "chain": [everything[i : i + 4] for i in range(0, SIZE, 2)],
        "scattered": [np.sort(rng.choice(SIZE, n, replace=False)) for n in rng.integers(0, 7, 90)],
        "arrow": [np.array([0, i]) for i in range(1, SIZE)],
        "islands": np.array_split(everything, 11),
        "dense": [everything],
    }


def system(cliques):
    """A sum of random blocks and the identity, both sparse and dense."""
    rng, dense = np.random.default_rng(1), np.eye(SIZE)
    triangles = []
    for clique in cliques:
        root = rng.normal(size=(len(clique),) * 2)
        dense[np.ix_(clique, clique)] += root @ root.T
        triangles.append((root @ root.T)[np.tril_indices(len(clique))])
    singles = np.arange(SIZE)[:, None]
    return sum_cliques([*cliques, *singles], [*triangles, *np.ones((SIZE, 1))], SIZE), dense


def assert_inverts(factor, dense, cliques):
    inverse, right = np.linalg.inv(dense), np.random.default_rng(2).normal(size=(len(dense), 3))
    for clique, block in zip(cliques, factor.inverse_submatrices(cliques), strict=True):
        assert_allclose(block, inverse[np.ix_(clique, clique)], atol=1e-12)
    solution, quadratic = factor.solve(right)
    assert_allclose(solution, inverse @ right, atol=1e-11)
    assert_allclose(quadratic, right.T @ inverse @ right, atol=1e-10)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("name", patterns())
def test_blocks_equal_the_dense_inverse(name):
    cliques = patterns()[name]
    sparse, dense = system(cliques)
    assert_inverts(factorise(sparse), dense, cliques)


@pytest.mark.parametrize("name", patterns())
def test_a_factor_without_padded_supernodes(name):
    """CHOLMOD merges supernodes by padding them, and scikit-sparse 0.5 takes the padding out."""
    cliques, order = patterns()[name], np.random.default_rng(3).permutation(SIZE)
    dense = system(cliques)[1]
    lower = csc_matrix(np.linalg.cholesky(dense[np.ix_(order, order)]))
    assert_inverts(SparseFactor(lower, order), dense, cliques)


def test_a_zero_in_a_block_stays_in_the_pattern():
    """The ends of a chain are asked for together, though the matrix has 0 between them."""
    cliques = [np.array([i, i + 1]) for i in range(SIZE - 1)] + [np.array([0, SIZE - 1])]
    triangles = [np.array([1.001, -1, 1.001])] * (SIZE - 1) + [np.zeros(3)]
    sparse = sum_cliques(cliques, triangles, SIZE)
    inverse = np.linalg.inv((sparse + sparse.T).toarray() - np.diag(sparse.diagonal()))
    ends = factorise(sparse).inverse_submatrices(cliques)[-1]
    assert_allclose(ends, inverse[np.ix_(cliques[-1], cliques[-1])], rtol=1e-9)


@pytest.mark.parametrize("between", [2.0, 1.0, np.nan])
def test_a_matrix_that_is_not_positive_definite(between):
    with pytest.raises(NotPositiveDefiniteError):
        factorise(sum_cliques([np.arange(2)], [np.array([1.0, between, 1.0])], 2))
