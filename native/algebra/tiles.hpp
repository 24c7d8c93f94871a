// The inner loop of every matrix operation: a few rows of one matrix times a strip of another.
//
// A strip is a copy of some columns, two vectors wide. Their product, a tile, stays in registers.
#pragma once

#include "algebra/matrix.hpp"
#include "base/vectors.hpp"

constexpr Index TILE_ROWS = 6;  // 12 sums, two operands and a spare fill AVX2's 16 registers
constexpr Index STRIP_COLUMNS = 2 * LANES;
constexpr Index STRIP_ROWS = 256;  // at most, so that a strip stays in the first cache

struct StripRow {
    Doubles left, right;
};

struct Tile {
    StripRow rows[TILE_ROWS];
};

// Copy b to a strip, with zeros in the columns that it lacks.
inline void to_strip(const Matrix& b, StripRow* strip) {
    bool whole = b.columns == STRIP_COLUMNS;
    if (!whole) memset(strip, 0, sizeof(StripRow) * b.rows);
    for (Index k = 0; k < b.rows; k++) {
        const double* row = &b(k, 0);
        double* values = reinterpret_cast<double*>(strip + k);
        if (whole && b.across == 1) {
            memcpy(values, row, sizeof(StripRow));
        } else if (whole) {  // a loop of known length is unrolled
            for (Index j = 0; j < STRIP_COLUMNS; j++) values[j] = row[j * b.across];
        } else {
            for (Index j = 0; j < b.columns; j++) values[j] = row[j * b.across];
        }
    }
}

inline void from_strip(const StripRow* strip, const Matrix& b) {
    bool whole = b.columns == STRIP_COLUMNS;
    for (Index k = 0; k < b.rows; k++) {
        double* row = &b(k, 0);
        const double* values = reinterpret_cast<const double*>(strip + k);
        if (whole && b.across == 1) {
            memcpy(row, values, sizeof(StripRow));
        } else if (whole) {
            for (Index j = 0; j < STRIP_COLUMNS; j++) row[j * b.across] = values[j];
        } else {
            for (Index j = 0; j < b.columns; j++) row[j * b.across] = values[j];
        }
    }
}

// a[top : top + TILE_ROWS, first : first + depth] times a strip. Past a's end, its last row
// repeats.
__attribute__((always_inline)) inline Tile tile_product(const Matrix& a, Index top, Index first,
                                                        Index depth, const StripRow* strip) {
    const double* rows[TILE_ROWS];
    Tile tile;
#pragma GCC unroll 8
    for (Index i = 0; i < TILE_ROWS; i++) {
        rows[i] = &a(min(top + i, a.rows - 1), first);
        tile.rows[i].left = tile.rows[i].right = Doubles{};
    }
    for (Index k = 0, at = 0, step = a.across; k < depth; k++, at += step) {
        Doubles left = strip[k].left, right = strip[k].right;
#pragma GCC unroll 8
        for (Index i = 0; i < TILE_ROWS; i++) {
            Doubles factor = spread(rows[i][at]);
            tile.rows[i].left = fused(factor, left, tile.rows[i].left);
            tile.rows[i].right = fused(factor, right, tile.rows[i].right);
        }
    }
    return tile;
}
