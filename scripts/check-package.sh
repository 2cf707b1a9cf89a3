#!/usr/bin/env bash
# Does KVolve's main job outside the checkout: from the tarball, and from a clone of the last
# commit that is installed and then deleted. It needs redis-cli.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
server=$("$checkout/scripts/server.sh")
scratch=$(mktemp -d)
server_pid=

stop_server() {
    [ -z "$server_pid" ] || { kill "$server_pid" && wait "$server_pid"; } || true
    server_pid=
}
trap 'stop_server; rm -rf "$scratch"' EXIT

fail() {
    echo "$*" >&2
    exit 1
}

redis() { redis-cli -e -s "$socket" "$@"; }

start_server() {
    "$server" --port 0 --unixsocket "$socket" --save "" --loadmodule "$1" --kvolve.enable-plugins yes >server.log 2>&1 &
    server_pid=$!
    local deadline=$((SECONDS + 60))
    until redis ping >/dev/null 2>&1; do
        if ! kill -0 "$server_pid" || ((SECONDS > deadline)); then fail "The server did not come up: $(cat server.log)"; fi
        sleep 0.05
    done
}

# migrates SPEC KEY BEFORE AFTER
migrates() {
    local got
    start_server "$prefix/lib/kvolve/kvolve.so"
    redis set "$2" "$3" >/dev/null
    "$prefix/bin/kvolve" apply --url "unix://$socket" --wait "$1"
    got=$(redis get "$2")
    [ "$got" = "$4" ] || fail "After $1, $2 is $got and not $4"
    stop_server
}

main_job() {
    local prefix=$1 socket=$scratch/redis.sock example
    cd "$(mktemp -d -p "$scratch")"
    "$prefix/bin/kvolve" version | grep -F "kvolve $version " || fail "The CLI is not stamped with $version"
    for example in orders-plugin orders-json; do
        migrates "$prefix/share/kvolve/examples/$example" order:1 \
            '{"order":{"orderItems":[{"price":19.99}]}}' '{"order":{"orderItems":[{"discountedPrice":16.99,"fullPrice":19.99}]}}'
    done
    cp "$checkout"/tests/docker/testdata/emails/* .
    "$prefix/bin/kvolve" plugin build emails.go -o emails.so
    migrates 001-emails.yaml email:1 Ada@Example.com ada@example.com
}

version=$(sed -n 's/^VERSION := //p' "$checkout/Makefile")
release=kvolve-$version-linux-$(go env GOARCH)

echo "From the tarball"
make -s -C "$checkout" dist
tar -xzf "$checkout/dist/$release.tar.gz" -C "$scratch"
main_job "$scratch/$release"

echo "From a clone"
git -c advice.detachedHead=false clone -q "file://$checkout" "$scratch/clone"
make -s -C "$scratch/clone" install DESTDIR="$scratch/staged" PREFIX=/opt/kvolve
rm -rf "$scratch/clone"
main_job "$scratch/staged/opt/kvolve"
