// Triangular solves, the Cholesky factor and its inverse. Each halves a large matrix, so that most
// of the work is in products.
#pragma once

#include "algebra/product.hpp"

constexpr Index SMALL_TRIANGLE = 192;
static_assert(SMALL_TRIANGLE <= STRIP_ROWS);

inline Index half_of(Index n) { return round_up(n / 2, STRIP_COLUMNS); }

// strip ← lower⁻¹ strip, given the reciprocals of the diagonal.
inline void solve_strip(const Matrix& lower, const double* reciprocals, StripRow* strip) {
    for (Index top = 0; top < lower.rows; top += TILE_ROWS) {
        Tile known = tile_product(lower, top, 0, top, strip);
#pragma GCC unroll 8
        for (Index i = 0; i < TILE_ROWS; i++) {
            if (top + i == lower.rows) break;
            StripRow sum = known.rows[i], &row = strip[top + i];
#pragma GCC unroll 8
            for (Index k = 0; k < i; k++) {
                Doubles factor = spread(lower(top + i, top + k));
                sum.left = fused(factor, strip[top + k].left, sum.left);
                sum.right = fused(factor, strip[top + k].right, sum.right);
            }
            row.left = (row.left - sum.left) * reciprocals[top + i];
            row.right = (row.right - sum.right) * reciprocals[top + i];
        }
    }
}

inline void solve_small(const Matrix& lower, const Matrix& b) {
    StripRow strip[SMALL_TRIANGLE];
    double reciprocals[SMALL_TRIANGLE];
    for (Index i = 0; i < lower.rows; i++) reciprocals[i] = 1 / lower(i, i);
    for (Index left = 0; left < b.columns; left += STRIP_COLUMNS) {
        Matrix columns = b.column_range(left, min(left + STRIP_COLUMNS, b.columns));
        to_strip(columns, strip);
        solve_strip(lower, reciprocals, strip);
        from_strip(strip, columns);
    }
}

// b ← triangle⁻¹ b. To get b ← b triangle⁻¹, pass both transposes.
inline void solve(const Matrix& triangle, const Matrix& b) {
    Index n = triangle.rows, h = half_of(n);
    require(triangle.shape != FULL && triangle.columns == n && b.rows == n);
    if (n <= SMALL_TRIANGLE && triangle.shape == LOWER) return solve_small(triangle, b);
    // With its rows and columns in reverse order, an upper triangle is a lower one.
    if (n <= SMALL_TRIANGLE) return solve_small(triangle.flipped().t().flipped().t(), b.flipped());

    Range first{0, h}, second{h, n}, all{0, b.columns};
    if (triangle.shape == UPPER) swap(first, second);
    solve(triangle.square(first.start, first.stop), block(b, first, all));
    add_product(block(b, second, all), -1, block(triangle, second, first), block(b, first, all));
    solve(triangle.square(second.start, second.stop), block(b, second, all));
}

inline bool try_small_cholesky(const Matrix& a) {
    for (Index j = 0; j < a.rows; j++) {
        if (!(a(j, j) > 0 && a(j, j) < INFINITY)) return false;
        a(j, j) = sqrt(a(j, j));
        double reciprocal = 1 / a(j, j);
        for (Index i = j + 1; i < a.rows; i++) {
            double entry = a(i, j) *= reciprocal;
            for (Index k = j + 1; k <= i; k++) a(i, k) -= entry * a(k, j);
        }
    }
    return true;
}

inline bool try_lower_cholesky(const Matrix& a) {
    Index n = a.rows, h = half_of(n);
    if (n <= STRIP_COLUMNS) return try_small_cholesky(a);
    if (!try_lower_cholesky(a.square(0, h))) return false;
    Matrix below = a.block(h, n, 0, h);
    solve(a.square(0, h), below.t());
    add_product(a.square(h, n), -1, below, below.t());
    return try_lower_cholesky(a.square(h, n));
}

// Replace a symmetric matrix, of which the lower triangle is read, by L, where LL' is that matrix.
inline bool try_cholesky(const Matrix& a) {
    require(a.rows == a.columns);
    bool exists = try_lower_cholesky(a.lower());
    clear_above_diagonal(a);
    return exists;
}

// The same, where it is a failure if there is no factor. Returns the factor.
inline Matrix cholesky(const Matrix& a) {
    require(try_cholesky(a), NOT_POSITIVE_DEFINITE);
    return a.lower();
}

// Each strip of the inverse needs only what lies to its right, so it can replace its own columns.
inline void invert_small(const Matrix& lower) {
    Index n = lower.rows;
    StripRow strip[SMALL_TRIANGLE];
    double reciprocals[SMALL_TRIANGLE];
    for (Index i = 0; i < n; i++) reciprocals[i] = 1 / lower(i, i);
    for (Index left = 0; left < n; left += STRIP_COLUMNS) {
        Index right = min(left + STRIP_COLUMNS, n);
        memset(strip, 0, sizeof(StripRow) * (n - left));
        for (Index j = 0; j < right - left; j++) reinterpret_cast<double*>(strip + j)[j] = 1;
        solve_strip(lower.square(left, n), reciprocals + left, strip);
        from_strip(strip, lower.block(left, n, left, right));
    }
}

// lower ← lower⁻¹, which is returned. Below the diagonal blocks it is −L₂₂⁻¹ L₂₁ L₁₁⁻¹.
inline Matrix invert(const Matrix& lower) {
    Index n = lower.rows, h = half_of(n);
    require(lower.shape == LOWER && lower.columns == n);
    if (n <= SMALL_TRIANGLE) {
        invert_small(lower);
        return lower;
    }
    Matrix below = lower.block(h, n, 0, h);
    solve(lower.square(0, h).t(), below.t());
    solve(lower.square(h, n), below);
    for (Index i = 0; i < below.rows; i++) {
        for (Index j = 0; j < below.columns; j++) below(i, j) = -below(i, j);
    }
    invert(lower.square(0, h));
    invert(lower.square(h, n));
    return lower;
}

// The matrix must hold zeros above its diagonal.
inline void invert_lower(Workspace, Floats2 lower) { invert(Matrix(lower).lower()); }

inline void invert_cholesky(Workspace, Floats2 a) { invert(cholesky(a)); }
