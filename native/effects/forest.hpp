// The sum of some regression trees.
#pragma once

#include "base/workspace.hpp"

// A point at node i goes to links[i][1] if its slot links[i][0] is at most values[i], and else to
// the node after that. Feature j has two slots: 2j + 1, in which a gap is +∞, and 2j + 2, in which
// it is −∞. Slot 0 is always −∞. A leaf reads that slot and links to itself, so a point stays
// there, and its entry in `values` is its answer.
struct Forest {
    Ints roots;
    Ints2 links;
    Floats values;
};

constexpr Index WALKERS = 16;  // points that go down a tree together, so that their reads overlap
constexpr Index WALKED_AT_ONCE = 256;  // points for which a tree is brought into the cache

inline void fill_slots(Floats features, Floats slots) {
    slots[0] = -INFINITY;
    for (Index j = 0; j < features.size(); j++) {
        bool gap = isnan(features[j]);
        slots[2 * j + 1] = gap ? INFINITY : features[j];
        slots[2 * j + 2] = gap ? -INFINITY : features[j];
    }
}

// Add one tree's answers for N points. No link leads back, so every walk ends.
template <Index N>
void walk(const Forest& forest, Index root, Floats2 slots, Floats sums) {
    Index nodes[N];
    uint64_t count = forest.values.size(), width = slots.shape[1];
    require(uint64_t(root) < count);
    for (Index& node : nodes) node = root;
    for (Index moved = 1; moved;) {
        moved = 0;
        for (Index i = 0; i < N; i++) {
            Index node = nodes[i], slot = forest.links[node][0], first = forest.links[node][1];
            require(uint64_t(slot) < width && uint64_t(first) - node < count - node);
            nodes[i] = first + (slots.data[i * width + slot] > forest.values[node]);
            require(uint64_t(nodes[i]) < count);
            moved |= nodes[i] - node;
        }
    }
    for (Index i = 0; i < N; i++) sums[i] += forest.values[nodes[i]];
}

// Add the answers at (n, k) features to `sums`, tree after tree, so no sum depends on its batch.
inline void add_trees(Workspace work, Forest forest, Floats2 features, Floats sums) {
    Floats2 room = work.take(min(features.size(), WALKED_AT_ONCE), 2 * features.shape[1] + 1);
    for (Index start = 0; start < features.size(); start += WALKED_AT_ONCE) {
        Index count = min(WALKED_AT_ONCE, features.size() - start);
        Floats block = sums.slice(start, start + count);
        for (Index i = 0; i < count; i++) fill_slots(features[start + i], room[i]);
        for (Index root : forest.roots) {
            Index i = 0;
            for (; i + WALKERS <= count; i += WALKERS) {
                walk<WALKERS>(forest, root, room.slice(i, count), block.slice(i, count));
            }
            for (; i < count; i++)
                walk<1>(forest, root, room.slice(i, count), block.slice(i, count));
        }
    }
}
