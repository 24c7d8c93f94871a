// Observations as the likelihoods and the solver take them.
#pragma once

#include "base/arrays.hpp"

struct Observations {
    Floats2 points;  // (n, D)
    Floats2 values;  // (n, q): the target, and then the trend's columns
    Floats errors;   // (n,) variances

    Index size() const { return errors.size(); }
};

// Observations in runs, such as one for each block or for each node.
struct Runs {
    Ints bounds;  // run k is rows bounds[k] up to bounds[k + 1]
    Observations all;

    Index size() const { return bounds.size() - 1; }

    Observations operator[](Index k) const {
        return {all.points.run(bounds, k), all.values.run(bounds, k), all.errors.run(bounds, k)};
    }
};
