// Consecutive nodes of the tree with their data, and the prior on them.
#pragma once

#include "algebra/triangular.hpp"
#include "geometry/fronts.hpp"
#include "kernels/covariance.hpp"
#include "kernels/observations.hpp"

// One matrix for each node, end to end. Matrix k starts at starts[k], and is stored by rows.
struct Matrices {
    Ints starts;
    Floats values;

    Matrix at(Index node, Index rows, Index columns) const {
        return values.run(starts, node).reshaped(rows, columns);
    }
};

enum Scale { AMPLITUDE, STRETCH, NOISE_FACTOR };  // the columns of a local kernel's scales

struct Nodes {
    Fronts fronts;
    Floats2 front_points;  // (entries, D)
    Runs sites;            // a run for each node, which is empty for a cut
    Floats2 scales;        // (n, 3)
    Kernel kernel;
    double floor;  // the variance that is added at a stitch, before any local amplitude
    Index nested;  // whether the prior is the nested one, and not the paper's

    Index size() const { return fronts.size(); }
    Index columns() const { return sites.all.values.shape[1]; }  // q

    // The leading rows of a node's points on which its density is conditioned.
    Index given(Index node) const { return nested ? fronts.rims[node] : 0; }

    // Whether a node has a density of its own.
    bool has_density(Index node) const {
        return fronts.is_region(node) || (nested && fronts.length(node) > fronts.rims[node]);
    }

    Kernel kernel_at(Workspace& work, Index node) const {
        return scaled(work, kernel, scales[node][AMPLITUDE], scales[node][STRETCH]);
    }

    // A node's stitches, as observations whose values are 0.
    Observations front(Workspace& work, Index node) const {
        Floats2 points = front_points.run(fronts.starts, node);
        Observations front{points, work.zeros(points.size(), columns()), work.take(points.size())};
        front.errors.fill(floor * scales[node][AMPLITUDE]);
        return front;
    }
};

// A node's posterior is one matrix [mean, covariance] on its front, of shape (f, q + f). The
// covariance is whole on the rim, and elsewhere only its lower triangle counts.
struct Moments {
    Matrix mean, covariance;
};

inline Moments moments_at(const Matrices& moments, Index node, Index f, Index q) {
    Matrix both = moments.at(node, f, q + f);
    return {both.column_range(0, q), both.column_range(q, q + f)};
}

inline Observations joined(Workspace& work, const Observations& a, const Observations& b) {
    Index n = a.size() + b.size();
    Observations both{work.take(n, a.points.shape[1]), work.take(n, a.values.shape[1]),
                      work.take(n)};
    both.points.copy_from(a.points);
    both.values.copy_from(a.values);
    both.errors.copy_from(a.errors);
    both.points.slice(a.size(), n).copy_from(b.points);
    both.values.slice(a.size(), n).copy_from(b.values);
    both.errors.slice(a.size(), n).copy_from(b.errors);
    return both;
}
