// Writing a region's factors as a blob.
#pragma once

#include "prediction/blob.hpp"
#include "solver/factors.hpp"

// From the lower triangle of `source`, times one factor below the diagonal and another on it.
// The panels start as zeros.
template <class T>
void fill_panels(const Matrix& source, double below, double on_diagonal, Panels<T> panels) {
    constexpr Index ROWS = Panels<T>::ROWS;
    auto stored = [](double value) {
        return T(sizeof(T) < sizeof(double) && fabs(value) < LEAST_SINGLE ? 0 : value);
    };
    for (Index i = 0; i < source.rows; i++) {
        T* row = panels.data + Panels<T>::length(i - i % ROWS) + i % ROWS;
        for (Index j = 0; j < i; j++) row[ROWS * j] = stored(below * source(i, j));
        row[ROWS * i] = stored(on_diagonal * source(i, i));
    }
}

// With H and W in the precision T. `room` must have the blob's length.
template <class T>
void pack(const Factors& factors, LocalKernel local, Floats clearance, Floats room) {
    bool single = sizeof(T) < sizeof(double);
    Head head{double(factors.w.rows), double(factors.h.rows), local, double(single), {}};
    room.fill(0);
    memcpy(room.head(HEAD_LENGTH).data, &head, sizeof head);
    const Kernel& kernel = factors.kernel;
    Blob blob = open_blob(room, kernel.terms(), kernel.dimensions(), factors.weights.columns);

    blob.mapped.copy_from(factors.mapped);
    for (Index i = 0; i < blob.b; i++) blob.clearance[i] = local.stretch * clearance[i];
    copy(factors.weights.t(), Matrix(blob.weights).column_range(0, blob.m));
    fill_panels(factors.h, 2, 1, blob.h<T>());  // a triangle with H's quadratic form
    double unit = single ? sqrt(kernel.variance()) : 1;
    fill_panels(factors.w, unit, unit, blob.w<T>());
}
