// Algebra on many tiny matrices at once, one in each lane of a vector.
#pragma once

#include "base/vectors.hpp"
#include "base/workspace.hpp"

using Lanes = Array<Doubles>;
using Lanes2 = Array<Doubles, 2>;

// A lower triangle, row after row.
struct Triangle {
    Lanes entries;

    static Triangle zeros(Workspace& work, Index order) {
        return {work.zeros<Doubles>(order * (order + 1) / 2)};
    }

    Doubles* operator[](Index i) const { return &entries[i * (i + 1) / 2]; }

    // As plain numbers, for a family's loops.
    double* values() const { return reinterpret_cast<double*>(entries.data); }
    Index length() const { return entries.size() * LANES; }
};

inline Doubles lane_dot(const Doubles* a, const Doubles* b, Index n) {
    Doubles total{};
    for (Index k = 0; k < n; k++) total = fused(a[k], b[k], total);
    return total;
}

// Replace `a` by the Cholesky factor L of a + diagonal, except that 1 / L_ii goes to `reciprocals`.
// Those are not finite where the matrix is not positive definite.
inline void lane_cholesky(Triangle a, Lanes diagonal, Lanes reciprocals) {
    Index m = diagonal.size();
    for (Index j = 0; j < m; j++) {
        const Doubles* pivot = a[j];
        Doubles scale = 1 / square_root(pivot[j] - lane_dot(pivot, pivot, j) + diagonal[j]);
        reciprocals[j] = scale;
        for (Index i = j + 1; i < m; i += 4) {  // four sums at a time hide each other's latency
            Doubles *rows[4], sums[4];
            for (Index r = 0; r < 4; r++) {
                rows[r] = a[min(i + r, m - 1)];
                sums[r] = -rows[r][j];
            }
            for (Index k = 0; k < j; k++) {
                for (Index r = 0; r < 4; r++) sums[r] = fused(rows[r][k], pivot[k], sums[r]);
            }
            for (Index r = 0; r < 4; r++) rows[r][j] = -sums[r] * scale;
        }
    }
}

// x ← L⁻¹x
inline void lane_solve(Triangle factor, Lanes reciprocals, Lanes x) {
    for (Index i = 0; i < x.size(); i++) {
        x[i] = (x[i] - lane_dot(factor[i], x.data, i)) * reciprocals[i];
    }
}

// x ← L⁻ᵀx
inline void lane_solve_transposed(Triangle factor, Lanes reciprocals, Lanes x) {
    for (Index i = x.size() - 1; i >= 0; i--) {
        const Doubles *row = factor[i], known = x[i] *= reciprocals[i];
        for (Index k = 0; k < i; k++) x[k] = fused(row[k], -known, x[k]);
    }
}
