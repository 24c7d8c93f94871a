// One cut of the tree: across the points' principal axis, in the gap at their median.
#pragma once

#include "base/workspace.hpp"

constexpr double TIE = 1e-9;  // heights closer than this share of their range are not separated
constexpr Index POWER_STEPS = 48;

// About the points' mean, from a sample of them if they are many.
inline Floats2 scatter_of(Workspace& work, Floats2 z) {
    Index n = z.size(), r = z.shape[1], step = 1 + min(n * r * r / 2'000'000, n / 256);
    Floats2 scatter = work.zeros(r, r);
    Floats centre = work.take(r), offset = work.take(r);
    for (Index a = 0; a < r; a++) {
        double total = 0;  // from the first point, so that equal points have no scatter at all
        for (Index i = 0; i < n; i++) total += z[i][a] - z[0][a];
        centre[a] = total / n;
    }
    for (Index i = 0; i < n; i += step) {
        for (Index a = 0; a < r; a++) {
            offset[a] = z[i][a] - z[0][a] - centre[a];
            for (Index b = 0; b <= a; b++) scatter[a][b] += offset[a] * offset[b];
        }
    }
    for (Index a = 0; a < r; a++) {
        for (Index b = 0; b < a; b++) scatter[b][a] = scatter[a][b];
    }
    return scatter;
}

// By power iteration from the widest coordinate, which is stable where eigenvalues tie.
inline void principal_axis(Workspace work, Floats2 z, Floats axis) {
    Floats2 scatter = scatter_of(work, z);
    Floats next = work.take(axis.size());
    Index widest = 0;
    for (Index a = 0; a < axis.size(); a++) {
        if (scatter[a][a] > 1.0001 * scatter[widest][widest]) widest = a;
    }
    axis.fill(0);
    axis.at(widest) = 1;
    double unit = scatter[widest][widest];
    if (!(unit > 0)) return;
    for (double& entry : scatter) entry /= unit;  // a step now lengthens the axis 1 to r times
    for (Index step = 0; step < POWER_STEPS; step++) {
        for (Index a = 0; a < axis.size(); a++) next[a] = dot(scatter[a], axis);
        for (Index a = 0; a < axis.size(); a++) axis[a] = next[a];
    }
    double length = sqrt(dot(axis, axis));
    for (double& entry : axis) entry /= length;
}

// Move the values that pass a test to the front, with no branch to mispredict, and count them.
template <class Test>
Index move_to_front(Floats values, Test passes) {
    Index count = 0;
    for (double& value : values) {
        bool passed = passes(value);
        swap(value, values[count]);
        count += passed;
    }
    return count;
}

// The value that would be at `rank` if they were sorted, by quickselect. It reorders them.
inline double select(Floats values, Index rank) {
    for (uint64_t random = 1;;) {
        random = random * 6364136223846793005u + 1442695040888963407u;  // Knuth's generator
        double pivot = values[(random >> 16) % values.size()];
        Index fewer = move_to_front(values, [=](double value) { return value < pivot; });
        if (rank < fewer) {
            values = values.head(fewer);
            continue;
        }
        // Ties are set aside only when a round removed nothing else.
        if (!fewer) fewer = move_to_front(values, [=](double value) { return !(value > pivot); });
        if (rank < fewer) return pivot;
        values = values.slice(fewer, values.size());
        rank -= fewer;
    }
}

// Midway across the gap just below the median's ties, or above them if that is more even.
inline double gap_near_median(Workspace work, Floats heights) {
    double low = INFINITY, high = -INFINITY;
    for (double height : heights) {
        low = min(low, height);
        high = max(high, height);
    }
    double tie = TIE * (high - low) + 1e-14 * max(fabs(low), fabs(high));
    Floats selected = work.take(heights.size());
    selected.copy_from(heights);
    double median = select(selected, heights.size() / 2);

    double below = -INFINITY, first = median, last = median, above = INFINITY;
    Index fewer = 0, more = 0;
    for (double height : selected) {  // now in two runs, so the branches are predictable
        if (height < median - tie) {
            fewer++;
            below = max(below, height);
        } else if (height > median + tie) {
            more++;
            above = min(above, height);
        } else {
            first = min(first, height);
            last = max(last, height);
        }
    }
    return fewer >= more ? 0.5 * (below + first) : 0.5 * (last + above);
}

// Choose a cut, and put the rows of `z` and `order` below it first, each side in its old order.
// Returns how many those are, which is 0 if the points cannot be parted.
inline Index split(Workspace work, Floats2 z, Ints order, Floats normal, double& offset) {
    Index n = z.size(), r = z.shape[1], lower = 0;
    principal_axis(work, z, normal);
    Floats heights = work.take(n);
    for (Index i = 0; i < n; i++) heights[i] = dot(normal, z[i]);
    double gap = offset = gap_near_median(work, heights);
    for (double height : heights) lower += height <= gap;

    Floats2 old_z = work.take(n, r);
    Ints old_order = work.take<Index>(n);
    old_z.copy_from(z);
    old_order.copy_from(order);
    Index next[2] = {lower, 0};  // on the upper side and on the lower
    for (Index i = 0; i < n; i++) {
        Index to = next[heights[i] <= gap]++;
        order[to] = old_order[i];
        for (Index a = 0; a < r; a++) z[to][a] = old_z[i][a];
    }
    return lower < n ? lower : 0;
}
