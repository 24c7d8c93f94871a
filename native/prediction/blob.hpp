// A region's blob: the factors that predict from it, in one run of bytes.
//
// docs/format.md gives the layout, which is part of the file format. For a region of m points, the
// last b of them its rim, with T terms, D coordinates and q − 1 trend columns:
//
//     head       8 values
//     mapped     (T, D, padded(m))    the points, in each term's metric
//     clearance  padded(b)            from each stitch to the nearest observation
//     weights    (q, padded(m))       α, and then the columns of A
//     H, W       panels               in double or in single precision
#pragma once

#include "kernels/covariance.hpp"
#include "prediction/panels.hpp"

// Single precision has a narrow range. So W is stored for a kernel of variance 1, and what is
// smaller than this becomes 0, lest a product of three such values be a slow subnormal number.
constexpr double LEAST_SINGLE = 1e-12;

struct LocalKernel {
    double noise, amplitude, stretch;  // the last two multiply variances and distances
};

struct Head {
    double points, rim;
    LocalKernel local;
    double single, unused[2];
};

constexpr Index HEAD_LENGTH = sizeof(Head) / sizeof(double);
constexpr double MAX_POINTS = 1 << 24;  // far beyond any region, and too few for a size to overflow

// The room that a triangle's panels take, counted in float64 values.
inline Index triangle_length(Index n, bool single) {
    return single ? Panels<float>::length(n) / 2 : Panels<double>::length(n);
}

// In float64 values, where `vectors` is T·D + q.
inline Index blob_length(Index m, Index b, Index vectors, bool single) {
    return HEAD_LENGTH + vectors * padded(m) + padded(b) + triangle_length(b, single) +
           triangle_length(m, single);
}

struct Blob {
    Index m, b;
    LocalKernel local;
    bool single;
    Floats3 mapped;
    Floats clearance;
    Floats2 weights;
    double *h_start, *w_start;

    template <class T>
    Panels<T> h() const {
        return {reinterpret_cast<T*>(h_start), b};
    }

    template <class T>
    Panels<T> w() const {
        return {reinterpret_cast<T*>(w_start), m};
    }
};

// A blob may come from a file, so its sizes are believed only if they give its length.
inline Blob open_blob(Floats values, Index terms, Index dimensions, Index q) {
    require(values.size() >= HEAD_LENGTH, BAD_BLOB);
    Head head;
    memcpy(&head, values.data, sizeof head);
    require(0 <= head.rim && head.rim < head.points && head.points <= MAX_POINTS, BAD_BLOB);
    Index m = head.points, b = head.rim;
    bool single = head.single;
    require(m == head.points && b == head.rim, BAD_BLOB);
    require(values.size() == blob_length(m, b, terms * dimensions + q, single), BAD_BLOB);

    Floats3 mapped{values.data + HEAD_LENGTH, {terms, dimensions, padded(m)}};
    Floats clearance{mapped.end(), {b}};
    Floats2 weights{clearance.data + padded(b), {q, padded(m)}};
    double *h = weights.end(), *w = h + triangle_length(b, single);
    return {m, b, head.local, single, mapped, clearance, weights, h, w};
}

inline void blob_lengths(Workspace, Ints points, Ints rims, Index vectors, Index single,
                         Ints lengths) {
    for (Index k = 0; k < points.size(); k++) {
        lengths[k] = blob_length(points[k], rims[k], vectors, single);
    }
}

inline void check_blob(Workspace, Index terms, Index dimensions, Index q, Floats values) {
    open_blob(values, terms, dimensions, q);
}
