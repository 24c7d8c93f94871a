// The gradient of the patchwork's log likelihood, by Fisher's identity.
#pragma once

#include "algebra/symmetric.hpp"
#include "kernels/gradient.hpp"
#include "solver/nodes.hpp"

// A node whose points v have the covariance C, with C⁻¹ = W'W, adds ½ tr(weights ∂C), where
//
//     weights = C⁻¹ E[vv'] C⁻¹ − C⁻¹ = W'(W E[vv'] W' − I) W.
//
// The density of the given points is divided out, and their own term is their block of the bracket.
// Returns the derivatives by the diagonal of C.
inline Floats add_node_gradient(Workspace& work, const Nodes& nodes, Index node,
                                const Moments& front, Floats2 residual, const Gradient& gradient) {
    Kernel kernel = nodes.kernel_at(work, node);
    Observations all = joined(work, nodes.front(work, node), nodes.sites[node]);
    Index f = front.mean.rows, m = all.size();
    copy(front.mean, all.values.head(f));
    Floats3 mapped = map_points(work, kernel, all.points);
    Matrix w = invert(cholesky(covariance(work, kernel, mapped, all.errors)));

    Matrix white = product(work, w, product(work, all.values, residual));
    Matrix bracket = product(work, white, white.t(), LOWER),
           on_front = w.column_range(0, f).lower();
    Matrix sigma = copied(work, front.covariance);
    mirror(sigma);
    add_product(bracket.lower(), 1, product(work, on_front, sigma), on_front.t());
    add_to_diagonal(bracket, -1);
    clear(bracket.square(0, nodes.given(node)));
    mirror(bracket);
    // W' is upper, so the lower triangle of weights needs only that of bracket · W.
    Matrix weights = product(work, w.t(), product(work, bracket, w, LOWER), LOWER);

    add_gradient(work, kernel, mapped, weights, gradient);
    Floats d_diagonal = work.take(m);
    for (Index i = 0; i < m; i++) d_diagonal[i] = 0.5 * weights(i, i);
    return d_diagonal;
}

// Add the nodes' shares, given residual = [1; −β]. The last two arrays get the derivatives by the
// variance at each entry of the fronts, and by each site's error.
inline void add_node_gradients(Workspace work, Nodes nodes, Matrices moments, Floats residual,
                               Gradient gradient, Floats d_floors, Floats d_errors) {
    d_floors.fill(0);
    for (Index node = 0; node < nodes.size(); node++) {
        if (!nodes.has_density(node)) continue;
        Workspace step = work;
        Index f = nodes.fronts.length(node), q = nodes.columns();
        Floats slopes = add_node_gradient(step, nodes, node, moments_at(moments, node, f, q),
                                          residual.reshaped(q, 1), gradient);
        d_floors.run(nodes.fronts.starts, node).copy_from(slopes.head(f));
        d_errors.run(nodes.sites.bounds, node).copy_from(slopes.slice(f, slopes.size()));
    }
}
