// The likelihood of independent blocks of observations: the inner loop of learning.
#pragma once

#include "algebra/triangular.hpp"
#include "kernels/gradient.hpp"
#include "kernels/observations.hpp"

// For each block, with K its covariance: gram += values' K⁻¹ values, and log_scales[k] = −½ log|K|.
inline void block_likelihoods(Workspace work, Kernel kernel, Runs blocks, Floats2 gram,
                              Floats log_scales) {
    for (Index k = 0; k < blocks.size(); k++) {
        Workspace step = work;
        Observations block = blocks[k];
        Floats3 mapped = map_points(step, kernel, block.points);
        Matrix factor = cholesky(covariance(step, kernel, mapped, block.errors));
        Matrix white = copied(step, block.values);
        solve(factor, white);
        add_product(gram, 1, white.t(), white);
        log_scales[k] = -log_diagonal(factor);
    }
}

// The same, and add the gradient of the target's log density, which is ½ tr[(αα' − K⁻¹) ∂K] with
// α = K⁻¹y. d_errors gets its derivative by each of the errors.
inline void block_gradients(Workspace work, Kernel kernel, Runs blocks, Floats2 gram,
                            Floats log_scales, Gradient gradient, Floats d_errors) {
    for (Index k = 0; k < blocks.size(); k++) {
        Workspace step = work;
        Observations block = blocks[k];
        Floats3 mapped = map_points(step, kernel, block.points);
        Matrix w = invert(cholesky(covariance(step, kernel, mapped, block.errors)));
        Matrix white = product(step, w, block.values);
        add_product(gram, 1, white.t(), white);
        log_scales[k] = log_diagonal(w);

        Matrix alpha = product(step, w.t(), white.column_range(0, 1));
        Matrix weights = product(step, alpha, alpha.t(), LOWER);
        add_product(weights.lower(), -1, w.t(), w);
        add_gradient(step, kernel, mapped, weights, gradient);
        Floats slopes = d_errors.run(blocks.bounds, k);
        for (Index i = 0; i < slopes.size(); i++) slopes[i] = 0.5 * weights(i, i);
    }
}
