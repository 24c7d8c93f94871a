// The derivatives of a log likelihood by a kernel's parameters.
#pragma once

#include "kernels/covariance.hpp"

struct Gradient {
    Floats d_variance;  // (T,) by each log variance
    Floats3 d_metric;   // (T, D, D) by E, in metric ← (I + E) metric
};

// pull_j += g_j (z_j − z_i) for each j, and pull_i −= their sum, along one coordinate z.
inline void add_pulls(Floats z, Index i, Floats g, Floats pull) {
    Doubles total{};
    for (Index j = 0; j < g.size(); j += LANES) {
        Doubles step = load(&g[j]) * (load(&z[j]) - z[i]);
        store(&pull[j], load(&pull[j]) + step);
        total += step;
    }
    pull[i] -= sum_lanes(total);
}

// Add the derivatives of ½ tr(weights · K), reading the lower triangle of `weights`.
//
// With g = weights · k′(r) / r, that by a metric is Σ g_ij (z_i − z_j)(z_i − z_j)' = Σ z_i pull_i'.
// The second form costs D for each pair, and not D².
inline void add_gradient(Workspace work, const Kernel& kernel, Floats3 mapped,
                         const Matrix& weights, const Gradient& gradient) {
    Index n = weights.rows, dimensions = kernel.dimensions();
    Floats r2 = work.take(padded(n)), row = work.take(padded(n));
    Floats2 pull = work.take(dimensions, padded(n));
    for (Index t = 0; t < kernel.terms(); t++) {
        Floats2 z = mapped[t];
        double total = 0;
        pull.fill(0);
        for (Index i = 0; i < n; i++) {
            Floats g = row.head(round_up(i, LANES));
            g.copy_from({&weights(i, 0), {i}});
            g.slice(i, g.size()).fill(0);
            squared_distances(z, z, i, r2.data, g.size());
            total += sum_lanes(kernel.family(t).weigh(r2.data, g.data, g.size()));
            total += 0.5 * weights(i, i);
            for (Index a = 0; a < dimensions; a++) add_pulls(z[a], i, g, pull[a]);
        }
        gradient.d_variance[t] += kernel.variances[t] * total;
        for (Index a = 0; a < dimensions; a++) {
            // The pulls sum to 0, so z may be taken from its first point, which keeps digits.
            for (Index i = 0; i < padded(n); i++) row[i] = z[a][i] - z[a][0];
            for (Index b = 0; b < dimensions; b++) {
                double slope = wide_dot(row.data, pull[b].data, padded(n));
                gradient.d_metric[t][a][b] += kernel.variances[t] * slope;
            }
        }
    }
}
