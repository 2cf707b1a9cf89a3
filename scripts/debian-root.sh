#!/usr/bin/env bash
# Prints the path of a Debian 13 root folder with Redis 8.0 and Valkey 8.1, making it on first use.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)/.tools/trixie

# The mirror that apt uses, if this is Debian; otherwise debootstrap's own default.
mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI) $(ORIGIN) $(LABEL)' | awk '$2 == "Debian" && $3 == "Debian" && !found++ { print $1 }'
}

if [ ! -e "$root/.complete" ]; then
    if ! command -v debootstrap >/dev/null || [ "$(id -u)" != 0 ]; then
        echo "Fetching Debian 13's servers needs root and debootstrap. Or set KVOLVE_SERVER to a server of your own." >&2
        exit 1
    fi
    echo "Fetching Debian 13 with its servers into .tools/" >&2
    rm -rf "$root"
    mkdir -p "$root"
    # shellcheck disable=SC2046
    debootstrap --variant=minbase --include=redis-server,valkey-server trixie "$root" $(mirror) >"$root.log"
    touch "$root/.complete"
fi
echo "$root"
