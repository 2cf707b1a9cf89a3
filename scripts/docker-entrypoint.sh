#!/bin/sh
# Adds the module to the server's arguments, and goes on to the base image's entrypoint.
# A CMD could not do this, since any option given to `docker run` replaces it.
set -e

case $1 in
-* | *.conf) set -- redis-server "$@" ;;
esac

needs_module() {
    case " $* " in
    *" --sentinel "* | *"/kvolve.so "*) return 1 ;;
    esac
    # CONFIG REWRITE puts the module into the file, and a second load would stop the server.
    [ "${1##*/}" = redis-server ] && ! { [ -f "$2" ] && grep -qi '^[[:space:]]*loadmodule.*kvolve\.so' "$2"; }
}

if needs_module "$@"; then
    set -- "$@" --loadmodule /usr/local/lib/kvolve/kvolve.so
fi
exec docker-entrypoint.sh "$@"
