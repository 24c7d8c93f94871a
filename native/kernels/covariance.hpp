// Covariances under a sum of T terms in D dimensions.
//
// Points are first mapped to each term's metric, as an array of shape (T, D, padded(n)).
#pragma once

#include "algebra/matrix.hpp"
#include "kernels/families.hpp"

// Term t is variances[t] · k(|metrics[t] (x − x′)|), where k is that of FAMILIES[families[t]].
struct Kernel {
    Ints families;     // (T,)
    Floats variances;  // (T,)
    Floats3 metrics;   // (T, D, D)

    Index terms() const { return families.size(); }
    Index dimensions() const { return metrics.shape[1]; }

    const Family& family(Index t) const {
        require(0 <= families[t] && families[t] < FAMILY_COUNT);
        return FAMILIES[families[t]];
    }

    double variance() const {
        double total = 0;
        for (double each : variances) total += each;
        return total;
    }
};

// Whole vectors on any processor. The file format depends on it.
constexpr Index padded(Index n) { return round_up(n, 8); }

// With its variances multiplied by `amplitude`, and its distances by `stretch`.
inline Kernel scaled(Workspace& work, const Kernel& kernel, double amplitude, double stretch) {
    Index terms = kernel.terms(), dimensions = kernel.dimensions();
    Kernel result{kernel.families, work.take(terms), work.take(terms, dimensions, dimensions)};
    result.variances.copy_from(kernel.variances);
    result.metrics.copy_from(kernel.metrics);
    for (double& variance : result.variances) variance *= amplitude;
    for (double& entry : result.metrics) entry *= stretch;
    return result;
}

// mapped[t, :, i] = metrics[t] · points[i]
inline Floats3 map_points(Workspace& work, const Kernel& kernel, Floats2 points) {
    Floats3 mapped = work.zeros(kernel.terms(), kernel.dimensions(), padded(points.size()));
    for (Index t = 0; t < kernel.terms(); t++) {
        for (Index a = 0; a < kernel.dimensions(); a++) {
            Floats row = kernel.metrics[t][a], coordinates = mapped[t][a];
            for (Index i = 0; i < points.size(); i++) coordinates[i] = dot(row, points[i]);
        }
    }
    return mapped;
}

// From origins[:, i] to the first n of some points, where n is whole vectors. Both are (D, any).
inline void squared_distances(Floats2 points, Floats2 origins, Index i, double* r2, Index n) {
    for (Index a = 0; a < points.size(); a += 2) {  // a plane takes one pass
        bool pair = a + 1 < points.size();
        const double *x = points[a].data, *y = points[a + pair].data;
        double x0 = origins[a][i], y0 = origins[a + pair][i];
        for (Index j = 0; j < n; j += LANES) {
            Doubles dx = load(x + j) - x0, dy = load(y + j) - y0;
            Doubles total = a ? fused(dx, dx, load(r2 + j)) : dx * dx;
            store(r2 + j, pair ? fused(dy, dy, total) : total);
        }
    }
}

// K_ij = Σ_t variances[t] · k_t(|mapped[t, :, i] − mapped[t, :, j]|) + δ_ij · diagonal[i]
//
// Only the lower triangle is set.
inline Matrix covariance(Workspace& work, const Kernel& kernel, Floats3 mapped, Floats diagonal) {
    Index n = diagonal.size();
    Floats2 matrix = work.take(n, padded(n));
    Workspace rest = work;
    Floats r2 = rest.take(padded(n));
    for (Index i = 0; i < n; i++) {
        Floats row = matrix[i].head(round_up(i + 1, LANES));
        row.fill(0);
        for (Index t = 0; t < kernel.terms(); t++) {
            squared_distances(mapped[t], mapped[t], i, r2.data, row.size());
            kernel.family(t).add(kernel.variances[t], r2.data, row.data, row.size());
        }
        row[i] += diagonal[i];
    }
    return Matrix(matrix).column_range(0, n);
}

inline void covariance_matrix(Workspace work, Kernel kernel, Floats2 points, Floats diagonal,
                              Floats2 result) {
    Floats3 mapped = map_points(work, kernel, points);
    copy(covariance(work, kernel, mapped, diagonal), result);
    clear_above_diagonal(result);
}

// result ← k(r), for one family and any number of squared distances.
inline void correlations(Workspace work, Index family, Floats r2, Floats result) {
    require(0 <= family && family < FAMILY_COUNT);
    Floats whole = work.zeros(padded(r2.size())), values = work.zeros(whole.size());
    whole.copy_from(r2);
    FAMILIES[family].add(1, whole.data, values.data, whole.size());
    result.copy_from(values.head(r2.size()));
}
