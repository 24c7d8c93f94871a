// The native library, as one unit of compilation. numerics/native.py declares the same entry
// points.

#include "algebra/symmetric.hpp"
#include "base/entry.hpp"
#include "base/processor.hpp"
#include "effects/forest.hpp"
#include "geometry/stitches.hpp"
#include "geometry/winding.hpp"
#include "joint/climb.hpp"
#include "joint/descend.hpp"
#include "learning/vecchia.hpp"
#include "prediction/predict.hpp"
#include "solver/likelihood.hpp"
#include "solver/potentials.hpp"
#include "solver/regions.hpp"
#include "solver/sweep.hpp"

// The name of a family, with its smoothness, or null past the last.
EXPORTED const char* patchkrig_family(Index number, double* smoothness) {
    if (number < 0 || number >= FAMILY_COUNT) return nullptr;
    *smoothness = FAMILIES[number].smoothness;
    return FAMILIES[number].name;
}

// algebra/
ENTRY_POINT(invert_lower)
ENTRY_POINT(invert_cholesky)
ENTRY_POINT(add_submatrix)
ENTRY_POINT(take_submatrix)

// kernels/
ENTRY_POINT(correlations)
ENTRY_POINT(covariance_matrix)

// geometry/
ENTRY_POINT(to_frame)
ENTRY_POINT(grow_tree)
ENTRY_POINT(locate)
ENTRY_POINT(sides)
ENTRY_POINT(within)
ENTRY_POINT(nearest_cuts)
ENTRY_POINT(route)
ENTRY_POINT(cluster_boundaries)
ENTRY_POINT(clearances)
ENTRY_POINT(link_fronts)
ENTRY_POINT(wound)

// effects/
ENTRY_POINT(add_trees)

// learning/
ENTRY_POINT(condition)

// solver/
ENTRY_POINT(potentials)
ENTRY_POINT(eliminate)
ENTRY_POINT(extend)
ENTRY_POINT(add_node_gradients)
ENTRY_POINT(factor_regions)

// prediction/
ENTRY_POINT(embed)
ENTRY_POINT(design)
ENTRY_POINT(blob_lengths)
ENTRY_POINT(check_blob)
ENTRY_POINT(regions_asked)
ENTRY_POINT(keep_blob)
ENTRY_POINT(add_shares)
ENTRY_POINT(scale_variances)
ENTRY_POINT(predict)

// joint/
ENTRY_POINT(climb_leaf)
ENTRY_POINT(climb_cut)
ENTRY_POINT(descend)
