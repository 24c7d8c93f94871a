// Finding points in the tree of geometry/tree.py.
//
// Nothing in this folder is fused or summed in lanes, so every processor gives the same bits.
#pragma once

#include "base/workspace.hpp"

constexpr Index MAX_DEPTH = 1000;  // of a tree, which bounds the stack of every recursion

// Cut i is the plane normals[i]·z = offsets[i], where z = frame · point. A node is a cut's number,
// or ~k for region k.
struct Tree {
    Floats2 frame;    // (r, D)
    Floats2 normals;  // (cuts, r)
    Floats offsets;   // (cuts,)
    Ints2 children;   // (cuts, 2): the lower and the upper node

    Index regions() const { return offsets.size() + 1; }
    Index root() const { return offsets.size() ? 0 : ~0; }

    // The signed distance from a cut.
    double height(Index cut, Floats z) const { return dot(normals[cut], z) - offsets[cut]; }

    // A child is a region or a later cut, so every walk ends, whatever a file holds.
    Index child(Index cut, bool upper) const {
        Index node = children[cut][upper];
        require(node < 0 ? ~node < regions() : cut < node && node < offsets.size());
        return node;
    }

    // The child that holds z. A point on a cut goes to the lower one.
    Index step(Index cut, Floats z) const { return child(cut, height(cut, z) > 0); }

    Index region_below(Index node, Floats z) const {
        while (node >= 0) node = step(node, z);
        return ~node;
    }
};

inline void project(Floats2 frame, Floats point, Floats z) {
    for (Index a = 0; a < frame.size(); a++) z[a] = dot(frame[a], point);
}

// z[i] = frame · points[i]
inline void to_frame(Workspace, Floats2 frame, Floats2 points, Floats2 z) {
    for (Index i = 0; i < points.size(); i++) project(frame, points[i], z[i]);
}

inline void locate(Workspace work, Tree tree, Floats2 points, Ints regions) {
    Floats z = work.take(tree.frame.size());
    for (Index i = 0; i < points.size(); i++) {
        project(tree.frame, points[i], z);
        regions[i] = tree.region_below(tree.root(), z);
    }
}

// The regions on the lower and the upper side of points that lie on those cuts.
inline void sides(Workspace, Tree tree, Ints cuts, Floats2 z, Ints2 regions) {
    for (Index i = 0; i < z.size(); i++) {
        require(0 <= cuts[i] && cuts[i] < tree.offsets.size());
        regions[i][0] = tree.region_below(tree.child(cuts[i], false), z[i]);
        regions[i][1] = tree.region_below(tree.child(cuts[i], true), z[i]);
    }
}

// Whether each point lies in the cell that its cut divides.
inline void within(Workspace, Tree tree, Ints cuts, Floats2 z, Array<bool> inside) {
    for (Index i = 0; i < z.size(); i++) {
        Index node = tree.root();
        while (node >= 0 && node != cuts[i]) node = tree.step(node, z[i]);
        inside[i] = node >= 0;
    }
}

// The nearest face of each point's region, and the signed distance from it.
inline void nearest_cuts(Workspace, Tree tree, Floats2 z, Ints cuts, Floats heights) {
    cuts.fill(0);
    heights.fill(INFINITY);
    for (Index i = 0; i < z.size(); i++) {
        for (Index node = tree.root(); node >= 0;) {
            double height = tree.height(node, z[i]);
            if (fabs(height) < fabs(heights[i])) {
                cuts[i] = node;
                heights[i] = height;
            }
            node = tree.child(node, height > 0);
        }
    }
}
