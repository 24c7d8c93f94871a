// Views of contiguous arrays, in NumPy's order. They own nothing, and are passed by value.
#pragma once

#include <math.h>
#include <string.h>

#include "base/failure.hpp"

template <class T>
T min(T a, T b) {
    return b < a ? b : a;
}

template <class T>
T max(T a, T b) {
    return b > a ? b : a;
}

template <class T>
void swap(T& a, T& b) {
    T held = a;
    a = b;
    b = held;
}

constexpr Index round_up(Index n, Index step) { return (n + step - 1) / step * step; }

template <class T, int N = 1>
struct Array {
    T* data;
    Index shape[N];

    Index size() const { return shape[0]; }

    // The values in one entry of the first axis.
    Index stride() const {
        Index count = 1;
        for (int axis = 1; axis < N; axis++) count *= shape[axis];
        return count;
    }

    // An element, or an array of one axis fewer.
    decltype(auto) operator[](Index i) const {
        if (THOROUGH) require(0 <= i && i < size());
        if constexpr (N == 1) {
            return data[i];
        } else {
            Array<T, N - 1> part{data + i * stride(), {}};
            for (int axis = 1; axis < N; axis++) part.shape[axis - 1] = shape[axis];
            return part;
        }
    }

    // The same, for an index that came from another array.
    decltype(auto) at(Index i) const {
        require(0 <= i && i < size());
        return (*this)[i];
    }

    Array slice(Index start, Index stop) const {
        require(0 <= start && start <= stop && stop <= size());
        Array part = *this;
        part.data += start * stride();
        part.shape[0] = stop - start;
        return part;
    }

    Array head(Index count) const { return slice(0, count); }

    // Entries bounds[k] up to bounds[k + 1].
    Array run(Array<Index> bounds, Index k) const { return slice(bounds.at(k), bounds.at(k + 1)); }

    // The same values in another shape, which they must fill.
    template <class... Sizes>
    Array<T, sizeof...(Sizes)> reshaped(Sizes... sizes) const {
        require(((sizes >= 0) && ...) && (Index(sizes) * ...) == size() * stride());
        return {data, {Index(sizes)...}};
    }

    T* begin() const { return data; }
    T* end() const { return data + size() * stride(); }

    void fill(T value) const {
        for (T& element : *this) element = value;
    }

    // Into the start of this array.
    void copy_from(Array source) const {
        require(source.size() <= size() && source.stride() == stride());
        if (source.size()) memcpy(data, source.data, sizeof(T) * source.size() * stride());
    }
};

using Floats = Array<double>;
using Floats2 = Array<double, 2>;
using Floats3 = Array<double, 3>;
using Floats4 = Array<double, 4>;
using Ints = Array<Index>;
using Ints2 = Array<Index, 2>;

// Summed in order, so that every processor gives the same bits.
inline double dot(Floats a, Floats b) {
    double total = 0;
    for (Index j = 0; j < a.size(); j++) total += a[j] * b[j];
    return total;
}

inline double squared_distance(Floats a, Floats b) {
    double total = 0;
    for (Index j = 0; j < a.size(); j++) total += (a[j] - b[j]) * (a[j] - b[j]);
    return total;
}
