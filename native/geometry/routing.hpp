// Which regions answer a query, and with what shares.
//
// Region k has a strip of half-width w_k along its boundaries. Its weight at a query is
//
//     Π s(½ + h / 2w_k),    s(t) = 3t² − 2t³ on [0, 1],
//
// over the cuts on its path, where h is the signed distance into its side. Shares are the weights
// over their sum. They are continuous, and away from every strip one region has them all.
#pragma once

#include "geometry/tree.hpp"

// s(½ + height / 2 width)
inline double smoothstep(double height, double width) {
    if (fabs(height) >= width) return signbit(height) ? 0 : 1;  // −0 is across the cut
    double t = 0.5 + 0.5 * height / width;
    return t * t * (3 - 2 * t);
}

struct Router {
    Tree tree;
    Floats widths;  // (regions,) the half-width of each one's strip
    Floats strips;  // (cuts,) the largest of those below each cut

    // Call use(region, weight) for each region with a weight at z, the one that holds it first.
    template <class Use>
    void visit(Floats z, Use use) const {
        double heights[MAX_DEPTH];
        walk(tree.root(), z, heights, 0, use);
    }

  private:
    // The first `count` heights are those of the cuts passed so far whose strips hold z.
    template <class Use>
    void walk(Index node, Floats z, double* heights, Index count, Use& use) const {
        while (node >= 0) {
            double height = tree.height(node, z);
            // Branches, which nearby queries take alike, let the next cut start before this one
            // ends.
            if (height > 0 && height >= strips[node]) {
                node = tree.child(node, true);
            } else if (!(height > -strips[node])) {
                node = tree.child(node, false);
            } else {
                require(count < MAX_DEPTH);
                heights[count] = fabs(height);
                walk(tree.child(node, height > 0), z, heights, count + 1, use);
                node = tree.child(node, !(height > 0));
                if (!(fabs(height) < (node < 0 ? widths[~node] : strips[node]))) return;
                heights[count++] = -fabs(height);
            }
        }
        double weight = 1;
        for (Index j = 0; j < count; j++) weight *= smoothstep(heights[j], widths[~node]);
        if (weight > 0) use(~node, weight);
    }
};

struct Share {
    Index region, query;
    double share;
};

// Fill `shares` query by query, as far as it has room. Returns the room that all of them need.
inline Index share_out(Workspace work, const Router& router, Floats2 points, Array<Share> shares) {
    Floats z = work.take(router.tree.frame.size());
    Index count = 0;
    for (Index query = 0; query < points.size(); query++) {
        Index first = count;
        double total = 0;
        project(router.tree.frame, points[query], z);
        router.visit(z, [&](Index region, double weight) {
            if (count < shares.size()) shares[count] = {region, query, weight};
            count++;
            total += weight;
        });
        for (Index k = first; k < min(count, shares.size()); k++) shares[k].share /= total;
    }
    return count;
}

// A stable radix sort. Its digits are as wide as the list is long, so that a short list is quick.
inline Array<Share> sorted_by_region(Workspace& work, Array<Share> shares, Index regions) {
    if (shares.size() < 2) return shares;
    int bits = min(64 - __builtin_clzll(shares.size()), 12);
    Array<Share> spare = work.take<Share>(shares.size());
    Ints starts = work.take<Index>((1 << bits) + 1);
    for (int shift = 0; (regions - 1) >> shift; shift += bits) {
        auto digit = [=](const Share& each) { return each.region >> shift & ((1 << bits) - 1); };
        starts.fill(0);
        for (const Share& each : shares) starts[digit(each) + 1]++;
        for (Index k = 1; k < starts.size(); k++) starts[k] += starts[k - 1];
        for (const Share& each : shares) spare[starts[digit(each)]++] = each;
        swap(shares, spare);
    }
    return shares;
}

// Every pair of one of the (n, D) points and a region that answers it, region by region.
inline Array<Share> shares_at(Workspace& work, const Router& router, Floats2 points) {
    Array<Share> shares = work.take<Share>(3 * points.size() + 8);
    Index count = share_out(work, router, points, shares);
    if (count > shares.size()) {
        shares = work.take<Share>(count);
        share_out(work, router, points, shares);
    }
    return sorted_by_region(work, shares.head(count), router.tree.regions());
}

// Returns how many pairs there are, and writes them if there is room for all.
inline Index route(Workspace work, Router router, Floats2 points, Array<Share> result) {
    Array<Share> shares = shares_at(work, router, points);
    if (shares.size() <= result.size()) result.copy_from(shares);
    return shares.size();
}
