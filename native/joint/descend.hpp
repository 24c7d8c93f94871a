// The way down a dissection: from the covariance Σ of a part's v to that of its own places, which
// is gain Σ gain' + root root'. places.hpp has the notation.
#pragma once

#include "algebra/symmetric.hpp"
#include "joint/places.hpp"

struct Conditional {
    Ints own;      // (c,)
    Floats2 gain;  // (c, v)
    Floats2 root;  // (c, c)
};

// The queries at a part's own places.
struct Asked {
    Ints queries;
    Ints rows;  // of each, in `own`
    Floats sd;  // of its error g + f'δ
};

// A child that has a query below it. The arrays are empty if there is none.
struct Below {
    Ints rows;      // of its v in [v; g[own]]
    Floats2 sigma;  // gets the covariance of its v
};

// From the lower triangle of the covariance of [v; g[own]], which is Σ above `of_own`.
inline void hand_down(Floats2 sigma, Floats2 of_own, const Below& child) {
    auto row = [&](Index k) {
        return k < sigma.size() ? sigma.at(k) : of_own.at(k - sigma.size());
    };
    for (Index i = 0; i < child.rows.size(); i++) {
        Index here = child.rows[i];
        Floats source = row(here), target = child.sigma[i];
        for (Index j = 0; j <= i; j++) {
            Index there = child.rows[j];
            target[j] = there <= here ? source[there] : row(there)[here];
        }
    }
    mirror(child.sigma);
}

// var(g + f'δ) = var(g) + 2 cov(g, δ) f + f' var(δ) f, where δ leads both `cross` and Σ.
inline double error_variance(double of_g, Floats cross, Floats2 sigma, Floats f) {
    double total = of_g;
    for (Index k = 0; k < f.size(); k++) total += (2 * cross[k] + dot(f, sigma[k])) * f[k];
    return total;
}

// Query i has the trend columns design[i].
inline void descend(Workspace work, Field field, Floats2 design, Conditional part, Floats2 sigma,
                    Below first, Below second, Asked asked) {
    Index c = part.own.size(), v = sigma.size(), count = 0;
    require(field.p() <= v);
    Floats2 of_own = work.zeros(c, v + c);
    Matrix cross = Matrix(of_own).column_range(0, v), root = part.root;
    add_product(cross, 1, part.gain, sigma);
    if (first.rows.size() || second.rows.size()) {
        Matrix own = Matrix(of_own).column_range(v, v + c).lower();
        add_product(own, 1, cross, Matrix(part.gain).t());
        add_product(own, 1, root, root.t());
        hand_down(sigma, of_own, first);
        hand_down(sigma, of_own, second);
    }
    for (Index i = 0; i < c; i++) {
        Ints queries = field.places.queries.run(field.places.starts, part.own[i]);
        if (!queries.size()) continue;
        double of_g = dot(part.gain[i], of_own[i]) + dot(part.root[i], part.root[i]);
        for (Index query : queries) {
            double variance = error_variance(of_g, of_own[i], sigma, design.at(query));
            require(variance > 0, NOT_POSITIVE_DEFINITE);
            asked.queries.at(count) = query;
            asked.rows[count] = i;
            asked.sd[count++] = sqrt(variance);
        }
    }
    require(count == asked.queries.size());
}
