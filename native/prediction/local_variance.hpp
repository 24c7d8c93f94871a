// The factor by which the local roughness multiplies a variance.
//
// Its logarithm is a blend of small kernel expansions, one for each region of a tree of their own:
//
//     log factor = Σ_j ((1 − t) · near_j + t · far_j) / (1 + |z − centre_j|²)
//
// `near` describes errors beside the data, and `far` errors in gaps. t rises from 0 to 1 as the log
// of the query's own variance goes from that of the first to that of the second. Any variance
// beyond the second is left as it is, since no residual has measured a gap so wide. Far from all
// centres the factor is 1. The kernel is Cauchy's because it needs neither a root nor an
// exponential.
#pragma once

#include "base/vectors.hpp"
#include "geometry/routing.hpp"

struct LocalVariance {
    Router router;
    Floats3 centres;  // (regions, r, J), in the router's frame; J is a multiple of 8
    Floats3 weights;  // (regions, 2, J): near and far
    Floats levels;    // (2,) the log variances at which t is 0 and 1
    Floats limits;    // (2,) the least and the greatest log factor
};

// One region's expansion at z, in lanes that are still to be summed.
inline Doubles expansion(Floats2 centres, Floats2 weights, Floats z, double t) {
    Doubles sum{};
    for (Index j = 0; j < centres.shape[1]; j += 8) {
        Doubles divisors[8 / LANES];
        for (Doubles& divisor : divisors) divisor = spread(1.0);
        for (Index a = 0; a < z.size(); a++) {
#pragma GCC unroll 4
            for (Index k = 0; k < 8 / LANES; k++) {
                Doubles offset = load(&centres[a][j + k * LANES]) - z[a];
                divisors[k] = fused(offset, offset, divisors[k]);
            }
        }
#pragma GCC unroll 4
        for (Index k = 0; k < 8 / LANES; k++) {
            Doubles near = load(&weights[0][j + k * LANES]), far = load(&weights[1][j + k * LANES]);
            sum += fused(spread(1 - t), near, t * far) / divisors[k];
        }
    }
    return sum;
}

// At z, for a query whose observation has this variance.
inline double local_factor(const LocalVariance& local_variance, Floats z, double variance) {
    double beyond = log(variance) - local_variance.levels[1];
    double t =
        min(max(1 + beyond / (local_variance.levels[1] - local_variance.levels[0]), 0.0), 1.0);
    Doubles sum{};
    double total = 0;
    local_variance.router.visit(z, [&](Index region, double weight) {
        sum += weight *
               expansion(local_variance.centres[region], local_variance.weights[region], z, t);
        total += weight;
    });
    double factor =
        exp(min(max(sum_lanes(sum) / total, local_variance.limits[0]), local_variance.limits[1]));
    return beyond > 0 ? 1 + (factor - 1) * exp(-beyond) : factor;
}

// Multiply the (n,) variances of the function and of an observation at (n, D) points.
inline void scale_variances(Workspace work, LocalVariance local_variance, Floats2 points,
                            Floats latent, Floats total) {
    require(local_variance.centres.shape[2] % 8 == 0);
    Floats z = work.take(local_variance.router.tree.frame.size());
    for (Index i = 0; i < points.size(); i++) {
        project(local_variance.router.tree.frame, points[i], z);
        double factor = local_factor(local_variance, z, total[i]);
        latent[i] *= factor;
        total[i] *= factor;
    }
}
