#!/usr/bin/env bash
# Builds the Dockerfile, runs tests/docker against the image, and removes the images that it made.
#
#   local      on bases that scripts/docker-bases.sh makes
#   official   on the Dockerfile's default bases, which Docker pulls
set -euo pipefail

bases=${1:-}
shift || true
cd "$(dirname "$0")/.."

name=kvolve-test-$$-$RANDOM
export KVOLVE_IMAGE=$name:server KVOLVE_BUILD_IMAGE=$name:build

remove_images() {
    docker images --format '{{.Repository}}:{{.Tag}}' "$name" | xargs -r docker rmi >/dev/null
}

docker version >/dev/null
trap remove_images EXIT
build=(docker build --force-rm)
case $bases in
official) ;;
local)
    scripts/docker-bases.sh "$name:go" "$name:redis"
    build+=(--network none --build-arg "GO_IMAGE=$name:go" --build-arg "REDIS_IMAGE=$name:redis")
    ;;
*)
    echo "usage: test-docker.sh local|official [GINKGO OPTION]..." >&2
    exit 2
    ;;
esac

"${build[@]}" --target build -t "$KVOLVE_BUILD_IMAGE" .
"${build[@]}" -t "$KVOLVE_IMAGE" .
go tool ginkgo --tags=docker --procs=2 --timeout=10m "$@" ./tests/docker
