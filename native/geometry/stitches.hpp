// Placing stitches among points, and measuring how far they are from the data.
#pragma once

#include "base/workspace.hpp"

// The row of `points` that is nearest to `place`, and the square of its distance.
inline Index nearest_row(Floats2 points, Floats place, double& least) {
    Index best = 0;
    least = INFINITY;
    for (Index i = 0; i < points.size(); i++) {
        double distance = squared_distance(points[i], place);
        best = distance < least ? i : best;
        least = min(least, distance);
    }
    return best;
}

// Lloyd's k-means, from evenly spaced points. With too few points, the centres repeat them.
inline void k_means(Workspace work, Floats2 points, Index rounds, Floats2 centres) {
    Index n = points.size(), count = centres.size(), r = points.shape[1];
    require(n > 0);
    for (Index c = 0; c < count; c++) {
        centres[c].copy_from(points[count < n ? (2 * c + 1) * n / (2 * count) : c % n]);
    }
    Floats2 sums = work.take(count, r);
    Floats sizes = work.take(count);
    for (Index round = 0; count < n && round < rounds; round++) {
        sums.fill(0);
        sizes.fill(0);
        for (Index i = 0; i < n; i++) {
            double distance;
            Index c = nearest_row(centres, points[i], distance);
            sizes[c]++;
            for (Index a = 0; a < r; a++) sums[c][a] += points[i][a];
        }
        for (Index c = 0; c < count; c++) {
            for (Index a = 0; sizes[c] && a < r; a++) centres[c][a] = sums[c][a] / sizes[c];
        }
    }
}

// k-means on each boundary's points, z[members] − heights · normal. A boundary is convex, so its
// centres stay on it. Boundary g has run g of `members` by `bounds`, and of `centres` by `starts`.
inline void cluster_boundaries(Workspace work, Floats2 z, Ints members, Floats heights,
                               Floats2 normals, Ints bounds, Ints starts, Index rounds,
                               Floats2 centres) {
    for (Index g = 0; g < normals.size(); g++) {
        if (!centres.run(starts, g).size()) continue;
        Workspace step = work;
        Ints rows = members.run(bounds, g);
        Floats above = heights.run(bounds, g);
        Floats2 feet = step.take(rows.size(), z.shape[1]);
        for (Index i = 0; i < rows.size(); i++) {
            Floats point = z.at(rows[i]);
            for (Index a = 0; a < point.size(); a++)
                feet[i][a] = point[a] - above[i] * normals[g][a];
        }
        k_means(step, feet, rounds, centres.run(starts, g));
    }
}

// From each stitch to the nearest site of its two regions, whose sites are the runs of z.
inline void clearances(Workspace, Floats2 stitches, Ints2 pairs, Floats2 z, Ints bounds,
                       Floats result) {
    for (Index s = 0; s < stitches.size(); s++) {
        double lower, upper;
        nearest_row(z.run(bounds, pairs[s][0]), stitches[s], lower);
        nearest_row(z.run(bounds, pairs[s][1]), stitches[s], upper);
        result[s] = sqrt(min(lower, upper));
    }
}
