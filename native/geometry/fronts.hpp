// Which stitches lie on each node's front: those on its rim, and then those on its own cut.
#pragma once

#include "geometry/tree.hpp"

// Consecutive nodes, in preorder: a cut, its lower subtree, and then its upper subtree.
struct Fronts {
    Ints spans;      // (n,) the nodes in each one's subtree, which is 1 for a region
    Ints rims;       // (n,) how many of its front's stitches are on its rim
    Ints starts;     // (n + 1,) where each front starts, in arrays with a row for each entry
    Ints positions;  // (entries,) of a rim's stitches in the parent's front

    Index size() const { return spans.size(); }
    Index length(Index node) const { return starts[node + 1] - starts[node]; }
    bool is_region(Index node) const { return spans[node] == 1; }
    Ints rim_positions(Index node) const { return positions.run(starts, node).head(rims[node]); }

    // Call use(child) for each child that is among these nodes.
    template <class Use>
    void for_children(Index node, Use use) const {
        if (is_region(node) || node + 1 == size()) return;
        use(node + 1);
        require(spans[node + 1] > 0);
        if (spans[node + 1] < size() - node - 1) use(node + 1 + spans[node + 1]);
    }
};

struct Linking {
    const Tree& tree;
    Ints cut_starts;
    Ints2 pairs;
    Fronts fronts;
    Ints stitches;
    Index nodes = 0;  // so far

    // Add the subtree of a node that has regions `first` up to `last`, below the front `above`.
    void link(Workspace work, Index key, Index first, Index last, Ints above, Index depth) {
        require(depth <= MAX_DEPTH);
        Index node = nodes++, start = fronts.starts.at(node), count = 0;
        Index own_start = key < 0 ? 0 : cut_starts[key],
              own_stop = key < 0 ? 0 : cut_starts[key + 1];
        Ints front = work.take<Index>(above.size() + own_stop - own_start);
        auto add = [&](Index stitch, Index position) {
            if (start + count < stitches.size()) {
                stitches[start + count] = stitch;
                fronts.positions[start + count] = position;
            }
            front.at(count++) = stitch;
        };
        auto inside = [=](Index region) { return first <= region && region < last; };
        for (Index i = 0; i < above.size(); i++) {
            Ints pair = pairs.at(above[i]);
            if (inside(pair[0]) || inside(pair[1])) add(above[i], i);
        }
        fronts.rims.at(node) = count;
        for (Index stitch = own_start; stitch < own_stop; stitch++) add(stitch, -1);
        fronts.starts[node + 1] = start + count;

        if (key >= 0) {
            Index middle = tree.child(key, true);
            while (middle >= 0) middle = tree.child(middle, false);
            link(work, tree.child(key, false), first, ~middle, front.head(count), depth + 1);
            link(work, tree.child(key, true), ~middle, last, front.head(count), depth + 1);
        }
        fronts.spans[node] = nodes - node;
    }
};

// Cut k has stitches cut_starts[k] up to cut_starts[k + 1], each between a pair of regions.
// Returns the number of entries, of which `stitches` and `positions` get those that fit.
inline Index link_fronts(Workspace work, Tree tree, Ints cut_starts, Ints2 pairs, Fronts fronts,
                         Ints stitches) {
    Linking linking{tree, cut_starts, pairs, fronts, stitches};
    fronts.starts[0] = 0;
    linking.link(work, tree.root(), 0, tree.regions(), stitches.head(0), 0);
    return fronts.starts[linking.nodes];
}
