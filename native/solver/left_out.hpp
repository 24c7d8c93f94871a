// What a region's factors say of its own sites when they are left out, alone and in groups.
//
// With V the columns of W at a group's sites, and G⁻¹ the covariance of the trend, their precision
// given all other data is
//
//     Q = V'V − V_Z' H V_Z − A G⁻¹ A'
//
// The residuals are Q⁻¹α, with the covariance Q⁻¹. One site alone has α_i / Q_ii and 1 / Q_ii.
#pragma once

#include "geometry/growth.hpp"
#include "solver/factors.hpp"

enum LeftOutColumn { SITE_RESIDUAL, SITE_VARIANCE, GROUP_RESIDUAL, GROUP_VARIANCE };

// The other regions speak through the halo or through the rim. They must not speak through both,
// since the rim's posterior has heard from the halo already.
struct Evidence {
    Matrix w, white, h;  // as in Factors, for the points that are used
    Matrix unseen;       // orthonormal rows, which span the columns of W at points integrated out
};

inline Evidence evidence_by_halo(const Factors& factors) {
    Index data = factors.w.rows - factors.h.rows;
    Matrix w = factors.w.square(0, data);
    return {w, factors.white.row_range(0, data), factors.h.square(0, 0), w.row_range(0, 0)};
}

inline Evidence evidence_by_rim(Workspace& work, const Factors& factors, Index sites) {
    Index m = factors.w.rows, data = m - factors.h.rows;
    Matrix basis = copied(work, factors.w.block(sites, m, sites, data).t());
    Matrix gram = product(work, basis, basis.t(), LOWER);
    if (try_cholesky(gram)) {
        solve(gram.lower(), basis);
    } else {  // rounding has left the basis short
        basis = basis.row_range(0, 0);
    }
    return {factors.w, factors.white, factors.h, basis};
}

// Rows `group` of `result`, which has a row for each site. Where rounding leaves the group's Q
// singular, its two columns hold NaN.
inline void leave_out(Workspace work, const Evidence& evidence, const Matrix& trend_covariance,
                      Ints group, Floats2 result) {
    Index m = evidence.w.rows, g = group.size(), b = evidence.h.rows, q = evidence.white.columns;
    Matrix v = work.take(m, g);
    for (Index i = 0; i < m; i++) {
        for (Index j = 0; j < g; j++) v(i, j) = evidence.w(i, group[j]);
    }
    // W is lower, so the unseen points' columns are 0 above their own rows.
    Matrix below = v.row_range(m - evidence.unseen.columns, m), on_rim = v.row_range(m - b, m);
    add_product(below, -1, evidence.unseen.t(), product(work, evidence.unseen, below));

    Matrix precision = product(work, v.t(), v, LOWER).lower();
    Matrix weights = product(work, v.t(), evidence.white);
    Matrix alpha = weights.column_range(0, 1), a = weights.column_range(1, q);
    Floats least = work.take(g);
    for (Index j = 0; j < g; j++) least[j] = 1e-12 * precision(j, j);
    add_product(precision, -1, on_rim.t(), product(work, evidence.h, on_rim));
    add_product(precision, -1, product(work, a, trend_covariance), a.t());
    for (Index j = 0; j < g; j++) {
        Floats row = result[group[j]];
        row[SITE_VARIANCE] = 1 / max(precision(j, j), least[j]);
        row[SITE_RESIDUAL] = alpha(j, 0) * row[SITE_VARIANCE];
        row[GROUP_RESIDUAL] = row[GROUP_VARIANCE] = NAN;
    }
    if (!try_cholesky(precision)) return;

    Matrix root = invert(precision), white = product(work, root, alpha);  // Q⁻¹ = root' root
    for (Index j = 0; j < g; j++) {
        double residual = 0, variance = 0;
        for (Index i = j; i < g; i++) {
            residual += root(i, j) * white(i, 0);
            variance += root(i, j) * root(i, j);
        }
        result[group[j]][GROUP_RESIDUAL] = residual;
        result[group[j]][GROUP_VARIANCE] = variance;
    }
}
