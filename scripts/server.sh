#!/usr/bin/env bash
# Prints the path of the server that KVOLVE_SERVER picks, fetching it into .tools/ if need be.
#
#   unset                         redis-server or valkey-server on PATH, or else apt's package of Redis
#   redis-8.0, valkey-8.1         Debian 13's package (needs root and debootstrap)
#   redis-newest, valkey-newest   the newest that Debian has (the same)
#   anything else                 a command or a path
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

# write_launcher NAME COMMAND... renames the file into place, since a test may be running the old one.
write_launcher() {
    local launcher=$tools/bin/$1
    shift
    mkdir -p "$tools/bin"
    printf '#!/usr/bin/env bash\nexec %s "$@"\n' "${*@Q}" >"$launcher.new"
    chmod +x "$launcher.new"
    mv "$launcher.new" "$launcher"
}

# Unpacks the package and the libraries that the system lacks. It installs nothing and needs no root.
from_apt() {
    local root=$tools/system package
    local apt=(apt-get -qq -o "Dir::State::Lists=$tools/apt/lists" -o "Dir::Cache=$tools/apt" -o Debug::NoLocking=1)
    mkdir -p "$tools/apt/lists/partial" "$tools/apt/archives/partial"
    # A source that is down matters only if it has Redis, and then the download fails.
    "${apt[@]}" update || true
    "${apt[@]}" install -y --download-only --reinstall --no-install-recommends redis-server redis-tools || return 1
    for package in "$tools"/apt/archives/*.deb; do dpkg -x "$package" "$root" || return 1; done
    rm -rf "$tools/apt"
    write_launcher redis-server env "LD_LIBRARY_PATH=$root/usr/lib/$(uname -m)-linux-gnu" "$root/usr/bin/redis-server"
}

default_server() {
    for candidate in redis-server valkey-server "$tools/bin/redis-server"; do
        if recent_enough "$candidate"; then
            command -v "$candidate"
            return
        fi
    done
    if command -v apt-get >/dev/null; then
        echo "Fetching redis-server into .tools/" >&2
        if from_apt >&2 && recent_enough "$tools/bin/redis-server"; then
            echo "$tools/bin/redis-server"
            return
        fi
    fi
    fail "Found no Redis 7.0.6 or later. Install your system's redis or valkey package (dnf install valkey, pacman -S valkey)," \
        "or build Redis from source. Then put the server on PATH, or set KVOLVE_SERVER to its path."
}

# from_debian SUITE SERVER runs the server on its own C library, through that library's loader.
from_debian() {
    local root libraries
    root=$("$scripts/debian-root.sh" "$1")
    libraries=$root/usr/lib/$(uname -m)-linux-gnu
    write_launcher "$KVOLVE_SERVER" "$libraries"/ld-linux* --library-path "$libraries" "$root/usr/bin/$2"
    echo "$tools/bin/$KVOLVE_SERVER"
}

# Test processes call this at the same time, and only one may fetch.
exec 9<"$0"
flock 9

case ${KVOLVE_SERVER:-} in
"") default_server ;;
redis-8.0) from_debian trixie redis-server ;;
valkey-8.1) from_debian trixie valkey-server ;;
redis-newest) from_debian forky redis-server ;;
valkey-newest) from_debian forky valkey-server ;;
*)
    recent_enough "$KVOLVE_SERVER" || fail "KVOLVE_SERVER=$KVOLVE_SERVER is not Redis 7.0.6 or later, or Valkey."
    realpath -s "$(command -v "$KVOLVE_SERVER")"
    ;;
esac
