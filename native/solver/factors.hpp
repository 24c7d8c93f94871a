// From the posterior on a region's rim to the dense factors that predict from it.
#pragma once

#include "solver/nodes.hpp"

// A region's m points are its own sites, then its halo, then the b stitches of its rim, which Z
// marks. K is their covariance, and their values are [y − Fβ, F], with the posterior mean on the
// rim.
struct Factors {
    Kernel kernel;   // the region's own
    Floats3 mapped;  // (T, D, padded(m))
    Matrix w;        // (m, m) the inverse of K's Cholesky factor, so that K⁻¹ = W'W
    Matrix white;    // (m, q) W values
    Matrix weights;  // (m, q) [α, A] = K⁻¹ values
    Matrix h;        // (b, b) W_ZZ Σ W_ZZ', for the rim's posterior covariance Σ
};

inline Factors factorise(Workspace& work, const Nodes& nodes, Index node, const Observations& halo,
                         const Moments& rim, Floats beta) {
    Kernel kernel = nodes.kernel_at(work, node);
    Observations stitches = nodes.front(work, node);
    copy(rim.mean, stitches.values);
    Observations all = joined(work, joined(work, nodes.sites[node], halo), stitches);
    Index m = all.size(), b = stitches.size();
    for (Index i = 0; i < m; i++) {
        all.values[i][0] -= dot(beta, all.values[i].slice(1, nodes.columns()));
    }
    Floats3 mapped = map_points(work, kernel, all.points);
    Matrix w = invert(cholesky(covariance(work, kernel, mapped, all.errors)));
    Matrix white = product(work, w, all.values), weights = product(work, w.t(), white);
    Matrix on_rim = w.square(m - b, m);
    Matrix h = product(work, product(work, on_rim, rim.covariance), on_rim.t());
    return {kernel, mapped, w, white, weights, h};
}
