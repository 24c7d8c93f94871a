// Moving parts of symmetric matrices, of which only the lower triangle is read.
#pragma once

#include "algebra/matrix.hpp"

// Copy the lower triangle to the upper, in bands that stay in the cache.
inline void mirror(const Matrix& a) {
    constexpr Index BAND = 8;
    require(a.rows == a.columns);
    for (Index top = 0; top < a.rows; top += BAND) {
        Index bottom = min(top + BAND, a.rows);
        for (Index j = 0; j < bottom; j++) {
            for (Index i = max(top, j + 1); i < bottom; i++) a(j, i) = a(i, j);
        }
    }
}

// Call use(entry of whole[rows × rows], the same entry of part), for part's lower triangle.
template <class Use>
void pair_entries(const Matrix& whole, Ints rows, const Matrix& part, Use use) {
    require(whole.rows == whole.columns && part.rows == rows.size() && part.columns == part.rows);
    require(whole.across == 1 && part.across == 1);
    for (Index i = 0; i < rows.size(); i++) {
        Index row = rows[i];
        require(0 <= row && row < whole.rows);
        double *in_whole = &whole(row, 0), *in_part = &part(i, 0);
        for (Index j = 0; j <= i; j++) {
            use(rows[j] <= row ? in_whole[rows[j]] : whole(rows[j], row), in_part[j]);
        }
    }
}

// total[rows × rows] += part, in the lower triangle.
inline void add_at(const Matrix& total, Ints rows, const Matrix& part) {
    pair_entries(total, rows, part, [](double& sum, double term) { sum += term; });
}

// part ← whole[rows × rows], in both triangles.
inline void gather(const Matrix& whole, Ints rows, const Matrix& part) {
    pair_entries(whole, rows, part, [](double source, double& target) { target = source; });
    mirror(part);
}

// 0, 1, …, count − 1, and then count + each position.
inline Ints after_leading(Workspace& work, Index count, Ints positions) {
    for (Index position : positions) require(position >= 0);
    Ints rows = work.take<Index>(count + positions.size());
    for (Index i = 0; i < rows.size(); i++) rows[i] = i < count ? i : count + positions[i - count];
    return rows;
}

inline void add_submatrix(Workspace, Floats2 total, Ints rows, Floats2 part) {
    add_at(total, rows, part);
}

inline void take_submatrix(Workspace, Floats2 whole, Ints rows, Floats2 part) {
    gather(whole, rows, part);
}
