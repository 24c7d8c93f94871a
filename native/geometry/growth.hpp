// Growing a tree, depth first and lower side first.
#pragma once

#include "geometry/split.hpp"
#include "geometry/tree.hpp"

struct Growth {
    Floats2 z;
    Ints order;
    Index size;
    Floats2 normals;
    Floats offsets;
    Ints2 children;
    Ints bounds;
    Index cuts = 0, regions = 0;  // so far

    // Returns the node of these rows.
    Index grow(Workspace work, Index start, Index stop, Index depth) {
        Index cut = cuts, lower = 0;
        if (stop - start > size && depth < MAX_DEPTH) {
            lower = split(work, z.slice(start, stop), order.slice(start, stop), normals.at(cut),
                          offsets.at(cut));
        }
        if (!lower) {
            bounds.at(regions + 1) = stop;
            return ~regions++;
        }
        cuts++;
        children[cut][0] = grow(work, start, start + lower, depth + 1);
        children[cut][1] = grow(work, start + lower, stop, depth + 1);
        return cut;
    }
};

// Split until regions hold at most `size` of the n points, and return the number of cuts.
//
// `z` and `order` are reordered so that region k is rows bounds[k] to bounds[k + 1]. The other
// arrays are a tree's, with room for n cuts.
inline Index grow_tree(Workspace work, Floats2 z, Ints order, Index size, Floats2 normals,
                       Floats offsets, Ints2 children, Ints bounds) {
    require(size > 0);
    Growth growth{z, order, size, normals, offsets, children, bounds};
    bounds.at(0) = 0;
    growth.grow(work, 0, z.size(), 0);
    return growth.cuts;
}

// Compact groups of points: group k is order[bounds[k]] up to order[bounds[k + 1]].
struct Groups {
    Ints order, bounds;

    Index count() const { return bounds.size() - 1; }
};

// The regions of a tree on the (n, D) points in this frame.
inline Groups group_points(Workspace& work, Floats2 frame, Floats2 points, Index size) {
    Index n = points.size(), r = frame.size();
    Ints order = work.take<Index>(n), bounds = work.take<Index>(n + 2);
    for (Index i = 0; i < n; i++) order[i] = i;
    Workspace rest = work;
    Floats2 z = rest.take(n, r), normals = rest.take(n, r);
    Floats offsets = rest.take(n);
    Ints2 children = rest.take<Index>(n, 2);
    to_frame(rest, frame, points, z);
    Index cuts = grow_tree(rest, z, order, size, normals, offsets, children, bounds);
    return {order, bounds.head(cuts + 2)};
}
