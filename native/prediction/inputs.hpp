// From a model's d inputs to its D coordinates, and to its p trend columns.
#pragma once

#include "base/workspace.hpp"

constexpr double FAR = 1e60;  // values are clipped here, so that no square overflows

inline double clipped(double value) { return min(max(value, -FAR), FAR); }

// As in coordinates.py.
struct Embedding {
    Ints sphere;     // the inputs that are the longitude and the latitude, or none
    double radius;   // of the sphere
    Ints flat;       // the inputs that are coordinates of their own
    Floats centres;  // of those
    Floats periods;  // after which each repeats, as a longitude does, or 0

    Index dimensions() const { return (sphere.size() ? 3 : 0) + flat.size(); }
};

// One place gives the same bits under each of its names: 180 and −180, or at a pole.
inline void place_on_sphere(double longitude, double latitude, double radius, Floats place) {
    constexpr double DEGREE = M_PI / 180;
    double east = fmod(longitude, 360);
    east = DEGREE * (east + (east < 0 ? 360 : 0));
    double ring = radius * sin(DEGREE * (90 - fabs(latitude)));
    place[0] = ring * cos(east);
    place[1] = ring * sin(east);
    place[2] = radius * sin(DEGREE * latitude);
}

// From (n, d) inputs to (n, D) points.
inline void embed(Workspace, Embedding embedding, Floats2 inputs, Floats2 points) {
    auto [sphere, radius, flat, centres, periods] = embedding;
    require(points.shape[1] == embedding.dimensions());
    for (Index i = 0; i < inputs.size(); i++) {
        Floats x = inputs[i], rest = points[i].slice(sphere.size() ? 3 : 0, points.shape[1]);
        if (sphere.size())
            place_on_sphere(x.at(sphere.at(0)), x.at(sphere.at(1)), radius, points[i]);
        for (Index a = 0; a < flat.size(); a++) {
            double offset = clipped(x.at(flat[a]) - centres[a]);
            bool wraps = periods[a] > 0 && fabs(offset) > periods[a] / 2;
            rest[a] = wraps ? remainder(offset, periods[a]) : offset;
        }
    }
}

struct Cycle {
    Index coordinate;
    double period;
    Index harmonics;  // H
    double variance;
    Index changes;  // of the clock that it follows, if any
};

// As in trend.py.
struct Trend {
    Index constant;          // 1 or 0
    Ints columns;            // among the coordinates followed by the inputs
    Floats centres, scales;  // of each of those
    Array<Cycle> cycles;
    Floats2 changes;  // cycle after cycle: from which x on its clock is how far ahead of x
};

// What a clock shows at x. Its changes are the rows from `first` up to `stop`.
inline double on_clock(Floats2 changes, Index first, Index stop, double x) {
    require(first <= stop && stop <= changes.size());
    if (first == stop) return x;
    while (stop - first > 1) {
        Index middle = (first + stop) / 2;
        (changes[middle][0] <= x ? first : stop) = middle;
    }
    return x + changes[first][1];
}

// Take room for so many values from the start of a row.
inline Floats take_front(Floats& row, Index count) {
    Floats front = row.head(count);
    row = row.slice(count, row.size());
    return front;
}

// √(variance / H) · cos and sin of 2π k x / period, for k = 1 to H, by turning the first pair.
inline void fill_waves(const Cycle& cycle, double x, Floats waves) {
    double turns = x / cycle.period, angle = 2 * M_PI * (turns - floor(turns));
    double cosine = cos(angle), sine = sin(angle);
    double across = sqrt(cycle.variance / cycle.harmonics), up = 0;
    for (Index k = 0; k < waves.size(); k += 2) {
        waves[k] = across * cosine - up * sine;
        up = waves[k + 1] = across * sine + up * cosine;
        across = waves[k];
    }
}

// The trend's columns (n, p), given the same rows as (n, D) points and as (n, d) inputs.
inline void design(Workspace, Trend trend, Floats2 points, Floats2 inputs, Floats2 result) {
    for (Index i = 0; i < result.size(); i++) {
        Floats point = points[i], row = result[i];
        take_front(row, trend.constant).fill(1);
        Floats slopes = take_front(row, trend.columns.size());
        for (Index k = 0; k < slopes.size(); k++) {
            Index column = trend.columns[k];
            double x =
                column < point.size() ? point.at(column) : inputs[i].at(column - point.size());
            slopes[k] = (clipped(x) - trend.centres[k]) / trend.scales[k];
        }
        Index first = 0;
        for (const Cycle& cycle : trend.cycles) {
            require(0 <= cycle.harmonics && cycle.harmonics <= row.size());
            Index stop = first + cycle.changes;
            double x = on_clock(trend.changes, first, stop, point.at(cycle.coordinate));
            fill_waves(cycle, x, take_front(row, 2 * cycle.harmonics));
            first = stop;
        }
        require(row.size() == 0);
    }
}
