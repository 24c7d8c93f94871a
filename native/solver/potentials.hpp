// What each node contributes to the stitches' system. docs/method.md derives it.
//
// A potential is a symmetric matrix P over q columns (the target and the trend's) and then some
// stitches u. It stands for exp(log_scale − ½ v'Pv), where v = [1; −β; u]. Only its lower triangle
// counts.
#pragma once

#include "solver/nodes.hpp"

// With L the Cholesky factor on a node's front and then its sites, and R the rows of L⁻¹ after
// those that are given: P = S'S for S = [R_sites values, R_front]. Returns log|R|.
inline double node_potential(Workspace work, const Nodes& nodes, Index node, const Matrix& result) {
    Index q = nodes.columns(), f = nodes.fronts.length(node), given = nodes.given(node);
    Kernel kernel = nodes.kernel_at(work, node);
    Observations all = joined(work, nodes.front(work, node), nodes.sites[node]);
    Index m = all.size();
    Floats3 mapped = map_points(work, kernel, all.points);
    Matrix factor = cholesky(covariance(work, kernel, mapped, all.errors));

    // With G the given rows and O the others, R = L_OO⁻¹ [−L_OG L_GG⁻¹, I].
    Matrix s = work.zeros(m - given, q + f), on_given = s.column_range(q, q + given);
    copy(all.values.slice(given, m), s.column_range(0, q));
    for (Index i = 0; i < s.rows; i++) {
        for (Index j = 0; j < given; j++) on_given(i, j) = -factor(given + i, j);
    }
    solve(factor.square(0, given).t(), on_given.t());
    add_to_diagonal(s.column_range(q + given, q + f), 1);
    solve(factor.square(given, m), s);
    add_product(result.lower(), 1, s.t(), s);
    return -log_diagonal(factor.square(given, m));
}

// Each node's potential, of order q + its front, and that potential's log scale.
inline void potentials(Workspace work, Nodes nodes, Matrices result, Floats log_scales) {
    for (Index node = 0; node < nodes.size(); node++) {
        Index order = nodes.columns() + nodes.fronts.length(node);
        Matrix matrix = result.at(node, order, order);
        clear(matrix);
        log_scales[node] = nodes.has_density(node) ? node_potential(work, nodes, node, matrix) : 0;
    }
}
