// The end of the sweep: each region's blobs, and its sites left out, from one factorisation.
#pragma once

#include "prediction/packing.hpp"
#include "solver/left_out.hpp"

struct Regions {
    Nodes nodes;
    Runs halos;        // a run for each node
    Floats clearance;  // (entries,) from each stitch to the nearest observation
    double noise;      // before any local factor
    Matrices moments;
    Floats2 trend;  // (q, q − 1): β above its covariance
};

struct LeavingOut {
    Floats2 frame;     // (r, D) in which groups are compact
    Index group_size;  // at most, or 0 to leave nothing out
    Index by_halo;     // else by the rim
    Floats2 result;    // (sites, 4), whose columns LeftOutColumn names
    Ints groups;       // (sites,) in which of its region's groups each site was left out
};

inline void leave_out_groups(Workspace work, const Regions& regions, Index node,
                             const Factors& factors, const LeavingOut& leaving) {
    const Runs& sites = regions.nodes.sites;
    Floats2 result = leaving.result.run(sites.bounds, node);
    Ints labels = leaving.groups.run(sites.bounds, node);
    Groups groups = group_points(work, leaving.frame, sites[node].points, leaving.group_size);
    Evidence evidence =
        leaving.by_halo ? evidence_by_halo(factors) : evidence_by_rim(work, factors, result.size());
    for (Index k = 0; k < groups.count(); k++) {
        Ints group = groups.order.run(groups.bounds, k);
        leave_out(work, evidence, regions.trend.slice(1, regions.trend.size()), group, result);
        for (Index site : group) labels[site] = k;
    }
}

// Each node has a room in `doubles` and in `singles`, which is empty or fits its blob in that
// precision. A node with no room in `doubles` is skipped.
inline void factor_regions(Workspace work, Regions regions, Matrices doubles, Matrices singles,
                           LeavingOut leaving) {
    const Nodes& nodes = regions.nodes;
    for (Index node = 0; node < nodes.size(); node++) {
        Floats wide = doubles.values.run(doubles.starts, node);
        Floats narrow = singles.values.run(singles.starts, node);
        if (!wide.size()) continue;
        Workspace step = work;
        Moments rim = moments_at(regions.moments, node, nodes.fronts.length(node), nodes.columns());
        Factors factors =
            factorise(step, nodes, node, regions.halos[node], rim, regions.trend.at(0));

        Floats scales = nodes.scales[node];
        Floats clearance = regions.clearance.run(nodes.fronts.starts, node);
        LocalKernel local{regions.noise * scales[NOISE_FACTOR], scales[AMPLITUDE], scales[STRETCH]};
        pack<double>(factors, local, clearance, wide);
        if (narrow.size()) pack<float>(factors, local, clearance, narrow);
        if (leaving.group_size) leave_out_groups(step, regions, node, factors, leaving);
    }
}
