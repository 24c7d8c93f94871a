// A lower triangle stored as row panels, and its product with a few vectors.
//
// A panel is 8 rows in double precision and 16 in single, column after column up to the diagonal,
// with zeros above it and past the last row. That is the order in which a product reads it. A BLAS
// would copy it into such a form on every call, which costs more than a few queries' product.
#pragma once

#include "base/vectors.hpp"

constexpr Index PANEL_BYTES = 64;       // of one column, on every processor
constexpr Index QUERIES_AT_ONCE = 6;    // so many pairs of sums fill the registers of AVX2
constexpr Index ROWS_AT_ONCE = 32;      // of a triangle, when it has more queries than that
constexpr Index PREFETCH_BYTES = 2048;  // by which reading runs ahead of use

template <class T>
struct Panels {
    static constexpr Index ROWS = PANEL_BYTES / sizeof(T);

    T* data;
    Index order;

    // The values in a triangle of order n, which is also where the panel at row n starts.
    static Index length(Index n) {
        Index whole = n / ROWS * ROWS;
        return whole * (whole + ROWS) / 2 + (whole < n ? ROWS * n : 0);
    }
};

// Sums of COUNT rows' products with a band of a panel, which is one or two vectors high.
template <Index COUNT, class T>
struct Band {
    using Vector = decltype(spread(T{}));
    static constexpr Index WIDTH = VECTOR_BYTES / sizeof(T), ROWS = Panels<T>::ROWS;
    static constexpr Index PARTS = ROWS > WIDTH ? 2 : 1, HEIGHT = PARTS * WIDTH;

    const T* entries;
    Index top, columns;
    Vector sums[COUNT][PARTS] = {};

    Band(Panels<T> lower, Index top)
        : entries(lower.data + Panels<T>::length(top - top % ROWS) + top % ROWS),
          top(top),
          columns(min(top + HEIGHT, lower.order)) {}

    void add_column(Index j, const T* const* values) {
        if (COUNT <= 2) __builtin_prefetch(entries + ROWS * j + PREFETCH_BYTES / sizeof(T));
#pragma GCC unroll 8
        for (Index i = 0; i < COUNT; i++) {
            for (Index part = 0; part < PARTS; part++) {
                Vector column = load<Vector>(entries + ROWS * j + part * WIDTH);
                sums[i][part] = fused(column, spread(values[i][j]), sums[i][part]);
            }
        }
    }

    void store_in(Array<T, 2> product) const {
#pragma GCC unroll 8
        for (Index i = 0; i < COUNT; i++) {
            for (Index part = 0; part < PARTS; part++) {
                store(&product[i][top + part * WIDTH], sums[i][part]);
            }
        }
    }
};

// product[i][top:end] ← that part of lower · rows[i][first:], for the first COUNT rows.
//
// Every entry is summed in the same order, so a row's result does not depend on COUNT.
template <Index COUNT, class T>
void multiply_rows(Panels<T> lower, Array<T, 2> rows, Index first, Index top, Index end,
                   Array<T, 2> product) {
    constexpr Index HEIGHT = Band<COUNT, T>::HEIGHT;
    const T* values[COUNT];
    for (Index i = 0; i < COUNT; i++) values[i] = rows[i].data + first;

    // A few sums would each wait for their last addition, so they take two bands at once.
    for (; COUNT <= 2 && top + 2 * HEIGHT <= end; top += 2 * HEIGHT) {
        Band<COUNT, T> upper(lower, top), under(lower, top + HEIGHT);
        for (Index j = 0; j < upper.columns; j++) {
            upper.add_column(j, values);
            under.add_column(j, values);
        }
        for (Index j = upper.columns; j < under.columns; j++) under.add_column(j, values);
        upper.store_in(product);
        under.store_in(product);
    }
    for (; top < end; top += HEIGHT) {
        Band<COUNT, T> band(lower, top);
        for (Index j = 0; j < band.columns; j++) band.add_column(j, values);
        band.store_in(product);
    }
}

// The same for all the rows, of which there are 1 to QUERIES_AT_ONCE.
template <Index COUNT = QUERIES_AT_ONCE, class T>
void multiply_few(Panels<T> lower, Array<T, 2> rows, Index first, Index top, Index end,
                  Array<T, 2> product) {
    if (rows.size() == COUNT) return multiply_rows<COUNT>(lower, rows, first, top, end, product);
    if constexpr (COUNT > 1) multiply_few<COUNT - 1>(lower, rows, first, top, end, product);
}

// The whole product, padded to whole panels, for any number of rows. A strip of the triangle stays
// in the cache while they all pass through it.
template <class T>
void multiply(Panels<T> lower, Array<T, 2> rows, Index first, Array<T, 2> product) {
    Index end = round_up(lower.order, Panels<T>::ROWS);
    Index strip = rows.size() > QUERIES_AT_ONCE ? ROWS_AT_ONCE : end;
    for (Index top = 0; top < end; top += strip) {
        for (Index i = 0; i < rows.size(); i += QUERIES_AT_ONCE) {
            Index stop = min(i + QUERIES_AT_ONCE, rows.size());
            multiply_few(lower, rows.slice(i, stop), first, top, min(top + strip, end),
                         product.slice(i, stop));
        }
    }
}
