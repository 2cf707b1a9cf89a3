#!/usr/bin/env bash
# Prints the path of the server that KVOLVE_SERVER picks, fetching it into .tools/ if need be.
#
#   unset                   redis-server on PATH, or else the system's package of it
#   redis-8.0, valkey-8.1   Debian 13's package (needs root and debootstrap)
#   anything else           a command or a path
set -euo pipefail

scripts=$(cd "$(dirname "$0")" && pwd)
tools=$(dirname "$scripts")/.tools

fail() {
    echo "$*" >&2
    exit 1
}

# Module API functions that KVolve needs arrived in 7.0.6.
recent_enough() {
    local version
    version=$("$1" --version 2>/dev/null | sed -n 's/.* v=\([0-9.]*\).*/\1/p')
    [ -n "$version" ] && printf '7.0.6\n%s\n' "$version" | sort -CV
}

write_launcher() {
    mkdir -p "$tools/bin"
    printf '#!/bin/sh\nexec %s "$@"\n' "$2" >"$tools/bin/$1"
    chmod +x "$tools/bin/$1"
}

unpack_debs() {
    local apt=(apt-get -qq -o "Dir::State::Lists=$tools/apt/lists" -o "Dir::Cache=$tools/apt" -o Debug::NoLocking=1)
    mkdir -p "$tools/apt/lists/partial" "$tools/apt/archives/partial"
    "${apt[@]}" update && "${apt[@]}" install -y --download-only --reinstall --no-install-recommends redis-server redis-tools || return 1
    for package in "$tools"/apt/archives/*.deb; do dpkg -x "$package" "$tools/system"; done
}

unpack_rpms() {
    dnf -q download --resolve --destdir "$tools/rpm" redis || return 1
    mkdir -p "$tools/system"
    for package in "$tools"/rpm/*.rpm; do rpm2cpio "$package" | cpio -idu --quiet -D "$tools/system"; done
}

from_system_package() {
    if command -v apt-get >/dev/null; then
        unpack_debs || return 1
    elif command -v dnf >/dev/null; then
        unpack_rpms || return 1
    else
        return 1
    fi
    local root=$tools/system
    write_launcher redis-server "env LD_LIBRARY_PATH='$root/usr/lib/$(uname -m)-linux-gnu:$root/usr/lib64' '$root/usr/bin/redis-server'"
}

default_server() {
    for candidate in redis-server "$tools/bin/redis-server"; do
        if recent_enough "$candidate"; then
            command -v "$candidate"
            return
        fi
    done
    echo "Fetching redis-server into .tools/" >&2
    if from_system_package >&2 && recent_enough "$tools/bin/redis-server"; then
        echo "$tools/bin/redis-server"
    else
        fail "Install Redis 7.0.6 or later and put redis-server on PATH, or set KVOLVE_SERVER to a redis-server or valkey-server."
    fi
}

# The server runs on its own C library, through that library's loader.
from_debian_13() {
    local root libraries
    root=$("$scripts/debian-root.sh")
    libraries=$root/usr/lib/$(uname -m)-linux-gnu
    write_launcher "$1" "'$(echo "$libraries"/ld-linux*)' --library-path '$libraries' '$root/usr/bin/$2'"
    echo "$tools/bin/$1"
}

case ${KVOLVE_SERVER:-} in
"") default_server ;;
redis-8.0) from_debian_13 redis-8.0 redis-server ;;
valkey-8.1) from_debian_13 valkey-8.1 valkey-server ;;
*)
    recent_enough "$KVOLVE_SERVER" || fail "KVOLVE_SERVER=$KVOLVE_SERVER is not Redis 7.0.6 or later, or Valkey."
    realpath -s "$(command -v "$KVOLVE_SERVER")"
    ;;
esac
