#!/usr/bin/env bash
# Runs each fuzz target in the tree for the given time, such as 10s.
set -euo pipefail

duration=${1:?usage: fuzz.sh DURATION}
cd "$(dirname "$0")/.."

# Go fuzzes one target at a time. grep fails the script if there is none.
go list -f '{{$dir := .Dir}}{{range .TestGoFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}{{range .XTestGoFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}' ./... |
    xargs -d '\n' grep -Ho '^func Fuzz\w*' |
    while read -r found; do
        target=${found##*:func }
        echo "$target"
        # Go would otherwise spend up to a minute on shrinking each interesting input.
        go test -C "$(dirname "$found")" -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 2s </dev/null
    done
