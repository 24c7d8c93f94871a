// The two passes of the tree sweep over consecutive nodes, each in one call.
//
// A cut has b stitches on its rim and c of its own. Its conditional is one matrix [gain, root] of
// shape (c, q + b + c), which says that own | v ~ N(gain v, root' root), for v = [1; −β; rim].
#pragma once

#include "algebra/symmetric.hpp"
#include "solver/nodes.hpp"

// Integrate the last rows out of a potential, which leaves its message in the first `kept`.
// Returns what that adds to the log scale.
inline double integrate_out(const Matrix& total, Index kept, const Matrix& conditional) {
    Index n = total.rows;
    Matrix gain = conditional.column_range(0, kept), root = conditional.column_range(kept, n);
    Matrix factor = cholesky(total.square(kept, n)), cross = total.block(kept, n, 0, kept);
    solve(factor, cross);
    add_product(total.square(0, kept).lower(), -1, cross.t(), cross);
    copy(invert(factor), root);
    clear(gain);
    add_product(gain, -1, root.lower().t(), cross);
    return log_diagonal(root);
}

// Going up: add to each cut's potential the messages of its children among these nodes, and turn it
// into its own message. log_scales gains each elimination's share.
inline void eliminate(Workspace work, Fronts fronts, Index q, Matrices potentials,
                      Floats log_scales, Matrices conditionals) {
    auto potential = [&](Index node) {
        return potentials.at(node, q + fronts.length(node), q + fronts.length(node));
    };
    for (Index node = fronts.size() - 1; node >= 0; node--) {
        Matrix total = potential(node);
        fronts.for_children(node, [&](Index child) {
            Workspace step = work;
            Ints rows = after_leading(step, q, fronts.rim_positions(child));
            add_at(total, rows, potential(child).square(0, rows.size()));
        });
        Index kept = q + fronts.rims[node];
        Matrix conditional = conditionals.at(node, total.rows - kept, total.rows);
        if (conditional.rows) log_scales[node] += integrate_out(total, kept, conditional);
    }
}

// From the moments on a cut's rim to those on its whole front.
inline void extend_front(const Matrix& conditional, const Moments& front) {
    Index q = front.mean.columns, f = front.mean.rows, b = f - conditional.rows;
    Matrix on_rim = conditional.column_range(q, q + b);
    Matrix root = conditional.column_range(q + b, q + f).lower();
    Matrix mean = front.mean.row_range(b, f), cross = front.covariance.block(b, f, 0, b);
    Matrix own = front.covariance.square(b, f).lower();
    copy(conditional.column_range(0, q), mean);
    add_product(mean, 1, on_rim, front.mean.row_range(0, b));
    clear(front.covariance.row_range(b, f));
    add_product(cross, 1, on_rim, front.covariance.square(0, b));
    add_product(own, 1, cross, on_rim.t());
    add_product(own, 1, root.t(), root);
}

// Going down: from the moments on the first node's rim, fill in those on every front.
inline void extend(Workspace, Fronts fronts, Index q, Matrices conditionals, Matrices moments) {
    for (Index node = 0; node < fronts.size(); node++) {
        Index f = fronts.length(node);
        Moments front = moments_at(moments, node, f, q);
        extend_front(conditionals.at(node, f - fronts.rims[node], q + f), front);
        fronts.for_children(node, [&](Index child) {
            Ints rim = fronts.rim_positions(child);
            Moments below = moments_at(moments, child, fronts.length(child), q);
            gather(front.covariance, rim, below.covariance.square(0, rim.size()));
            for (Index i = 0; i < rim.size(); i++) {
                for (Index j = 0; j < q; j++) below.mean(i, j) = front.mean(rim[i], j);
            }
        });
    }
}
