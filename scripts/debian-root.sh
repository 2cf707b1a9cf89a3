#!/usr/bin/env bash
# Prints the path of a Debian root folder in .tools/, making it on first use.
#
#   trixie     Debian 13 with Redis 8.0 and Valkey 8.1 (the default)
#   forky      Debian's testing suite with its Valkey, and the Redis of experimental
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

# Of Redis in experimental and in forky, apt takes the later one. A caching mirror's index of
# these suites can be past its date, which does no harm to a test server; its signature is still checked.
add_newest_redis() {
    local source apt=(chroot "$root" apt-get -qq -o Acquire::Retries=3 -o Acquire::Check-Valid-Until=false)
    source=$(awk '$1 == "deb" { print $2; exit }' "$root/etc/apt/sources.list")
    echo "deb $source experimental main" >>"$root/etc/apt/sources.list"
    printf 'Package: redis-tools\nPin: release a=experimental\nPin-Priority: 500\n' >"$root/etc/apt/preferences.d/redis"
    "${apt[@]}" update --error-on=any && "${apt[@]}" install -y --no-install-recommends redis-tools &&
        ln -sf redis-check-rdb "$root/usr/bin/redis-server"
}

case $suite in
trixie) packages=redis-server,valkey-server ;;
forky) packages=valkey-server ;;
bookworm) packages=gcc,libc6-dev,make ;;
*) fail "usage: debian-root.sh [trixie | forky | bookworm]" ;;
esac

if [ ! -e "$root/.complete" ]; then
    if ! command -v debootstrap >/dev/null || [ "$(id -u)" != 0 ]; then
        fail "Fetching Debian $suite needs root and debootstrap. Install debootstrap, and run: sudo $0 $suite"
    fi
    # An older system has neither the keys of forky nor a script under that name. Every suite's script is sid's.
    keys=()
    [ "$suite" != forky ] || keys=("--keyring=$("$0" trixie)/usr/share/keyrings/debian-archive-keyring.gpg")
    echo "Fetching Debian $suite with $packages into .tools/" >&2
    # An interrupted debootstrap can leave /proc and /sys mounted in there.
    rm -rf --one-file-system "$root"
    mkdir -p "$root"
    debootstrap "${keys[@]}" --variant=minbase --include="$packages" "$suite" "$root" "$(mirror)" sid >"$root.log" || fail "debootstrap failed; see $root.log"
    [ "$suite" != forky ] || add_newest_redis >>"$root.log" 2>&1 || fail "fetching Redis failed; see $root.log"
    rm -f "$root"/var/cache/apt/archives/*.deb
    touch "$root/.complete"
fi
echo "$root"
