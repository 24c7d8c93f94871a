// The places of a joint query, and the prior on them.
//
// With δ the error of the trend's p coefficients and g that of the process, the error at a point
// with trend columns f is g + f'δ. Given δ, g is the process conditioned on observations of −Fδ. So
// δ acts as p more points on every rim: v = [δ; g on the rim]. A part's message is a precision over
// its v, of which the lower triangle counts. Its conditional is g[own] = gain · v + root · ε, for
// independent standard normal ε.
#pragma once

#include "algebra/triangular.hpp"
#include "kernels/covariance.hpp"

constexpr Index ALL_TERMS = -1;

// This share of the jitter is added to every covariance. Without it, places that are many length
// scales apart give subnormal products, on which a processor is a hundred times slower.
constexpr double FAINT = 1e-20;

// Distinct places, each of which is observed, asked about, or both.
struct Places {
    Floats2 points;    // (n, D)
    Floats stretch;    // (n,) the local kernel's factor on distances
    Ints term;         // (n,) the one term of the kernel whose value this is, or ALL_TERMS
    Floats precision;  // (n,) of what was observed there, or 0
    Floats2 design;    // (n, p) the trend's columns of what was observed
    Ints queries;      // those at place i are run i
    Ints starts;       // (n + 1,)
};

struct Field {
    Kernel kernel;
    double jitter;  // the variance that is added at every place
    Places places;

    Index p() const { return places.design.shape[1]; }
};

// Some places under their mean local kernel, in each term's metric.
inline Floats3 map_places(Workspace& work, const Field& field, Ints rows) {
    const Places& places = field.places;
    double stretch = 0;
    for (Index row : rows) stretch += places.stretch.at(row);
    stretch /= max<Index>(rows.size(), 1);
    Floats2 points = work.take(rows.size(), places.points.shape[1]);
    for (Index i = 0; i < rows.size(); i++) {
        for (Index a = 0; a < points.shape[1]; a++)
            points[i][a] = stretch * places.points[rows[i]][a];
    }
    return map_points(work, field.kernel, points);
}

// The Cholesky factor of the covariance of some places, with these variances added.
inline Matrix factor_places(Workspace& work, const Field& field, Ints rows, Floats errors) {
    const Kernel& kernel = field.kernel;
    Index n = rows.size();
    Floats3 mapped = map_places(work, field, rows);
    Floats2 matrix = work.take(n, padded(n));
    Floats2 apart = work.zeros(kernel.terms(), padded(n));  // a squared distance to add
    for (Index i = 0; i < n; i++) {
        Index term = field.places.term[rows[i]];
        // A place that lacks a term is as good as infinitely far away in it.
        for (Index t = 0; t < kernel.terms(); t++)
            apart[t][i] = term == ALL_TERMS || term == t ? 0 : 1e200;
    }
    Floats r2 = work.take(padded(n));
    for (Index i = 0; i < n; i++) {
        Floats row = matrix[i].head(round_up(i + 1, LANES));
        row.fill(FAINT * field.jitter);
        for (Index t = 0; t < kernel.terms(); t++) {
            if (apart[t][i]) continue;
            squared_distances(mapped[t], mapped[t], i, r2.data, row.size());
            for (Index j = 0; j < row.size(); j += LANES)
                store(&r2[j], load(&r2[j]) + load(&apart[t][j]));
            kernel.family(t).add(kernel.variances[t], r2.data, row.data, row.size());
        }
        row[i] += errors[i] + field.jitter;
    }
    return cholesky(Matrix(matrix).column_range(0, n));
}

inline Ints concatenated(Workspace& work, Ints a, Ints b) {
    Ints both = work.take<Index>(a.size() + b.size());
    both.copy_from(a);
    both.slice(a.size(), both.size()).copy_from(b);
    return both;
}
