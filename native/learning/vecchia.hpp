// The density of an observation given a few others, and its gradient, for many observations.
//
// A set has m members: the neighbours, and last the response. With L the Cholesky factor of their
// covariance K, w = L⁻¹y, b the last row of L⁻¹, z = b'y and a = L⁻ᵀ[w without z; 0]:
//
//     log p(response | neighbours) = log b_m − z²/2 − ½ log 2π
//     ∂ log p = ½ tr(W ∂K),    W = bc' + cb',    c = ½(z² − 1) b + z a
#pragma once

#include "kernels/covariance.hpp"
#include "learning/lanes.hpp"

struct Sets {
    Floats3 offsets;  // (R, m, D) each member's place, less the response's
    Floats2 target;   // (R, m)
    Floats2 errors;   // (R, m) variances
};

struct Conditionals {
    Floats2 whiteners;   // (R, m) b
    Floats2 d_variance;  // (R, T) ∂ log p by each term's log variance
    Floats4 d_metric;    // (R, T, D, D) by E, in metric ← (I + E) metric
    Floats2 d_errors;    // (R, m)
};

// The rows from `first` on, one in each lane. Past the end, the last row repeats.
template <int N>
Lanes to_lanes(Workspace& work, Array<double, N> rows, Index first) {
    Lanes values = work.zeros<Doubles>(rows.stride());
    for (Index lane = 0; lane < LANES; lane++) {
        const double* row = rows[min(first + lane, rows.size() - 1)].data;
        for (Index j = 0; j < values.size(); j++) values[j][lane] = row[j];
    }
    return values;
}

template <int N>
void from_lanes(const Doubles* values, Array<double, N> rows, Index first) {
    for (Index lane = 0; lane < min(LANES, rows.size() - first); lane++) {
        double* row = rows[first + lane].data;
        for (Index j = 0; j < rows.stride(); j++) row[j] = values[j][lane];
    }
}

// The members in one term's metric.
struct TermView {
    Lanes2 z;  // (D, m)
    Triangle r2;
};

inline TermView view_members(Workspace& work, Floats2 metric, Lanes2 offsets) {
    Index m = offsets.size(), dimensions = metric.size();
    TermView view{work.zeros<Doubles>(dimensions, m), Triangle::zeros(work, m)};
    for (Index a = 0; a < dimensions; a++) {
        Doubles* z = view.z[a].data;
        for (Index b = 0; b < dimensions; b++) {
            Doubles entry = spread(metric[a][b]);
            for (Index i = 0; i < m; i++) z[i] = fused(entry, offsets[i][b], z[i]);
        }
        for (Index i = 0; i < m; i++) {
            Doubles *r2 = view.r2[i], here = z[i];
            for (Index j = 0; j < i; j++) r2[j] = fused(here - z[j], here - z[j], r2[j]);
        }
    }
    return view;
}

// slopes (D, D) = scale · Σ g_ij (z_i − z_j)(z_i − z_j)', by pulls as in kernels/gradient.hpp.
inline void metric_slopes(Workspace work, Lanes2 z, Triangle g, double scale, Lanes2 slopes) {
    Index dimensions = z.size(), m = z.shape[1];
    Lanes pull = work.take<Doubles>(m);
    for (Index a = 0; a < dimensions; a++) {
        for (Index i = 0; i < m; i++) {
            Doubles total{}, *row = g[i], *along = z[a].data, here = along[i];
            for (Index j = 0; j < i; j++) {
                Doubles step = row[j] * (along[j] - here);
                pull[j] += step;
                total -= step;
            }
            pull[i] = total;
        }
        for (Index b = 0; b < dimensions; b++) {
            slopes[a][b] = scale * lane_dot(z[b].data, pull.data, m);
        }
    }
}

// The sets from `first` on, one in each lane.
inline void condition_lanes(Workspace work, const Kernel& kernel, const Sets& sets, Index first,
                            const Conditionals& result) {
    Index m = sets.target.shape[1], terms = kernel.terms(), dimensions = kernel.dimensions();
    Lanes2 offsets = to_lanes(work, sets.offsets, first).reshaped(m, dimensions);
    Array<TermView> views = work.take<TermView>(terms);
    Triangle factor = Triangle::zeros(work, m), g = Triangle::zeros(work, m);
    for (Index t = 0; t < terms; t++) {
        views[t] = view_members(work, kernel.metrics[t], offsets);
        kernel.family(t).add(kernel.variances[t], views[t].r2.values(), factor.values(),
                             g.length());
    }
    Lanes reciprocals = work.take<Doubles>(m), b = work.zeros<Doubles>(m);
    lane_cholesky(factor, to_lanes(work, sets.errors, first), reciprocals);

    b.at(m - 1) = spread(1.0);
    lane_solve_transposed(factor, reciprocals, b);
    Lanes c = to_lanes(work, sets.target, first), d_errors = work.take<Doubles>(m);
    lane_solve(factor, reciprocals, c);
    Doubles z = c[m - 1];
    c[m - 1] = Doubles{};
    lane_solve_transposed(factor, reciprocals, c);
    for (Index i = 0; i < m; i++) {
        c[i] = 0.5 * (z * z - 1) * b[i] + z * c[i];
        d_errors[i] = b[i] * c[i];
    }

    Lanes d_variance = work.take<Doubles>(terms);
    Array<Doubles, 3> d_metric = work.take<Doubles>(terms, dimensions, dimensions);
    for (Index t = 0; t < terms; t++) {
        for (Index i = 0; i < m; i++) {  // W with its diagonal halved: a triangle's share of ½ tr
            Doubles *row = g[i], b_i = b[i], c_i = c[i];
            for (Index j = 0; j < i; j++) row[j] = fused(b_i, c[j], c_i * b[j]);
            row[i] = d_errors[i];
        }
        double variance = kernel.variances[t];
        d_variance[t] =
            variance * kernel.family(t).weigh(views[t].r2.values(), g.values(), g.length());
        metric_slopes(work, views[t].z, g, variance, d_metric[t]);
    }
    from_lanes(b.data, result.whiteners, first);
    from_lanes(d_variance.data, result.d_variance, first);
    from_lanes(d_metric.data, result.d_metric, first);
    from_lanes(d_errors.data, result.d_errors, first);
}

// A set whose covariance is not positive definite gets results that are not finite.
inline void condition(Workspace work, Kernel kernel, Sets sets, Conditionals result) {
    for (Index first = 0; first < sets.target.size(); first += LANES) {
        condition_lanes(work, kernel, sets, first, result);
    }
}
