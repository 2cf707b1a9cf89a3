#!/usr/bin/env bash
# Compiles the binding's C files with warnings as errors.
set -euo pipefail

cd "$(dirname "$0")/../cgo"
generated=$(mktemp -d)
trap 'rm -rf "$generated"' EXIT

read -ra sources < <(go list -f '{{join .CgoFiles " "}}')
read -ra flags < <(go list -f '{{join .CgoCFLAGS " "}}')

# This writes _cgo_export.h, which declares the Go functions that C calls.
go tool cgo -objdir "$generated" -- "${flags[@]}" -I . "${sources[@]}"
for file in *.c; do
    "$(go env CC)" "${flags[@]}" -Wall -Wextra -Werror -I . -I "$generated" -c "$file" -o "$generated/checked.o"
done

# A file may use only those below it, so there must be an order of them.
for file in *.c *.h; do
    sed -n "s/^#include \"\([a-z]*\)\.h\"/${file%.*} \1/p" "$file"
done | tsort >/dev/null
