#!/usr/bin/env bash
# Makes local versions of the Dockerfile's two base images, for a machine that has no image registry.
# They come from Debian's packages and this machine's Go. It needs root and debootstrap.
set -euo pipefail

go_image=${1:?usage: docker-bases.sh GO_IMAGE REDIS_IMAGE}
redis_image=${2:?usage: docker-bases.sh GO_IMAGE REDIS_IMAGE}
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

# A container may have no network, so the image holds the modules that go.mod names.
make_go_image() {
    local root cache
    root=$(scripts/debian-root.sh bookworm)
    cache=$(go env GOMODCACHE)
    go mod download
    GOPROXY=file://$cache/cache/download GOMODCACHE=$scratch/go/pkg/mod go mod download -modcacherw
    mkdir -p "$scratch/usr/local/go"
    cp -RL "$(go env GOROOT)/." "$scratch/usr/local/go"
    tar -c --numeric-owner -C "$root" . -C "$scratch" ./go ./usr/local/go |
        docker import -c "ENV PATH=/usr/local/go/bin:$path GOPATH=/go GOPROXY=off GOTOOLCHAIN=local" - "$go_image"
}

# What the Dockerfile relies on in the official image: its entrypoint's name, and /data owned by 999.
# That image's server is also built with protected mode off.
make_redis_image() {
    local root entrypoint=./usr/local/bin/docker-entrypoint.sh
    root=$(scripts/debian-root.sh trixie)
    install -d -o 999 -g 999 "$scratch/data"
    install -D /dev/stdin "$scratch/$entrypoint" <<'END'
#!/bin/sh
[ "$1" != redis-server ] || set -- "$@" --protected-mode no
exec "$@"
END
    tar -c --numeric-owner -C "$root" . -C "$scratch" ./data "$entrypoint" |
        docker import -c "ENV PATH=$path" -c "WORKDIR /data" -c "EXPOSE 6379" - "$redis_image"
}

make_go_image
make_redis_image
