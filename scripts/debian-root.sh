#!/usr/bin/env bash
# Prints the path of a Debian root folder in .tools/, making it on first use.
#
#   trixie     Debian 13 with Redis 8.0 and Valkey 8.1 (the default)
#   bookworm   Debian 12 with a C compiler and make
set -euo pipefail

suite=${1:-trixie}
root=$(cd "$(dirname "$0")/.." && pwd)/.tools/$suite

fail() {
    echo "$*" >&2
    exit 1
}

# The mirror that apt uses, if this is Debian; otherwise debootstrap's own default.
mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI) $(ORIGIN) $(LABEL)' | awk '$2 == "Debian" && $3 == "Debian" && !found++ { print $1 }'
}

case $suite in
trixie) packages=redis-server,valkey-server ;;
bookworm) packages=gcc,libc6-dev,make ;;
*) fail "usage: debian-root.sh [trixie | bookworm]" ;;
esac

if [ ! -e "$root/.complete" ]; then
    if ! command -v debootstrap >/dev/null || [ "$(id -u)" != 0 ]; then
        fail "Fetching Debian $suite needs root and debootstrap. Install debootstrap, and run: sudo $0 $suite"
    fi
    echo "Fetching Debian $suite with $packages into .tools/" >&2
    # An interrupted debootstrap can leave /proc and /sys mounted in there.
    rm -rf --one-file-system "$root"
    mkdir -p "$root"
    # shellcheck disable=SC2046
    debootstrap --variant=minbase --include="$packages" "$suite" "$root" $(mirror) >"$root.log" || fail "debootstrap failed; see $root.log"
    rm -f "$root"/var/cache/apt/archives/*.deb
    touch "$root/.complete"
fi
echo "$root"
