// Prediction from many regions.
#pragma once

#include "prediction/inputs.hpp"
#include "prediction/local_variance.hpp"
#include "prediction/region.hpp"

// Where some blobs are in memory. The caller keeps them there.
using Blobs = Array<Floats>;

// Start reading what a region needs first, while the one before it is at work.
inline void prefetch_start(Floats blob) {
    for (Index j = 0; j < min<Index>(blob.size(), 512); j += 8) __builtin_prefetch(blob.data + j);
}

// Add the answers of shares that are sorted by region. find(region, run) gives a region's blob,
// where `run` counts the regions before it.
template <class Find>
void add_regions(Workspace work, const Shared& shared, Array<Share> shares, const Queries& queries,
                 Find find) {
    for (Index start = 0, stop = 0, run = 0; start < shares.size(); start = stop, run++) {
        Index region = shares[start].region;
        if (!run) prefetch_start(find(region, run));
        while (stop < shares.size() && shares[stop].region == region) stop++;
        if (stop < shares.size()) prefetch_start(find(shares[stop].region, run + 1));
        Blob blob = open_blob(find(region, run), shared.kernel.terms(), shared.kernel.dimensions(),
                              shared.trend.size());
        Index step = blob.m > LARGE_REGION ? MOST_QUERIES : QUERIES_AT_ONCE;
        for (Index first = start; first < stop; first += step) {
            Array<Share> few = shares.slice(first, min(first + step, stop));
            add_answers(work, shared, blob, few, queries);
        }
    }
}

// `blobs` has one for each region among the shares, in their order.
inline void add_shares(Workspace work, Shared shared, Blobs blobs, Array<Share> shares,
                       Queries queries) {
    add_regions(work, shared, shares, queries, [&](Index, Index run) { return blobs.at(run); });
}

struct Model {
    Embedding embedding;
    Trend trend;
    Shared shared;
    Router router;
    Index has_local_variance;  // or else `local_variance` is unused
    LocalVariance local_variance;
    Blobs blobs;  // one for each region, which is empty until it is in memory
};

// A whole prediction at (n, d) inputs. Returns 1, or 0 if it needs a blob that is still empty.
inline Index predict(Workspace work, Model model, Floats2 inputs, Index with_variance,
                     Floats2 result) {
    const Shared& shared = model.shared;
    Floats2 points = work.take(inputs.size(), shared.kernel.dimensions());
    Floats2 columns = work.take(inputs.size(), shared.trend.shape[1]);
    embed(work, model.embedding, inputs, points);
    design(work, model.trend, points, inputs, columns);
    Array<Share> shares = shares_at(work, model.router, points);
    for (const Share& each : shares) {
        // Another thread may be adding the blob. It sets the length last.
        if (!__atomic_load_n(model.blobs[each.region].shape, __ATOMIC_ACQUIRE)) return 0;
    }
    result.fill(0);
    result[OUTSIDE].fill(1);
    add_regions(work, shared, shares, {points, columns, with_variance, result},
                [&](Index region, Index) { return model.blobs[region]; });
    if (model.has_local_variance && with_variance) {
        scale_variances(work, model.local_variance, points, result[VARIANCE],
                        result[OBSERVATION_VARIANCE]);
    }
    return 1;
}

// The regions that `predict` would ask about these inputs, as far as there is room. Returns their
// number.
inline Index regions_asked(Workspace work, Embedding embedding, Router router, Floats2 inputs,
                           Ints regions) {
    Floats2 points = work.take(inputs.size(), embedding.dimensions());
    embed(work, embedding, inputs, points);
    Array<Share> shares = shares_at(work, router, points);
    for (Index i = 0; i < min(shares.size(), regions.size()); i++) regions[i] = shares[i].region;
    return shares.size();
}

// Copy a blob into `room`, and only then let `predict` find it there.
inline void keep_blob(Workspace, Blobs blobs, Index region, Floats blob, Floats room) {
    room.copy_from(blob);
    blobs.at(region).data = room.data;
    __atomic_store_n(blobs[region].shape, blob.size(), __ATOMIC_RELEASE);
}
