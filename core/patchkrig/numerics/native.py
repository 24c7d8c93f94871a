"""Every entry point of the native library, with the types and shapes of its arguments.

`native/` has the formulas, in the folders that the headings name, and `calls` reads this notation.
A kernel has T terms in D coordinates, and a tree's frame has r. There are p trend columns, which
with the target make p + 1.
"""

from patchkrig.numerics.calls import Declaration, EntryPoint

# algebra/

invert_lower = EntryPoint("invert_lower", lower="out float[n,n]")
invert_cholesky = EntryPoint("invert_cholesky", a="out float[n,n]")
add_submatrix = EntryPoint(
    "add_submatrix", total="out float[n,n]", rows="int[m]", part="float[m,m]"
)
take_submatrix = EntryPoint(
    "take_submatrix", whole="float[n,n]", rows="int[m]", part="out float[m,m]"
)

# kernels/

_KERNEL = {"families": "int[T]", "variances": "float[T]", "metrics": "float[T,D,D]"}
_GRADIENT = {"d_variance": "out float[T]", "d_metric": "out float[T,D,D]"}


def _runs(runs: str, n: str) -> Declaration:
    return {
        "bounds": f"int[{runs}+1]",
        "points": f"float[{n},D]",
        "values": f"float[{n},p+1]",
        "errors": f"float[{n}]",
    }


correlations = EntryPoint("correlations", family="int", r2="float[n]", result="out float[n]")
covariance_matrix = EntryPoint(
    "covariance_matrix",
    kernel=_KERNEL,
    points="float[n,D]",
    diagonal="float[n]",
    result="out float[n,n]",
)

# geometry/


def _tree(cuts: str = "cuts", r: str = "r") -> Declaration:
    return {
        "frame": f"float[{r},D]",
        "normals": f"float[{cuts},{r}]",
        "offsets": f"float[{cuts}]",
        "children": f"int[{cuts},2]",
    }


def _router(cuts: str = "cuts", r: str = "r") -> Declaration:
    return {"tree": _tree(cuts, r), "widths": f"float[{cuts}+1]", "strips": f"float[{cuts}]"}


_FRONTS = {
    "spans": "int[nodes]",
    "rims": "int[nodes]",
    "starts": "int[nodes+1]",
    "positions": "int[entries]",
}

to_frame = EntryPoint("to_frame", frame="float[r,D]", points="float[n,D]", z="out float[n,r]")
grow_tree = EntryPoint(
    "grow_tree",
    z="out float[n,r]",
    order="out int[n]",
    size="int",
    normals="out float[n,r]",
    offsets="out float[n]",
    children="out int[n,2]",
    bounds="out int[n+2]",
)
locate = EntryPoint("locate", tree=_tree(), points="float[n,D]", regions="out int[n]")
sides = EntryPoint("sides", tree=_tree(), cuts="int[n]", z="float[n,r]", regions="out int[n,2]")
within = EntryPoint("within", tree=_tree(), cuts="int[n]", z="float[n,r]", inside="out bool[n]")
nearest_cuts = EntryPoint(
    "nearest_cuts", tree=_tree(), z="float[n,r]", cuts="out int[n]", heights="out float[n]"
)
route = EntryPoint("route", router=_router(), points="float[n,D]", result="out share[_]")
cluster_boundaries = EntryPoint(
    "cluster_boundaries",
    z="float[_,r]",
    members="int[n]",
    heights="float[n]",
    normals="float[boundaries,r]",
    bounds="int[boundaries+1]",
    starts="int[boundaries+1]",
    rounds="int",
    centres="out float[_,r]",
)
clearances = EntryPoint(
    "clearances",
    stitches="float[S,r]",
    pairs="int[S,2]",
    z="float[_,r]",
    bounds="int[_]",
    result="out float[S]",
)
link_fronts = EntryPoint(
    "link_fronts",
    tree=_tree(),
    cut_starts="int[cuts+1]",
    pairs="int[_,2]",
    fronts={name: f"out {kind}" for name, kind in _FRONTS.items()},
    stitches="out int[entries]",
)
wound = EntryPoint(
    "wound",
    edges="float[_,4]",
    bounds="int[_]",
    members="int[_]",
    points="float[n,2]",
    bands="int[n]",
    inside="out bool[n]",
)

# effects/
add_trees = EntryPoint(
    "add_trees",
    forest={"roots": "int[_]", "links": "int[nodes,2]", "values": "float[nodes]"},
    features="float[n,_]",
    sums="out float[n]",
)

# learning/

condition = EntryPoint(
    "condition",
    kernel=_KERNEL,
    sets={"offsets": "float[R,m,D]", "target": "float[R,m]", "errors": "float[R,m]"},
    result={
        "whiteners": "out float[R,m]",
        "d_variance": "out float[R,T]",
        "d_metric": "out float[R,T,D,D]",
        "d_errors": "out float[R,m]",
    },
)

# solver/

_MATRICES = {"starts": "int[nodes+1]", "values": "float[_]"}
_OUT_MATRICES = {"starts": "int[nodes+1]", "values": "out float[_]"}
_NODES: Declaration = {
    "fronts": _FRONTS,
    "front_points": "float[entries,D]",
    "sites": _runs("nodes", "sites"),
    "scales": "float[nodes,3]",
    "kernel": _KERNEL,
    "floor": "float",
    "nested": "int",
}

potentials = EntryPoint(
    "potentials", nodes=_NODES, result=_OUT_MATRICES, log_scales="out float[nodes]"
)
eliminate = EntryPoint(
    "eliminate",
    fronts=_FRONTS,
    columns="int",
    potentials=_OUT_MATRICES,
    log_scales="out float[nodes]",
    conditionals=_OUT_MATRICES,
)
extend = EntryPoint(
    "extend", fronts=_FRONTS, columns="int", conditionals=_MATRICES, moments=_OUT_MATRICES
)
add_node_gradients = EntryPoint(
    "add_node_gradients",
    nodes=_NODES,
    moments=_MATRICES,
    residual="float[p+1]",
    gradient=_GRADIENT,
    d_floors="out float[entries]",
    d_errors="out float[sites]",
)
factor_regions = EntryPoint(
    "factor_regions",
    regions={
        "nodes": _NODES,
        "halos": _runs("nodes", "halo"),
        "clearance": "float[entries]",
        "noise": "float",
        "moments": _MATRICES,
        "trend": "float[p+1,p]",
    },
    doubles=_OUT_MATRICES,
    singles=_OUT_MATRICES,
    leaving={
        "frame": "float[r,D]",
        "group_size": "int",
        "by_halo": "int",
        "result": "out float[left_out,4]",
        "groups": "out int[left_out]",
    },
)

# prediction/

_EMBEDDING = {
    "sphere": "int[_]",
    "radius": "float",
    "flat": "int[flat]",
    "centres": "float[flat]",
    "periods": "float[flat]",
}
_TREND = {
    "constant": "int",
    "columns": "int[slopes]",
    "centres": "float[slopes]",
    "scales": "float[slopes]",
    "cycles": "cycle[_]",
    "changes": "float[_,2]",
}
_SHARED: Declaration = {
    "kernel": _KERNEL,
    "trend": "float[p+1,p]",
    "leading": "int",
    "reach": "float",
}
_LOCAL_VARIANCE = {
    "router": _router("its_cuts", "its_r"),
    "centres": "float[its_cuts+1,its_r,J]",
    "weights": "float[its_cuts+1,2,J]",
    "levels": "float[2]",
    "limits": "float[2]",
}

embed = EntryPoint("embed", embedding=_EMBEDDING, inputs="float[n,d]", points="out float[n,D]")
design = EntryPoint(
    "design", trend=_TREND, points="float[n,D]", inputs="float[n,d]", result="out float[n,p]"
)
blob_lengths = EntryPoint(
    "blob_lengths", points="int[n]", rims="int[n]", vectors="int", single="int", result="out int[n]"
)
check_blob = EntryPoint("check_blob", terms="int", dimensions="int", columns="int", blob="float[_]")
keep_blob = EntryPoint(
    "keep_blob", blobs="out blob[_]", region="int", blob="float[n]", room="out float[n]"
)
add_shares = EntryPoint(
    "add_shares",
    shared=_SHARED,
    blobs="blob[_]",
    shares="share[_]",
    points="float[n,D]",
    design="float[n,p]",
    with_variance="int",
    result="out float[4,n]",
)
scale_variances = EntryPoint(
    "scale_variances",
    local_variance=_LOCAL_VARIANCE,
    points="float[n,D]",
    latent="out float[n]",
    total="out float[n]",
)
predict = EntryPoint(
    "predict",
    model={
        "embedding": _EMBEDDING,
        "trend": _TREND,
        "shared": _SHARED,
        "router": _router(),
        "has_local_variance": "int",
        "local_variance": _LOCAL_VARIANCE,
        "blobs": "blob[cuts+1]",
    },
    inputs="float[n,d]",
    with_variance="int",
    result="out float[4,n]",
)
regions_asked = EntryPoint(
    "regions_asked",
    embedding=_EMBEDDING,
    router=_router(),
    inputs="float[n,d]",
    regions="out int[_]",
)

# joint/

_FIELD: Declaration = {
    "kernel": _KERNEL,
    "jitter": "float",
    "places": {
        "points": "float[n,D]",
        "stretch": "float[n]",
        "term": "int[n]",
        "precision": "float[n]",
        "design": "float[n,p]",
        "queries": "int[queries]",
        "starts": "int[n+1]",
    },
}
_CLIMBED = {"message": "out float[v,v]", "gain": "out float[c,v]", "root": "out float[c,c]"}

climb_leaf = EntryPoint(
    "climb_leaf", field=_FIELD, rim="int[_]", own="int[_]", asked="int[c]", **_CLIMBED
)
climb_cut = EntryPoint(
    "climb_cut",
    field=_FIELD,
    rim="int[_]",
    own="int[c]",
    lower={"message": "float[below,below]", "rows": "int[below]"},
    upper={"message": "float[above,above]", "rows": "int[above]"},
    **_CLIMBED,
)
descend = EntryPoint(
    "descend",
    field=_FIELD,
    design="float[queries,p]",
    part={"own": "int[c]", "gain": "float[c,v]", "root": "float[c,c]"},
    sigma="float[v,v]",
    first={"rows": "int[a]", "sigma": "out float[a,a]"},
    second={"rows": "int[b]", "sigma": "out float[b,b]"},
    asked={"queries": "out int[asked]", "rows": "out int[asked]", "sd": "out float[asked]"},
)
