// A view of a matrix with any strides, so that a block or a transpose costs nothing.
#pragma once

#include "base/workspace.hpp"

// Which entries count. A factor must hold zeros in the others, and a product skips most of them.
enum Shape { FULL, LOWER, UPPER };

struct Matrix {
    double* data;
    Index rows, columns;
    Index down, across;  // the steps to the next row and to the next column
    Shape shape;

    Matrix(Floats2 array)
        : data(array.data),
          rows(array.shape[0]),
          columns(array.shape[1]),
          down(columns),
          across(1),
          shape(FULL) {}

    double& operator()(Index i, Index j) const {
        if (THOROUGH) require(0 <= i && i < rows && 0 <= j && j < columns);
        return data[i * down + j * across];
    }

    // Rows top to bottom and columns left to right, as a full matrix.
    Matrix block(Index top, Index bottom, Index left, Index right) const {
        require(0 <= top && top <= bottom && bottom <= rows);
        require(0 <= left && left <= right && right <= columns);
        Matrix part = as(FULL);
        part.rows = bottom - top;
        part.columns = right - left;
        if (part.rows && part.columns) part.data = &(*this)(top, left);
        return part;
    }

    Matrix row_range(Index top, Index bottom) const { return block(top, bottom, 0, columns); }
    Matrix column_range(Index left, Index right) const { return block(0, rows, left, right); }

    // A block on the diagonal, which keeps the shape.
    Matrix square(Index start, Index stop) const {
        return block(start, stop, start, stop).as(shape);
    }

    Matrix as(Shape other) const {
        Matrix view = *this;
        view.shape = other;
        return view;
    }

    Matrix lower() const { return as(LOWER); }

    // The transpose.
    Matrix t() const {
        Matrix view = as(shape == FULL ? FULL : shape == LOWER ? UPPER : LOWER);
        swap(view.rows, view.columns);
        swap(view.down, view.across);
        return view;
    }

    // With the rows in reverse order.
    Matrix flipped() const {
        Matrix view = as(FULL);
        if (rows && columns) view.data = &(*this)(rows - 1, 0);
        view.down = -down;
        return view;
    }
};

inline void copy(const Matrix& source, const Matrix& target) {
    require(source.rows == target.rows && source.columns == target.columns);
    for (Index i = 0; source.columns && i < source.rows; i++) {
        if (source.across == 1 && target.across == 1) {
            memcpy(&target(i, 0), &source(i, 0), sizeof(double) * source.columns);
        } else {
            for (Index j = 0; j < source.columns; j++) target(i, j) = source(i, j);
        }
    }
}

inline Matrix copied(Workspace& work, const Matrix& source) {
    Matrix result = work.take(source.rows, source.columns);
    copy(source, result);
    return result;
}

inline void clear(const Matrix& a) {
    require(a.across == 1);
    for (Index i = 0; a.columns && i < a.rows; i++) memset(&a(i, 0), 0, sizeof(double) * a.columns);
}

inline void clear_above_diagonal(const Matrix& a) {
    for (Index i = 0; i < a.rows; i++) clear(a.block(i, i + 1, i + 1, a.columns));
}

inline void add_to_diagonal(const Matrix& a, double value) {
    for (Index i = 0; i < min(a.rows, a.columns); i++) a(i, i) += value;
}

inline double log_diagonal(const Matrix& a) {
    double total = 0;
    for (Index i = 0; i < a.rows; i++) total += log(a(i, i));
    return total;
}
