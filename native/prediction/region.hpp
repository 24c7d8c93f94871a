// Prediction from one region's blob.
//
// With c the covariances from a query to the region's m points (data, then the b of its rim), f the
// query's trend columns, w = W c, and Z marking the rim:
//
//     mean     = c'α + f'β
//     variance = c** − |w|² + w_Z' H w_Z + r' G⁻¹ r,    r = f − A'c
//
// Only the two terms in w may be in single precision, so no mean depends on it.
#pragma once

#include "geometry/routing.hpp"
#include "prediction/blob.hpp"

// A region too large for the cache is read once for so many queries.
constexpr Index MOST_QUERIES = 6 * QUERIES_AT_ONCE, LARGE_REGION = 400;

// What all of a model's regions have in common.
struct Shared {
    Kernel kernel;
    Floats2 trend;  // (q, q − 1): β above G⁻¹
    Index leading;  // the term in whose metric the reach is measured
    double reach;
};

// The rows of a result. OUTSIDE is 0 if some observation is within reach, and 1 if none is.
enum ResultRow { MEAN, VARIANCE, OBSERVATION_VARIANCE, OUTSIDE };

struct Queries {
    Floats2 points;  // (n, D)
    Floats2 design;  // (n, q − 1)
    Index with_variance;
    Floats2 result;  // (4, n)
};

// Whether an observation is within reach, here or by way of a stitch.
inline bool is_near(const Blob& blob, Floats r2, double reach) {
    Index data = blob.m - blob.b;
    for (Index j = 0; j < data; j++) {
        if (r2[j] <= reach * reach) return true;
    }
    for (Index j = 0; j < blob.b; j++) {
        if (sqrt(r2[data + j]) + blob.clearance[j] <= reach) return true;
    }
    return false;
}

// |w|² − w_Z' H w_Z for each row of c. It nearly cancels c**, so it is summed in double precision.
template <class T>
void explain(Workspace work, const Blob& blob, Array<T, 2> c, double* explained) {
    Index m = blob.m, b = blob.b, rows = round_up(m, Panels<T>::ROWS);
    // The rim's part may start anywhere, so its last vector may pass the end of W's last panel.
    Array<T, 2> white = work.take<T>(c.size(), rows + LANES);
    for (Index i = 0; i < c.size(); i++) white[i].slice(rows, rows + LANES).fill(0);
    Array<T, 2> folded = work.take<T>(c.size(), round_up(b, Panels<T>::ROWS));
    multiply(blob.w<T>(), c, 0, white);
    multiply(blob.h<T>(), white, m - b, folded);
    for (Index i = 0; i < c.size(); i++) {
        const T* w = white[i].data;
        explained[i] = wide_dot(w, w, round_up(m, LANES)) -
                       wide_dot(w + m - b, folded[i].data, round_up(b, LANES));
    }
}

// The same from a blob in single precision, whose W is that of the correlations c / prior.
inline void explain_in_single(Workspace work, const Blob& blob, Floats2 c, double prior,
                              double* explained) {
    Array<float, 2> narrow = work.take<float>(c.size(), c.shape[1]);
    for (Index j = 0, count = c.size() * c.shape[1]; j < count; j += LANES) {
        Doubles value = load(c.data + j) * (1 / prior);
        value = where(value * value >= LEAST_SINGLE * LEAST_SINGLE, value);
        store(narrow.data + j, __builtin_convertvector(value, HalfOfSingles));
    }
    explain(work, blob, narrow, explained);
    for (Index i = 0; i < c.size(); i++) explained[i] *= prior;
}

// The covariances (queries, padded(m)) with the region's points. It also sets OUTSIDE.
inline Floats2 covariances(Workspace& work, const Shared& shared, const Blob& blob,
                           Array<Share> shares, const Queries& queries) {
    const Kernel& kernel = shared.kernel;
    Index count = shares.size(), width = padded(blob.m);
    Floats2 c = work.zeros(count, width), r2 = work.take(count, width);
    Floats2 origins = work.take(kernel.dimensions(), count);
    for (Index t = 0; t < kernel.terms(); t++) {
        for (Index i = 0; i < count; i++) {
            Floats point = queries.points.at(shares[i].query);
            for (Index a = 0; a < origins.size(); a++) {
                origins[a][i] = blob.local.stretch * dot(kernel.metrics[t][a], point);
            }
            squared_distances(blob.mapped[t], origins, i, r2[i].data, width);
            double& outside = queries.result[OUTSIDE][shares[i].query];
            if (t == shared.leading && outside) {
                outside = !is_near(blob, r2[i], shared.reach * blob.local.stretch);
            }
        }
        double variance = blob.local.amplitude * kernel.variances[t];
        kernel.family(t).add(variance, r2.data, c.data, count * width);
    }
    return c;
}

// Add the region's answers at up to MOST_QUERIES queries to the result, each times its share.
inline void add_answers(Workspace work, const Shared& shared, const Blob& blob, Array<Share> shares,
                        const Queries& queries) {
    Floats2 c = covariances(work, shared, blob, shares, queries);
    auto weighted = [&](Index i, Index column) {
        return wide_dot(c[i].data, blob.weights[column].data, c.shape[1]);
    };
    for (Index i = 0; i < shares.size(); i++) {
        auto [_, query, share] = shares[i];
        double mean = weighted(i, 0) + dot(queries.design[query], shared.trend[0]);
        queries.result[MEAN][query] += share * mean;
    }
    if (!queries.with_variance) return;

    double prior = blob.local.amplitude * shared.kernel.variance(), explained[MOST_QUERIES];
    if (blob.single) {
        explain_in_single(work, blob, c, prior, explained);
    } else {
        explain(work, blob, c, explained);
    }
    Floats r = work.take(queries.design.shape[1]);
    for (Index i = 0; i < shares.size(); i++) {
        auto [_, query, share] = shares[i];
        double variance = prior - explained[i];
        for (Index k = 0; k < r.size(); k++) r[k] = queries.design[query][k] - weighted(i, 1 + k);
        for (Index k = 0; k < r.size(); k++) variance += r[k] * dot(shared.trend[1 + k], r);
        variance = max(variance, 0.0);  // rounding can leave it just below
        queries.result[VARIANCE][query] += share * variance;
        queries.result[OBSERVATION_VARIANCE][query] += share * (variance + blob.local.noise);
    }
}
