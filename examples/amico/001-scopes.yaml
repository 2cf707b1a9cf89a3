# yaml-language-server: $schema=../../docs/spec.schema.json
# Amico 1.2 to 2.0: each relation gains a scope, and what exists goes into "default".
# New code may go on creating amico:followers:home:42, which is left alone.
updates:
  - prefix: "amico:followers:"
    from: 0
    to: 1
    rename: "amico:followers:default:"
  - prefix: "amico:following:"
    from: 0
    to: 1
    rename: "amico:following:default:"
  - prefix: "amico:blocked:"
    from: 0
    to: 1
    rename: "amico:blocked:default:"
  - prefix: "amico:reciprocated:"
    from: 0
    to: 1
    rename: "amico:reciprocated:default:"
  - prefix: "amico:pending:"
    from: 0
    to: 1
    rename: "amico:pending:default:"
examples:
  - key: "amico:followers:42"
    type: zset
    before: {"7": 1700000000}
    after: {"7": 1700000000}
