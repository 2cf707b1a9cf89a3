#!/usr/bin/env bash
# Runs each fuzz target in the tree on the given number of inputs.
# A count, because Go 1.26 sometimes reports the end of a time limit as a failure (go.dev/issue/75804).
set -euo pipefail

usage="usage: fuzz.sh RUNS SEED"
runs=${1:?$usage} seed=${2:?$usage}
cd "$(dirname "$0")/.."

# Go fuzzes one target at a time. grep fails the script if there is none.
go list -f '{{$dir := .Dir}}{{range .TestGoFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}{{range .XTestGoFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}' ./... |
    xargs -d '\n' grep -Ho '^func Fuzz\w*' |
    while read -r found; do
        target=${found##*:func }
        echo "$target"
        # Workers with one seed would repeat each other. Go would spend up to a minute on shrinking each interesting input.
        GODEBUG=fuzzseed=$seed go test -C "$(dirname "$found")" -run '^$' -fuzz "^$target\$" \
            -parallel 1 -fuzztime "${runs}x" -fuzzminimizetime 100x </dev/null
    done
