#!/usr/bin/env bash
# Build both images and run them, with no container engine and no image registry.
#
#     sudo docker/check.sh [BASE_TARBALL]
#
# Needs buildah, curl, python3, and mmdebstrap unless it is given a tarball of Debian 12.
# The build uses the host's pip index and certificates, its proxy variables, and DEBIAN_MIRROR.
set -euo pipefail

source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
server=
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker  # the OCI format has no health checks

buildah() { command buildah --storage-driver vfs --root "$work/images" --runroot "$work/run" "$@"; }
step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }
fail() { echo "FAILED: $1" >&2; exit 1; }
# buildah answers a signal by killing its command, so the server itself is told to stop.
stop() {
    local job=$server
    server=
    kill "$(cat "$work/pid")" && wait "$job"
}
finish() {
    [[ -z $server ]] || stop || true
    rm -rf --one-file-system "$work"
}
trap finish EXIT

# Print, one a line, a list from an image's configuration: setting IMAGE KEY...
setting() {
    buildah inspect --type image "$1" | python3 -c '
import functools, json, operator, sys
print(*functools.reduce(operator.getitem, sys.argv[1:], json.load(sys.stdin)["Docker"]["config"]), sep="\n")
' "${@:2}"
}

step "Make the base image"
tarball=${1:-$work/base.tar}
[[ $# -gt 0 ]] || mmdebstrap --quiet --variant=minbase bookworm "$tarball" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
base=$(buildah from scratch)
buildah add --quiet "$base" "$tarball" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" localhost/base

# The host's pip settings are mounted while building, so they stay out of the images.
mounts=(--volume "$work/pip.conf:/etc/pip.conf:ro")
echo "[global]" >"$work/pip.conf"
for name in index-url trusted-host proxy cert; do
    value=$(python3 -m pip config get ":env:.$name" 2>/dev/null || python3 -m pip config get "global.$name" 2>/dev/null) || continue
    if [[ $name == cert ]]; then
        mounts+=(--volume "$value:/etc/pip.pem:ro")
        value=/etc/pip.pem
    fi
    echo "$name = $value" >>"$work/pip.conf"
done

for target in serve fit; do
    step "Build the $target image"
    buildah build --pull-never --build-arg BASE=localhost/base "${mounts[@]}" \
        --target "$target" --tag "localhost/$target" --file "$source/docker/Dockerfile" "$source"
done
fit=$(buildah from --pull-never localhost/fit)
serve=$(buildah from --pull-never localhost/serve)

step "Check what each image holds"
for container in "$fit" "$serve"; do
    [[ $(buildah run "$container" -- id -u) == 10001 ]] || fail "$container does not run as its own user"
done
buildah run "$fit" -- python -c '
import pathlib, scipy.sparse, sksparse.cholmod
assert sksparse.cholmod.cholesky(4 * scipy.sparse.identity(3, format="csc")).logdet() > 4
assert "openblas-pthread" in pathlib.Path("/proc/self/maps").read_text()
' || fail "CHOLMOD does not run on OpenBLAS in the fitting image"
unwanted=$(buildah run "$serve" -- find /opt /usr -name '*cholmod*.so*' -o -name 'cc1*' -o -path '*/bin/pip')
[[ -z $unwanted ]] || fail "the serving image holds $unwanted"
buildah run "$serve" -- python -c '
import boto3, numpy, patchkrig, polars, pyproj
x = numpy.linspace(0, 9, 200)
assert abs(patchkrig.fit(polars.DataFrame({"x": x}), numpy.sin(x)).predict([[3.1416]]).mean) < 0.01
assert pyproj.CRS(32631).is_projected and boto3.client("s3", aws_access_key_id="a", aws_secret_access_key="b")
' || fail "trimming broke a package in the serving image"

step "Fit the demo models"
install -d -o 10001 "$work/models"
mapfile -t entrypoint < <(setting localhost/serve Entrypoint)
buildah run --volume "$work/models:/models" "$fit" -- "${entrypoint[@]}" demo /models --no-serve

step "Serve them"
port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
mapfile -t command < <(setting localhost/serve Cmd)
mapfile -t health < <(setting localhost/serve Healthcheck Test)
healthy() { buildah run --env "PATCHKRIG_PORT=$port" "$serve" -- "${health[@]:1}" 2>/dev/null; }
! healthy || fail "the health check passes with no server"

# Start the image's own command, and wait for its health check: start [OPTION...] CONTAINER
start() {
    buildah run --volume "$work/models:/models:ro" --volume "$work/pid:/run/pid" \
        --env PATCHKRIG_HOST=127.0.0.1 --env "PATCHKRIG_PORT=$port" "$@" -- \
        sh -c 'echo $$ >/run/pid && exec "$@"' sh "${entrypoint[@]}" "${command[@]}" </dev/null &
    server=$!
    local deadline=$((SECONDS + 180))
    until healthy; do
        ((SECONDS < deadline)) || fail "the server did not become healthy"
        sleep 1
    done
}
install -m 666 /dev/null "$work/pid"
start "$serve"

ask() { curl --silent --show-error --fail --noproxy '*' "http://127.0.0.1:$port$1" "${@:2}"; }
ask /v1/models/terrain/predict --json '{"points": [[-84.3, 36.55]]}' | grep '"mean"'
ask '/v1/models/demand/band?n=2' | grep '"upper"'
ask /v1/models/terrain/sample --json '{"points": [[-84.3, 36.55], [-84.2, 36.6]], "n": 2}' | grep '"samples"'
triangle='{"type": "Polygon", "coordinates": [[[-84.3, 36.55], [-84.28, 36.55], [-84.3, 36.57]]]}'
ask /v1/models/terrain/average --json "{\"areas\": $triangle}" | grep '"variance"'
ask /v1/models/terrain/tiles/10/272/400.png --output /dev/null
ask '/v1/models/temperature/predict?lon=-84.3&lat=36.55' --header 'Accept: text/csv' | grep mean
ask /v1/models/terrain/predict --header 'Content-Type: text/csv' --data-binary $'lon,lat\n-84.3,36.55' | grep '"mean"'
ask /dashboard/main.js --output /dev/null
stop || fail "the server did not stop cleanly"

step "Start as another user, and without vector instructions"
other=$(buildah from --pull-never localhost/serve)
start --user 4242 --env PATCHKRIG_INSTRUCTION_SET=plain "$other"
ask '/v1/models/demand/band?n=2' | grep '"upper"'
stop

step "Passed"
buildah images --format '{{.Name}} {{.Size}}' | grep '^localhost/'
