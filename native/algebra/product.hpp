// Matrix products that skip the zeros of triangular factors.
#pragma once

#include "algebra/tiles.hpp"

constexpr Index CACHED_ROWS = 20 * TILE_ROWS;  // of a factor, which then stay in the second cache

struct Range {
    Index start, stop;

    Index size() const { return stop - start; }
    Range operator&(Range other) const { return {max(start, other.start), min(stop, other.stop)}; }
};

// The columns that count in some rows of a matrix.
inline Range columns_in(const Matrix& a, Range rows) {
    return {a.shape == UPPER ? rows.start : 0,
            a.shape == LOWER ? min(rows.stop, a.columns) : a.columns};
}

inline Range rows_in(const Matrix& a, Range columns) { return columns_in(a.t(), columns); }

inline Matrix block(const Matrix& a, Range rows, Range columns) {
    return a.block(rows.start, rows.stop, columns.start, columns.stop);
}

// c[rows, columns] += scale · a[rows, inner] b[inner, columns], for one strip of b.
inline void add_strip_product(const Matrix& c, double scale, const Matrix& a, const Matrix& b,
                              Range rows, Range inner, Range columns) {
    StripRow strip[STRIP_ROWS];
    to_strip(block(b, inner, columns), strip);
    for (Index top = rows.start; top < rows.stop; top += TILE_ROWS) {
        Range used = inner & columns_in(a, {top, top + TILE_ROWS});
        if (used.size() <= 0) continue;
        Tile tile = tile_product(a, top, used.start, used.size(), strip + used.start - inner.start);
#pragma GCC unroll 8
        for (Index i = 0; i < TILE_ROWS; i++) {
            if (top + i == rows.stop) break;
            double* row = &c(top + i, columns.start);
            Doubles left = scale * tile.rows[i].left, right = scale * tile.rows[i].right;
            if (columns.size() == STRIP_COLUMNS) {
                store(row, load(row) + left);
                store(row + LANES, load(row + LANES) + right);
            } else {
                double values[STRIP_COLUMNS];
                store(values, left);
                store(values + LANES, right);
                for (Index j = 0; j < columns.size(); j++) row[j] += values[j];
            }
        }
    }
}

// c += scale · a b. If c is a triangle, what lies beyond it may get any values.
inline void add_product(const Matrix& c, double scale, const Matrix& a, const Matrix& b) {
    require(c.rows == a.rows && a.columns == b.rows && b.columns == c.columns);
    if (c.across != 1) {
        require(c.down == 1);
        return add_product(c.t(), scale, b.t(), a.t());
    }
    for (Index first = 0; first < a.columns; first += STRIP_ROWS) {
        for (Index top = 0; top < c.rows; top += CACHED_ROWS) {
            for (Index left = 0; left < c.columns; left += STRIP_COLUMNS) {
                Range columns{left, min(left + STRIP_COLUMNS, c.columns)};
                Range rows = Range{top, top + CACHED_ROWS} & rows_in(c, columns);
                Range inner = Range{first, first + STRIP_ROWS} & rows_in(b, columns);
                inner = inner & columns_in(a, rows);
                if (rows.size() <= 0 || inner.size() <= 0) continue;
                add_strip_product(c, scale, a, b, rows, inner, columns);
            }
        }
    }
}

// a b, or only that triangle of it.
inline Matrix product(Workspace& work, const Matrix& a, const Matrix& b, Shape shape = FULL) {
    Matrix c = work.zeros(a.rows, b.columns);
    add_product(c.as(shape), 1, a, b);
    return c;
}
